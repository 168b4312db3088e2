"""Keeping a low-passed, decimated trace of three axes. A row is x, y and z, side by side."""

from fixed_point._runtime import PAD, micropython, ptr16, ptr32


@micropython.viper
def slide(line: ptr32, fresh: ptr32, shape: ptr32) -> int:
    """Move a delay line on by one hop. Returns how many fresh samples repeat the one before.

    `shape` is the line's length, the hop, the number of fresh samples, and 1 if the line is new.
    The last sample fills what is left of the hop, and the first fills the past of a new line.
    """
    pad = int(PAD)
    hop = shape[1]
    kept = shape[0] - hop
    count = shape[2]
    if shape[3]:
        for i in range(kept):
            line[i] = fresh[0]
    else:
        for i in range(kept):
            line[i] = line[i + hop]
    last = line[kept - 1] << pad >> pad
    repeats = 0
    for i in range(hop):
        if i < count:
            value = fresh[i] << pad >> pad
            if value == last:
                repeats += 1
            last = value
        line[kept + i] = last
    return repeats


@micropython.viper
def store(ring: ptr16, place: int, values_q12: ptr32, shape: ptr32) -> int:
    """Round values within +-2^30 to 16 bits, saturating, into every third place of a ring.

    `shape` is the number of values and the ring's length.
    """
    pad = int(PAD)
    for i in range(shape[0]):
        value = ((values_q12[i] << pad >> pad) + 2048) >> 12
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        ring[place] = value
        place += 3
        if place >= shape[1]:
            place -= shape[1]
    return 0


@micropython.viper
def load(ring: ptr16, block: ptr32, middles: ptr32, shape: ptr32) -> int:
    """Copy rows out of a ring, about each axis's mid-range, scaled up to fill +-2^14.

    `shape` is the first place, the number of rows (1 or more), the ring's length and the block's, whose
    rest is zeroed. Returns `up`, from 0 to 9: a word of the block is (count - middle) * 2^up / 2.
    """
    pad = int(PAD)
    used = 3 * shape[1]
    length = shape[2]
    reach = 0
    for axis in range(3):
        place = shape[0] + axis
        low = 32767
        high = -32768
        i = axis
        while i < used:
            value = ((int(ring[place]) & 0xFFFF) ^ 0x8000) - 0x8000
            if value < low:
                low = value
            if value > high:
                high = value
            block[i] = value
            i += 3
            place += 3
            if place >= length:
                place -= length
        middle = (low + high) >> 1
        middles[axis] = middle
        if high - middle > reach:
            reach = high - middle
    up = 0
    while up < 9 and reach << up <= 16384:
        up += 1
    for axis in range(3):
        middle = middles[axis] << pad >> pad
        i = axis
        while i < used:
            block[i] = ((block[i] << pad >> pad) - middle) << up >> 1
            i += 3
    for i in range(used, shape[3]):
        block[i] = 0
    return up
