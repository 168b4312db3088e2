"""FIR filtering and change of rate, a chunk at a time. The taps come from the host."""

from array import array

from fixed_point._runtime import THUMB, ptr32, words

if not THUMB:
    from fixed_point._portable.resampling import polyphase
else:
    from fixed_point._thumb.resampling import polyphase  # type: ignore[no-redef]

__all__ = ["Polyphase", "polyphase"]


class Polyphase:
    """Turns the `count` values written to `samples` into `outputs` values, which must divide 256 * count.

    `phases` has a row of taps for each eighth of a sample, or one row if the rate does not change. The
    last tap of output n meets the sample before number floor(n * count / outputs).
    """

    def __init__(self, phases: "list[list[int]]", count: int, outputs: int, shift: int = 0) -> None:
        length = len(phases[0])
        self.taps = array("i", (tap for phase in phases for tap in phase))
        self.shape = array("i", (count, length, 256 * count // outputs, shift))
        self.buffer = words(length + count)
        self.samples = memoryview(self.buffer)[length:]

    def settle(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        for i in range(self.shape[1]):
            self.buffer[i] = sample

    def run(self, out: ptr32) -> None:
        polyphase(self.buffer, self.taps, out, self.shape)
