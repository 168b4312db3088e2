"""Taking one channel out of a ring of interleaved 16-bit samples."""

from array import array

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

# A channel's parameter block.
_STRIDE = const(0)
_RING_LENGTH = const(1)
_LOW_RAIL = const(2)
_HIGH_RAIL = const(3)


def channel_parameters(stride: int, ring_length: int, low_rail: int, high_rail: int) -> ptr32:
    """A value at or beyond a rail is clipped."""
    return array("i", (stride, ring_length, low_rail, high_rail))


@micropython.viper
def take_channel(ring: ptr16, start: int, samples: ptr32, count: int, shift: int, parameters: ptr32) -> int:
    """Copy 1 or more signed 16-bit values, shifted left by 14 at most. Returns 1 if clipped, plus 2 if flat."""
    pad = int(PAD)
    stride = parameters[_STRIDE]
    low = ((int(ring[start]) & 0xFFFF) ^ 0x8000) - 0x8000
    high = low
    i = 0
    while i < count:  # as far as the end of the ring, each time
        end = start + (count - i) * stride
        if end > parameters[_RING_LENGTH]:
            end = parameters[_RING_LENGTH]
        while start < end:
            value = ((int(ring[start]) & 0xFFFF) ^ 0x8000) - 0x8000
            if value < low:
                low = value
            elif value > high:
                high = value
            samples[i] = value << shift
            i += 1
            start += stride
        start -= end
    flags = 0
    if low <= parameters[_LOW_RAIL] << pad >> pad or high >= parameters[_HIGH_RAIL] << pad >> pad:
        flags = 1
    if low == high:
        flags += 2
    return flags
