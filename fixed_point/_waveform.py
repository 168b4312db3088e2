"""Zero crossings, waveform length, slope sign changes, Willison amplitude and exact sums of a window."""

from fixed_point._runtime import PAD, const, micropython, ptr32

# The slots of `thresholds`.
_CROSSING = const(0)
_TURN = const(1)
_WILLISON = const(2)
# The results of `count_changes`,
_CROSSINGS = const(0)
_LENGTH = const(1)
_TURNS = const(2)
_LARGE_STEPS = const(3)
# and of `sum_sizes`.
_MAGNITUDES = const(0)
_SQUARES_LOW = const(1)
_SQUARES_HIGH = const(2)


@micropython.viper
def count_changes(samples: ptr32, count: int, thresholds: ptr32, result: ptr32) -> int:
    """Fill `result` with zero crossings, waveform length, slope sign changes and Willison amplitude.

    `thresholds` are those of the three counts, in that order; a step must exceed them. A crossing is two
    neighbours of opposite sign, and a slope change two steps of opposite sign, either of which exceeds
    the threshold. Zero has no sign. Needs 16-bit samples and 2 <= count <= 16384: the length is below 2^30.
    """
    pad = int(PAD)
    crossings = 0
    length = 0
    turns = 0
    large = 0
    last = samples[0] << pad >> pad
    last_step = 0
    last_size = 0
    for i in range(count - 1):
        value = samples[i + 1] << pad >> pad
        step = value - last
        size = step
        if size < 0:
            size = 0 - size
        length += size
        if value * last < 0 and size > thresholds[_CROSSING]:
            crossings += 1
        if (step ^ last_step) < 0 and size > 0 and last_size > 0:  # noqa: SIM102
            if size > thresholds[_TURN] or last_size > thresholds[_TURN]:
                turns += 1
        if size > thresholds[_WILLISON]:
            large += 1
        last = value
        last_step = step
        last_size = size
    result[_CROSSINGS] = crossings
    result[_LENGTH] = length
    result[_TURNS] = turns
    result[_LARGE_STEPS] = large
    return 0


@micropython.viper
def sum_sizes(samples: ptr32, count: int, result: ptr32) -> int:
    """Fill `result` with sum |x|, and sum x^2 as low + high * 2^29. Returns sum x.

    Needs 16-bit samples and 1 <= count <= 16384. A square is at most 2^30 and is added to less than 2^29.
    """
    pad = int(PAD)
    total = 0
    sizes = 0
    low = 0
    high = 0
    for i in range(count):
        value = samples[i] << pad >> pad
        total += value
        if value < 0:
            value = 0 - value
        sizes += value
        low += value * value
        high += low >> 29
        low &= 0x1FFFFFFF
    result[_MAGNITUDES] = sizes
    result[_SQUARES_LOW] = low
    result[_SQUARES_HIGH] = high
    return total
