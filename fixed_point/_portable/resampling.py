"""A polyphase FIR filter, which changes the rate or, with one phase, only filters."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def polyphase(samples: ptr32, taps: ptr32, out: ptr32, shape: ptr32) -> int:
    """Filter one chunk, then move its tail to the front of `samples`, ready for the next. Returns 0.

    `shape` is the chunk's length, the taps per phase (a multiple of 4), the step between outputs in
    1/256 of a sample, and a right shift for the outputs. `samples` holds one tail of as many samples as
    a phase has taps, then the chunk. `taps` holds a phase for each eighth of a sample that is reached.
    Nothing overflows while the largest |sample| times a phase's sum of |tap| is below 2^31.
    """
    pad = int(PAD)
    count = shape[0]
    length = shape[1]
    step = shape[2]
    shift = shape[3]
    position = 0
    written = 0
    while position < count << 8:
        first = position >> 8
        phase = ((position >> 5) & 7) * length
        total = 0
        for i in range(length):
            total += (samples[first + i] << pad >> pad) * (taps[phase + i] << pad >> pad)
        out[written] = total >> shift
        written += 1
        position += step
    for i in range(length):
        samples[i] = samples[count + i] << pad >> pad
    return 0
