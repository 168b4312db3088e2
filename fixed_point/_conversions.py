"""Averaging the conversions of a free-running ADC down to the node's rate."""

from fixed_point._runtime import const, micropython, ptr16, ptr32

# The parameter block. All its values are 0 or more.
_RING_LENGTH = const(0)  # a multiple of the next
_PERIOD = const(1)  # conversions in one sample period
_CHANNELS = const(2)  # in the ring, where they take turns
_STRIDE = const(3)  # channels in `out`
_LOW_RAIL = const(4)  # the conversion at or below which the input is clipped
_HIGH_RAIL = const(5)
_FIRST_CHANNEL = const(6)
# From there on, for each channel of the ring.
_COLUMN = const(0)  # in `out`
_AVERAGED = const(1)  # how many conversions; 0 leaves the channel out
_GAIN_Q14 = const(2)  # from their sum to 0..65535
_ZERO = const(3)  # the value on that scale that becomes 0
_CHANNEL_SLOTS = const(4)


@micropython.viper
def decimate(ring: ptr16, start: int, out: ptr16, samples: int, parameters: ptr32) -> int:
    """Write interleaved samples, each the mean of some 12-bit conversions of its channel. Returns 0.

    `start` is at the beginning of a sample period in the ring buffer. No product passes 2^30 by more than the
    gain's rounding. One clipped conversion puts its sample at that end of the scale, or the mean would hide it.
    """
    length = parameters[_RING_LENGTH]
    period = parameters[_PERIOD]
    channels = parameters[_CHANNELS]
    stride = parameters[_STRIDE]
    low = parameters[_LOW_RAIL]
    high = parameters[_HIGH_RAIL]
    for channel in range(channels):
        slots = _FIRST_CHANNEL + _CHANNEL_SLOTS * channel
        to = parameters[slots + _COLUMN]
        span = parameters[slots + _AVERAGED] * channels
        gain_q14 = parameters[slots + _GAIN_Q14]
        zero = parameters[slots + _ZERO]
        first = start + channel
        count = samples
        if span == 0:
            count = 0
        for _ in range(count):
            total = 0
            value = -1
            at = first
            end = first + span
            while at < end:
                conversion = int(ring[at]) & 0xFFF
                total += conversion
                if conversion <= low:
                    value = 0
                if conversion >= high:
                    value = 65535
                at += channels
            if value < 0:
                value = (total * gain_q14 + 8192) >> 14
            value -= zero
            if value > 32767:
                value = 32767
            if value < -32768:
                value = -32768
            out[to] = value
            to += stride
            first += period
            if first >= length:
                first -= length
    return 0
