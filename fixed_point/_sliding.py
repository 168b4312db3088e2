"""Sliding dot products: decimating FIR filters, autocorrelations and matched filters."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def sliding_dot(
    signal: ptr32, first: int, step: int, pattern: ptr32, length: int, shift: int, sums: ptr32, count: int
) -> int:
    """For j below `count`, sums[j] is the sum over i of (signal[first + j * step + i] * pattern[i]) >> shift.

    The caller scales its data so that every product, and every partial sum, is within +-(2^31 - 1).
    """
    pad = int(PAD)
    for j in range(count):
        total = 0
        for i in range(length):
            total += ((signal[first + i] << pad >> pad) * (pattern[i] << pad >> pad)) >> shift
        sums[j] = total
        first += step
    return 0
