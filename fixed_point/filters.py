"""Causal second-order Butterworth filters that run on from block to block.

A section is an `array("i")` that holds one channel's coefficients and state. The four coefficients
come from `epochlet.design`. Samples are best given as counts << 3: the three spare bits keep
rounding below a quiet wrist's movement.

The coefficients have 11 bits. On any input, that keeps the output within 0.1% of the input's span of the
float filter's, or 0.2% for a low-pass above rate/4. Rounding adds three units, and an offset of up to
0.7 * (rate / 100 / cut-off)^2 units.
"""

from fixed_point._runtime import THUMB, const, ptr32, words

if not THUMB:
    from fixed_point._portable.filters import high_pass, low_pass
else:
    from fixed_point._thumb.filters import high_pass, low_pass  # type: ignore[no-redef]

__all__ = ["high_pass", "low_pass", "section", "settle_high_pass", "settle_low_pass"]

# Slots of a section, as the kernels have them.
_ALPHA = const(0)
_ALPHA_SHIFT = const(1)
_SLOPE = const(4)
_LEVEL = const(5)
_LAST = const(6)
_LAST_PAIR = const(7)


def section(coefficients: "list[int]") -> ptr32:
    """Make a section at rest, for one filter of one channel.

    Parameters
    ----------
    coefficients : list of int
        The four from `epochlet.design.high_pass` or `epochlet.design.low_pass`.

    Returns
    -------
    array("i")
        The coefficients and the state, to be passed to the filter with each block.

    Examples
    --------
    >>> list(section([1491, 2, 1074, 2]))
    [1491, 2, 1074, 2, 0, 0, 0, 0]
    """
    result = words(8)
    for i in range(4):
        result[i] = coefficients[i]
    return result


def settle_high_pass(state: ptr32, sample: int) -> None:
    """Set a high-pass's state as if its input had always been `sample`, so that an offset makes no transient.

    Parameters
    ----------
    state : array("i")
        From `section`. It is changed in place.
    sample : int
        Usually the first sample to be filtered.

    Returns
    -------
    None

    Examples
    --------
    >>> from array import array
    >>> state, samples = section([1393, 3, 1981, 8]), array("i", [8000] * 3)
    >>> settle_high_pass(state, samples[0])
    >>> _ = high_pass(samples, 3, state)
    >>> list(samples)
    [0, 0, 0]
    """
    state[_SLOPE] = 0
    state[_LEVEL] = sample << 11


def settle_low_pass(state: ptr32, sample: int) -> None:
    """Set a low-pass's state as if its input had always been `sample`, so that an offset makes no transient.

    Parameters
    ----------
    state : array("i")
        From `section`. It is changed in place.
    sample : int
        Usually the first sample to be filtered.

    Returns
    -------
    None

    Examples
    --------
    >>> from array import array
    >>> state, samples = section([1491, 2, 1074, 2]), array("i", [8000] * 3)
    >>> settle_low_pass(state, samples[0])
    >>> _ = low_pass(samples, 3, state)
    >>> list(samples)
    [8000, 8000, 8000]
    """
    state[_SLOPE] = (sample * state[_ALPHA]) >> state[_ALPHA_SHIFT]
    state[_LEVEL] = sample << 9
    state[_LAST] = sample
    state[_LAST_PAIR] = sample << 1
