"""Sliding dot products: decimating FIR filters, autocorrelations and matched filters."""

from fixed_point._runtime import PAD, const, micropython, ptr32

_PRODUCTS_A_CALL = const(30_000)  # so that a soft timer can run between the calls


@micropython.viper
def sliding_dot(
    signal: ptr32, first: int, step: int, pattern: ptr32, length: int, shift: int, sums: ptr32, done: int, count: int
) -> int:
    """Set sums[j] to the sum over i of (signal[first + j * step + i] * pattern[i]) >> shift, for some j from `done`.

    Returns the next j. Call it again with that until it is `count`. The caller scales its data so that every
    product, and every partial sum, is within +-(2^31 - 1).
    """
    pad = int(PAD)
    first += done * step
    products = 0
    while done < count and products < _PRODUCTS_A_CALL:
        total = 0
        for i in range(length & 3):
            total += ((signal[first + i] << pad >> pad) * (pattern[i] << pad >> pad)) >> shift
        at = first + (length & 3)
        for i in range(length & 3, length, 4):
            total += ((signal[at] << pad >> pad) * (pattern[i] << pad >> pad)) >> shift
            total += ((signal[at + 1] << pad >> pad) * (pattern[i + 1] << pad >> pad)) >> shift
            total += ((signal[at + 2] << pad >> pad) * (pattern[i + 2] << pad >> pad)) >> shift
            total += ((signal[at + 3] << pad >> pad) * (pattern[i + 3] << pad >> pad)) >> shift
            at += 4
        sums[done] = total
        done += 1
        first += step
        products += length
    return done
