"""Taking one channel out of interleaved samples."""

from fixed_point._runtime import PAD, micropython, ptr16, ptr32


@micropython.viper
def take_channel(ring: ptr16, start: int, samples: ptr32, shape: ptr32) -> int:
    """Copy signed 16-bit values from a ring, shifted left. Returns 1 if clipped, plus 2 if flat.

    `shape` is the count (1 or more), the stride, the ring's length, the shift (14 at most) and the two
    rails: a value at or beyond a rail is clipped.
    """
    pad = int(PAD)
    stride = shape[1]
    length = shape[2]
    shift = shape[3]
    low = 32767
    high = -32768
    for i in range(shape[0]):
        value = ((int(ring[start]) & 0xFFFF) ^ 0x8000) - 0x8000
        if value < low:
            low = value
        if value > high:
            high = value
        samples[i] = value << shift
        start += stride
        if start >= length:
            start -= length
    flags = 0
    if low <= shape[4] << pad >> pad or high >= shape[5] << pad >> pad:
        flags = 1
    if low == high:
        flags += 2
    return flags
