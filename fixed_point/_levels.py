"""The sum of a run of samples, and its RMS about zero to a constant relative precision."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def shifted_sum(samples: ptr32, count: int) -> int:
    """The sum of 16-bit samples, each counted from -32768. Below 2^29 for a count of at most 8192."""
    pad = int(PAD)
    total = count << 15
    for i in range(count):
        total += samples[i] << pad >> pad
    return total


@micropython.viper
def root_mean_square(samples: ptr32, count: int, fraction_bits: int) -> int:
    """RMS about zero with `fraction_bits` more bits than the samples, within 0.05% + 1 in the last place.

    Needs 1 <= count <= 4096 and |sample| << fraction_bits <= 2^29. The samples are rounded to 14 bits below
    the largest, so a square is at most 2^28, and their sum is carried in two words.
    """
    pad = int(PAD)
    bits = 0
    for i in range(count):
        value = samples[i] << pad >> pad
        bits |= value ^ (value >> 31)
    shift = 0
    while bits >> shift >= 0x4000:
        shift += 1
    half = (1 << shift) >> 1
    upper = 0  # the sum of squares is upper * 2^14 + lower
    lower = 0
    for i in range(count):
        value = ((samples[i] << pad >> pad) + half) >> shift
        value *= value
        upper += value >> 14
        lower += value & 0x3FFF
    if upper + lower == 0:
        return 0

    lower += (upper % count) << 14
    mean = ((upper // count) << 14) + lower // count
    rest = lower % count
    # The division goes on until the mean fills 30 bits, so that a small RMS is as precise as a large one.
    shift += fraction_bits
    while mean < 0x10000000:
        mean = (mean << 2) + (rest << 2) // count
        rest = (rest << 2) % count
        shift -= 1
    root = 0
    bit = 0x4000
    while bit:
        if (root + bit) * (root + bit) <= mean:
            root += bit
        bit >>= 1
    if shift >= 0:
        return root << shift
    return ((root >> (-1 - shift)) + 1) >> 1
