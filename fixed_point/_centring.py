"""Deviations from the mean, scaled to fill a word, so that a quiet window is as precise as a loud one."""

from fixed_point._runtime import PAD, const, micropython, ptr32

_MOST_BITS = const(16)


@micropython.viper
def centre(samples: ptr32, count: int, spread: int, limit: int, out: ptr32, stride: int) -> int:
    """Write (sample - mean) * 2^shift, rounded, to every `stride`th word of `out`. Returns the shift.

    `spread` is count * SD, from `amplitude.spread`. The shift is the largest, up to 16, that keeps it within `limit`
    (at most 2^28). The sum of the magnitudes cannot exceed count * SD, so it is within `limit` too, but for rounding.
    A stride of 1 puts a zero after the last value, and one of 2 makes complex numbers. Needs |sample| <= 1,000,000
    and count <= 2048, which keep the sum below 2^31.
    """
    pad = int(PAD)
    spread += 1
    up = 0
    down = 0
    while spread > limit:
        spread = (spread + 1) >> 1
        down += 1
    while up < _MOST_BITS and spread <= limit >> 1:
        spread <<= 1
        up += 1
    total = 0
    for i in range(count & 3):
        total += samples[i] << pad >> pad
    for i in range(count & 3, count, 4):
        total += (samples[i] + samples[i + 1] + samples[i + 2] + samples[i + 3]) << pad >> pad
    mean = total // count
    fraction = (((total - mean * count) << up) + (count >> 1)) // count - ((1 << down) >> 1)
    if stride == 1:
        for i in range(count):
            out[i] = ((((samples[i] << pad >> pad) - mean) << up) - fraction) >> down
        out[count] = 0
    else:
        for i in range(count):
            out[2 * i] = ((((samples[i] << pad >> pad) - mean) << up) - fraction) >> down
            out[2 * i + 1] = 0
    return up - down
