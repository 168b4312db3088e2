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
    """A section at rest."""
    result = words(8)
    for i in range(4):
        result[i] = coefficients[i]
    return result


def settle_high_pass(state: ptr32, sample: int) -> None:
    """Set the state as if the input had always been `sample`, so that an offset makes no transient."""
    state[_SLOPE] = 0
    state[_LEVEL] = sample << 11


def settle_low_pass(state: ptr32, sample: int) -> None:
    """Set the state as if the input had always been `sample`."""
    state[_SLOPE] = (sample * state[_ALPHA]) >> state[_ALPHA_SHIFT]
    state[_LEVEL] = sample << 9
    state[_LAST] = sample
    state[_LAST_PAIR] = sample << 1
