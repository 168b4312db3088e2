"""High-pass, notch and low-pass sections with 28-bit coefficients and samples.

They cost five times as much as those of `fixed_point.filters`, and keep nine bits below a 16-bit count.
"""

from fixed_point._runtime import THUMB, ptr32, words

if not THUMB:
    from fixed_point._portable.wide_filter import wide_biquad
else:
    from fixed_point._thumb.wide_filter import wide_biquad  # type: ignore[no-redef]

__all__ = ["settle", "wide_biquad", "wide_section"]


def wide_section(coefficients_q28: "list[int]") -> ptr32:
    """A section at rest, from b0, b1, -a1 and -a2. Its b2 equals its b0."""
    section = words(15)
    for i in range(4):
        section[2 * i] = coefficients_q28[i] >> 14
        section[2 * i + 1] = coefficients_q28[i] & 0x3FFF
    return section


def settle(section: ptr32, sample: int) -> None:
    """Set the state as if the input had always been `sample` and the output 0, as in a high-pass."""
    section[8] = section[9] = sample
    for i in range(10, 15):
        section[i] = 0
