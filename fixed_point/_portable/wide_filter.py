"""A second-order section whose products are exact, for small signals under large offsets and hum."""

from fixed_point._runtime import PAD, micropython, ptr32


@micropython.viper
def wide_biquad(samples: ptr32, count: int, section: ptr32) -> int:
    """Filter in place: y = b0 (x + x2) + b1 x1 + c1 y1 + c2 y2, with Q28 coefficients.

    `section` is b0, b1, c1 and c2, each as its value >> 14 and its low 14 bits; then x1, x2, y1, y2; the 14
    bits below y1 and y2; and the 14 below those, which join the next sum. Poles next to 1 would magnify any
    rounding a million times.

    Needs count >= 1, |x| and |y| <= 2^27, and a stable high-pass, low-pass or notch. Its positive coefficients
    then add up to 4 at most, as do its negative ones, which keeps each column of products below 7 * 2^28.
    """
    pad = int(PAD)
    b0_high = section[0] << pad >> pad
    b0_low = section[1]
    b1_high = section[2] << pad >> pad
    b1_low = section[3]
    c1_high = section[4] << pad >> pad
    c1_low = section[5]
    c2_high = section[6] << pad >> pad
    c2_low = section[7]
    x1 = section[8] << pad >> pad
    x2 = section[9] << pad >> pad
    y1 = section[10] << pad >> pad
    y2 = section[11] << pad >> pad
    y1_fraction = section[12]
    y2_fraction = section[13]
    cut = section[14]
    for i in range(count):
        value = samples[i] << pad >> pad
        high = (value + x2) >> 14
        low = (value + x2) & 0x3FFF
        top = high * b0_high
        middle = high * b0_low + low * b0_high
        cut += low * b0_low
        high = x1 >> 14
        low = x1 & 0x3FFF
        top += high * b1_high
        middle += high * b1_low + low * b1_high
        cut += low * b1_low
        high = y1 >> 14
        low = y1 & 0x3FFF
        top += high * c1_high
        middle += high * c1_low + low * c1_high
        cut += low * c1_low
        high = y2 >> 14
        low = y2 & 0x3FFF
        top += high * c2_high
        middle += high * c2_low + low * c2_high
        cut += low * c2_low
        cut += y1_fraction * c1_high + y2_fraction * c2_high + ((y1_fraction * c1_low + y2_fraction * c2_low) >> 14)
        middle += cut >> 14
        cut &= 0x3FFF
        x2 = x1
        x1 = value
        y2 = y1
        y1 = top + (middle >> 14)
        y2_fraction = y1_fraction
        y1_fraction = middle & 0x3FFF
        samples[i] = y1 + (y1_fraction >> 13)
    section[8] = x1
    section[9] = x2
    section[10] = y1
    section[11] = y2
    section[12] = y1_fraction
    section[13] = y2_fraction
    section[14] = cut
    return 0
