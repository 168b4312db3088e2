"""Second-order Butterworth sections in delta form.

The denominator is written (1 - 1/z)^2 + alpha (1 - 1/z)/z + beta/z. Butterworth numerators follow
from alpha and beta, so a section costs two multiplies, its DC gain is exact, and rounding noise is
not amplified by poles near 1. Each coefficient is a mantissa below 2^11 with its own right shift.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32

# The slots of a section. `fixed_point.filters` and the assembly have the same.
_ALPHA = const(0)
_ALPHA_SHIFT = const(1)
_BETA = const(2)
_BETA_SHIFT = const(3)
_SLOPE = const(4)
_LEVEL = const(5)
_LAST = const(6)
_LAST_PAIR = const(7)


@micropython.viper
def high_pass(samples: ptr32, count: int, section: ptr32) -> int:
    """Run a second-order Butterworth high-pass over a block, in place. Its two integrators are Q11.

    Parameters
    ----------
    samples : array("i")
        Needs |sample| <= 320,000. The multiplied value and the integrators then stay below 2^20, so
        that no product or state reaches 2^31.
    count : int
        How many samples to filter, 1 or more.
    section : array("i")
        From `filters.section`, for a cut-off of at most rate/10. It carries the state to the next block.

    Returns
    -------
    int
        Always 0.

    Examples
    --------
    >>> from array import array
    >>> from fixed_point.filters import section
    >>> samples = array("i", [8000] * 4)
    >>> high_pass(samples, 4, section([1393, 3, 1981, 8]))  # 1 Hz at 100 Hz
    0
    >>> list(samples)
    [7653, 6974, 6326, 5709]
    """
    pad = int(PAD)
    alpha = section[_ALPHA]
    alpha_shift = section[_ALPHA_SHIFT]
    beta = section[_BETA]
    beta_shift = section[_BETA_SHIFT]
    slope = section[_SLOPE] << pad >> pad
    level = section[_LEVEL] << pad >> pad
    for i in range(count):
        rest = (samples[i] << pad >> pad) - (level >> 11)
        damping = (rest * alpha) >> alpha_shift
        spring = (rest * beta) >> beta_shift
        slope += spring
        level += slope + damping
        samples[i] = rest - ((damping + (spring >> 1)) >> 12)
    section[_SLOPE] = slope
    section[_LEVEL] = level
    return 0


@micropython.viper
def low_pass(samples: ptr32, count: int, section: ptr32) -> int:
    """Run a second-order Butterworth low-pass over a block, in place. Its two integrators are Q9.

    Parameters
    ----------
    samples : array("i")
        Needs |sample| <= 320,000. Both multiplied values then stay below 2^20, so that no product
        reaches 2^31.
    count : int
        How many samples to filter, 1 or more.
    section : array("i")
        From `filters.section`, for a cut-off of at most 0.4 rate. It carries the state to the next block.

    Returns
    -------
    int
        Always 0.

    Examples
    --------
    >>> from array import array
    >>> from fixed_point.filters import section
    >>> samples = array("i", [8000] * 4)
    >>> low_pass(samples, 4, section([1491, 2, 1074, 2]))  # 15 Hz at 100 Hz
    0
    >>> list(samples)
    [1048, 3931, 6849, 8246]
    """
    pad = int(PAD)
    alpha = section[_ALPHA]
    alpha_shift = section[_ALPHA_SHIFT]
    beta = section[_BETA]
    beta_shift = section[_BETA_SHIFT]
    slope = section[_SLOPE] << pad >> pad
    level = section[_LEVEL] << pad >> pad
    last = section[_LAST] << pad >> pad
    last_pair = section[_LAST_PAIR] << pad >> pad
    output = level >> 9
    for i in range(count):
        value = samples[i] << pad >> pad
        pair = value + last
        slope += ((((pair + last_pair) >> 2) - output) * beta) >> beta_shift
        level += slope - ((output * alpha) >> alpha_shift)
        output = level >> 9
        samples[i] = output
        last = value
        last_pair = pair
    section[_SLOPE] = slope
    section[_LEVEL] = level
    section[_LAST] = last
    section[_LAST_PAIR] = last_pair
    return 0
