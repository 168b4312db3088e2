"""Reading a signal between its samples."""

from fixed_point._runtime import PAD, micropython, ptr16, ptr32


@micropython.viper
def interpolate(ring: ptr16, taps: ptr16, out: ptr16, shape: ptr32) -> int:
    """Write rows of three signed 16-bit values, read from a ring of such rows at even steps. Returns 0.

    `shape` is the count of rows to write, the first position and the step (Q16, in rows of the ring, all
    below 2^30 to the end), the ring's length less one (2^n - 1), where in `out` to start, its stride, and
    the two rails. Position p reads rows floor(p) - 3 to floor(p) + 4. `taps` has 8 signed Q14 taps for each
    of 33 evenly spaced fractions from 0 to 1, and those between are blended.

    Taps act on differences from row floor(p), so a constant passes exactly. These are below 2^16, so
    nothing overflows while the other seven |tap| sum to less than 2. Next to a sample on a rail the
    result is on that rail, so that clipping stays visible; elsewhere it saturates there.
    """
    pad = int(PAD)
    position = shape[1]
    mask = shape[3]
    to = shape[4]
    low = shape[6] << pad >> pad
    high = shape[7] << pad >> pad
    for _ in range(shape[0]):
        row = position >> 16
        phase = ((position >> 11) & 31) << 3
        blend = position & 2047
        for axis in range(3):
            centre = ((int(ring[(row & mask) * 3 + axis]) & 0xFFFF) ^ 0x8000) - 0x8000
            following = centre
            total = 8192
            for i in range(8):
                before = ((int(taps[phase + i]) & 0xFFFF) ^ 0x8000) - 0x8000
                after = ((int(taps[phase + i + 8]) & 0xFFFF) ^ 0x8000) - 0x8000
                sample = ((int(ring[((row + i - 3) & mask) * 3 + axis]) & 0xFFFF) ^ 0x8000) - 0x8000
                total += (sample - centre) * (before + (((after - before) * blend + 1024) >> 11))
                if i == 4:
                    following = sample
            value = centre + (total >> 14)
            if value > high or centre >= high or following >= high:
                value = high
            if value < low or centre <= low or following <= low:
                value = low
            out[to + axis] = value
        to += shape[5]
        position += shape[2]
    return 0
