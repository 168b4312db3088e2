"""Packing a run of samples into about a byte each, or without loss into three at most."""

from fixed_point._runtime import PAD, const, micropython, ptr8, ptr32

LOSSLESS = const(32768)  # the limit at which 16-bit samples are not shifted


@micropython.viper
def pack(out: ptr8, samples: ptr32, count: int, limit: int) -> int:
    """Write a shift, then each sample's step from the one before as a zigzag varint. Returns the length.

    The shift is the least that brings every |sample| within `limit`, and samples are rounded to it.
    Needs |sample| < 2^28 and 1 <= limit <= 2^15. A step is then within 2^16 + 2, so `out` needs
    1 + 3 * count bytes at most.
    """
    pad = int(PAD)
    largest = 0
    for i in range(count):
        value = samples[i] << pad >> pad
        if value < 0:
            value = 0 - value
        if value > largest:
            largest = value
    shift = 0
    while largest >> shift > limit:
        shift += 1
    half = (1 << shift) >> 1
    out[0] = shift
    end = 1
    previous = 0
    for i in range(count):
        value = ((samples[i] << pad >> pad) + half) >> shift
        step = (value - previous) << 1
        previous = value
        if step < 0:
            step = -1 - step
        while step > 127:
            out[end] = (step & 127) | 128
            end += 1
            step >>= 7
        out[end] = step
        end += 1
    return end
