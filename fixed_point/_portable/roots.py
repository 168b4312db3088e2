"""The integer square root."""

from fixed_point._runtime import micropython


@micropython.viper
def isqrt(value: int) -> int:
    """floor(sqrt(value)) for 0 <= value < 2^30."""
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
