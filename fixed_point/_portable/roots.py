"""The integer square root."""

from fixed_point._runtime import micropython


@micropython.viper
def isqrt(value: int) -> int:
    """The integer square root.

    Parameters
    ----------
    value : int
        From 0 to 2^30 - 1.

    Returns
    -------
    int
        floor(sqrt(value)), exactly.

    Examples
    --------
    >>> isqrt(99)
    9
    """
    root = 0
    bit = 1 << 28
    while bit:
        if value >= root + bit:
            value -= root + bit
            root = (root >> 1) + bit
        else:
            root >>= 1
        bit >>= 2
    return root
