"""Resampling three axes by a ratio that may change at any time. The taps come from the host."""

from array import array

from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

# The parameter block.
_MASK = const(0)
_FIRST = const(1)
_STRIDE = const(2)
_LOW_RAIL = const(3)
_HIGH_RAIL = const(4)
_TAPS = const(5)  # room for the eight of one sample

SPARE_SAMPLES = const(7)  # behind the ring buffer, where its first are repeated so that the taps need not wrap


def interpolation_parameters(ring_samples: int, first: int, stride: int, low_rail: int, high_rail: int) -> ptr32:
    """`ring_samples` is a power of two, from 8. In `out`, samples start at `first` and lie `stride` apart."""
    return array("i", (ring_samples - 1, first, stride, low_rail, high_rail, 0, 0, 0, 0, 0, 0, 0, 0))


@micropython.viper
def interpolate(ring: ptr16, taps: ptr16, out: ptr16, count: int, position: int, step: int, parameters: ptr32) -> int:
    """Write `count` samples of three signed 16-bit axes, read from a ring buffer of such at even steps. Returns 0.

    `position` and `step` are Q16, in samples of the ring, and stay below 2^30 to the end. Position p reads
    samples floor(p) - 3 to floor(p) + 4. `taps` has 8 signed Q14 taps for each of 33 evenly spaced fractions
    from 0 to 1, and those between are blended.

    The taps' sum is made up to one at sample floor(p), so a constant passes exactly. Nothing overflows while the
    other seven |tap| sum to less than 2. Next to a sample on a rail the result is on that rail, so that clipping
    stays visible; elsewhere it saturates there.
    """
    pad = int(PAD)
    mask = parameters[_MASK]
    last = 3 * mask
    to = parameters[_FIRST]
    low = parameters[_LOW_RAIL] << pad >> pad
    high = parameters[_HIGH_RAIL] << pad >> pad
    for _ in range(count):
        sample = position >> 16
        phase = ((position >> 11) & 31) << 3
        blend = position & 2047
        first = ((sample - 3) & mask) * 3
        if first + 21 > last:
            for i in range(21):
                ring[last + 3 + i] = ring[i]
        gain = 0
        for i in range(8):
            tap = ((int(taps[phase + i]) & 0xFFFF) ^ 0x8000) - 0x8000
            tap += (((((int(taps[phase + i + 8]) & 0xFFFF) ^ 0x8000) - 0x8000) - tap) * blend + 1024) >> 11
            gain += tap
            parameters[_TAPS + i] = tap
        for axis in range(3):
            at = first + axis
            total = 8192
            for i in range(8):
                total += (((int(ring[at + 3 * i]) & 0xFFFF) ^ 0x8000) - 0x8000) * (parameters[_TAPS + i] << pad >> pad)
            centre = ((int(ring[at + 9]) & 0xFFFF) ^ 0x8000) - 0x8000
            following = ((int(ring[at + 12]) & 0xFFFF) ^ 0x8000) - 0x8000
            value = centre + ((total - centre * gain) >> 14)
            if value > high or centre >= high or following >= high:
                value = high
            if value < low or centre <= low or following <= low:
                value = low
            out[to + axis] = value
        to += parameters[_STRIDE]
        position += step
    return 0
