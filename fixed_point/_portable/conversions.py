"""From a ring buffer of 12-bit ADC conversions to 16-bit samples."""

from fixed_point._runtime import micropython, ptr16, ptr32


@micropython.viper
def decimate(ring: ptr16, start: int, out: ptr16, parameters: ptr32) -> int:
    """Write interleaved samples, each the mean of some conversions of its channel, from `ring[start]` on. Returns 0.

    `parameters` holds, all 0 or more:
      0  how many samples of each channel to write
      1  the ring's length, a multiple of the next, as `start` is
      2  the conversions in one sample period
      3  the channels in the ring, which take turns
      4  the channels in `out`
      5  the conversion at or below which the input is clipped
      6  the conversion at or above which it is
    and then, for each channel of the ring, its column in `out`, how many conversions to average, a Q14 gain from
    their sum to 0..65535, and the value on that scale that becomes 0. So no product passes 2^30 by more than the
    gain's rounding. One clipped conversion puts its sample at that end of the scale, or the mean would hide it.
    """
    samples = parameters[0]
    length = parameters[1]
    period = parameters[2]
    channels = parameters[3]
    stride = parameters[4]
    low = parameters[5]
    high = parameters[6]
    for channel in range(channels):
        to = parameters[7 + 4 * channel]
        span = parameters[8 + 4 * channel] * channels
        gain_q14 = parameters[9 + 4 * channel]
        zero = parameters[10 + 4 * channel]
        first = start + channel
        for _ in range(samples):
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
