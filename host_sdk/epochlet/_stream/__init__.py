"""Reading streams, with no I/O: `framing` finds the frames, and `decoder` turns them into tables."""
