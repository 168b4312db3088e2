"""Sliding dot products: decimating FIR filters, autocorrelations and matched filters."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def sliding_dot(signal: ptr32, pattern: ptr32, sums: ptr32, shape: ptr32) -> int:
    """sums[j] is the sum over i of (signal[first + j * step + i] * pattern[i]) >> shift.

    `shape` is first, step, the number of sums (1 or more), the pattern's length (1 or more) and shift.
    The caller scales its data so that every product, and every partial sum, is within +-(2^31 - 1).
    """
    pad = int(PAD)
    first = shape[0]
    length = shape[3]
    shift = shape[4]
    for j in range(shape[2]):
        total = 0
        for i in range(length):
            total += ((signal[first + i] << pad >> pad) * (pattern[i] << pad >> pad)) >> shift
        sums[j] = total
        first += shape[1]
    return 0
