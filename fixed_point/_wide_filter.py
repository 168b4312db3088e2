"""High-pass, notch and low-pass sections with 28-bit coefficients and samples.

They cost five times as much as those of `fixed_point.filters`, and keep nine bits below a 16-bit count.
"""

from fixed_point._runtime import PAD, const, micropython, ptr32, words

# The slots of a section.
_B0_HIGH = const(0)  # each coefficient is its value >> 14, then its low 14 bits
_B0_LOW = const(1)
_B1_HIGH = const(2)
_B1_LOW = const(3)
_C1_HIGH = const(4)
_C1_LOW = const(5)
_C2_HIGH = const(6)
_C2_LOW = const(7)
_X1 = const(8)
_X2 = const(9)
_Y1 = const(10)
_Y2 = const(11)
_Y1_FRACTION = const(12)  # the 14 bits below y1
_Y2_FRACTION = const(13)
_CARRY = const(14)  # the 14 below those, which join the next sum
_SLOTS = const(15)


@micropython.viper
def wide_biquad(samples: ptr32, count: int, section: ptr32) -> int:
    """Filter in place: y = b0 (x + x2) + b1 x1 + c1 y1 + c2 y2, with Q28 coefficients.

    Nothing is rounded away, since poles next to 1 would magnify that a million times.

    Needs count >= 1, |x| and |y| <= 2^27, and a stable high-pass, low-pass or notch. Its positive coefficients
    then add up to 4 at most, as do its negative ones, which keeps each column of products below 7 * 2^28.
    """
    pad = int(PAD)
    b0_high = section[_B0_HIGH] << pad >> pad
    b0_low = section[_B0_LOW]
    b1_high = section[_B1_HIGH] << pad >> pad
    b1_low = section[_B1_LOW]
    c1_high = section[_C1_HIGH] << pad >> pad
    c1_low = section[_C1_LOW]
    c2_high = section[_C2_HIGH] << pad >> pad
    c2_low = section[_C2_LOW]
    x1 = section[_X1] << pad >> pad
    x2 = section[_X2] << pad >> pad
    y1 = section[_Y1] << pad >> pad
    y2 = section[_Y2] << pad >> pad
    y1_fraction = section[_Y1_FRACTION]
    y2_fraction = section[_Y2_FRACTION]
    carry = section[_CARRY]
    for i in range(count):
        value = samples[i] << pad >> pad
        high = (value + x2) >> 14
        low = (value + x2) & 0x3FFF
        top = high * b0_high
        middle = high * b0_low + low * b0_high
        carry += low * b0_low
        high = x1 >> 14
        low = x1 & 0x3FFF
        top += high * b1_high
        middle += high * b1_low + low * b1_high
        carry += low * b1_low
        high = y1 >> 14
        low = y1 & 0x3FFF
        top += high * c1_high
        middle += high * c1_low + low * c1_high
        carry += low * c1_low
        high = y2 >> 14
        low = y2 & 0x3FFF
        top += high * c2_high
        middle += high * c2_low + low * c2_high
        carry += low * c2_low
        carry += y1_fraction * c1_high + y2_fraction * c2_high + ((y1_fraction * c1_low + y2_fraction * c2_low) >> 14)
        middle += carry >> 14
        carry &= 0x3FFF
        x2 = x1
        x1 = value
        y2 = y1
        y1 = top + (middle >> 14)
        y2_fraction = y1_fraction
        y1_fraction = middle & 0x3FFF
        samples[i] = y1 + (y1_fraction >> 13)
    section[_X1] = x1
    section[_X2] = x2
    section[_Y1] = y1
    section[_Y2] = y2
    section[_Y1_FRACTION] = y1_fraction
    section[_Y2_FRACTION] = y2_fraction
    section[_CARRY] = carry
    return 0


def wide_section(coefficients_q28: "list[int]") -> ptr32:
    """A section at rest, from b0, b1, -a1 and -a2. Its b2 equals its b0."""
    section = words(_SLOTS)
    for i in range(4):
        section[2 * i] = coefficients_q28[i] >> 14
        section[2 * i + 1] = coefficients_q28[i] & 0x3FFF
    return section


def settle(section: ptr32, sample: int) -> None:
    """Set the state as if the input had always been `sample` and the output 0, as in a high-pass."""
    section[_X1] = section[_X2] = sample
    for i in range(_Y1, _SLOTS):
        section[i] = 0
