"""Sums of products of a signal with itself, lag by lag."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def lag_sums(work: ptr32, first: int, count: int, lags: int) -> int:
    """work[k] = sum of x[i] * x[i + k] for k below `lags`, where x is `count` words from work[first].

    Needs an even `lags` from 2 to min(first, count + 1), and eight spare words after x, which are zeroed.
    Needs sum(x^2) below 2^31: by the Cauchy-Schwarz inequality no partial sum then exceeds it.
    """
    pad = int(PAD)
    end = first + count
    for i in range(8):
        work[end + i] = 0
    for lag in range(lags):
        products = 0
        for i in range(count - lag):
            products += (work[first + i] << pad >> pad) * (work[first + lag + i] << pad >> pad)
        work[lag] = products
    return 0
