"""FIR filtering and change of rate, a chunk at a time. The taps come from the host."""

from array import array

from fixed_point._runtime import PAD, const, micropython, ptr32, words

# The parameter block.
_COUNT = const(0)
_LENGTH = const(1)
_STEP = const(2)
_SHIFT = const(3)


def polyphase_parameters(count: int, length: int, step_q8: int, shift: int) -> ptr32:
    """Samples in a chunk; taps in a phase, a multiple of 4; samples between outputs; and the outputs' right shift."""
    return array("i", (count, length, step_q8, shift))


@micropython.viper
def polyphase(samples: ptr32, taps: ptr32, out: ptr32, parameters: ptr32) -> int:
    """Filter one chunk, then move its tail to the front of `samples`, ready for the next. Returns 0.

    `samples` holds one tail of as many samples as a phase has taps, then the chunk. `taps` holds a phase for
    each eighth of a sample that is reached. Nothing overflows while the largest |sample| times a phase's sum
    of |tap| is below 2^31.
    """
    pad = int(PAD)
    count = parameters[_COUNT]
    length = parameters[_LENGTH]
    step = parameters[_STEP]
    shift = parameters[_SHIFT]
    position = 0
    written = 0
    # The ECG's usual filter is so short that an inner loop would add a third to its cost.
    while length == 8 and position < count << 8:
        first = position >> 8
        phase = (position >> 2) & (7 << 3)
        position += step
        total = samples[first] * taps[phase]
        total += samples[first + 1] * taps[phase + 1]
        total += samples[first + 2] * taps[phase + 2]
        total += samples[first + 3] * taps[phase + 3]
        total += samples[first + 4] * taps[phase + 4]
        total += samples[first + 5] * taps[phase + 5]
        total += samples[first + 6] * taps[phase + 6]
        total += samples[first + 7] * taps[phase + 7]
        out[written] = (total << pad >> pad) >> shift
        written += 1
    while position < count << 8:
        first = position >> 8
        phase = ((position >> 5) & 7) * length
        total = 0
        end = phase + length
        while phase < end:
            total += (samples[first] << pad >> pad) * (taps[phase] << pad >> pad)
            total += (samples[first + 1] << pad >> pad) * (taps[phase + 1] << pad >> pad)
            total += (samples[first + 2] << pad >> pad) * (taps[phase + 2] << pad >> pad)
            total += (samples[first + 3] << pad >> pad) * (taps[phase + 3] << pad >> pad)
            first += 4
            phase += 4
        out[written] = total >> shift
        written += 1
        position += step
    for i in range(length):
        samples[i] = samples[count + i] << pad >> pad
    return 0


class Polyphase:
    """Turns the `count` values written to `samples` into `outputs` values, which must divide 256 * count.

    `phases` has a row of taps for each eighth of a sample, or one row if the rate does not change. The
    last tap of output n meets the sample before number floor(n * count / outputs).
    """

    def __init__(self, phases: "list[list[int]]", count: int, outputs: int, shift: int = 0) -> None:
        length = len(phases[0])
        self.taps = array("i", (tap for phase in phases for tap in phase))
        self.length = length
        self.parameters = polyphase_parameters(count, length, 256 * count // outputs, shift)
        self.buffer = words(length + count)
        self.samples = memoryview(self.buffer)[length:]

    def settle(self, sample: int) -> None:
        """Forget the past, as if the input had always been `sample`."""
        for i in range(self.length):
            self.buffer[i] = sample

    def run(self, out: ptr32) -> None:
        polyphase(self.buffer, self.taps, out, self.parameters)
