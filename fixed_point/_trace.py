"""A linear-phase low-pass on three axes, decimated into a ring from which blocks are taken."""

from array import array

from fixed_point._runtime import PAD, micropython, ptr16, ptr32, words, zeros
from fixed_point._sliding import sliding_dot


@micropython.viper
def slide(line: ptr32, length: int, hop: int, fresh: ptr32, count: int, is_new: int) -> int:
    """Move a delay line on by one hop. Returns how many fresh samples repeat the one before.

    The last of the `count` fresh samples fills what is left of the hop, and the first fills the past of a new line.
    """
    pad = int(PAD)
    kept = length - hop
    if is_new:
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
def store(ring: ptr16, length: int, place: int, values_q12: ptr32, count: int) -> int:
    """Round values within +-2^30 to 16 bits, saturating, into every third place of a ring buffer."""
    pad = int(PAD)
    for i in range(count):
        value = ((values_q12[i] << pad >> pad) + 2048) >> 12
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        ring[place] = value
        place += 3
        if place >= length:
            place -= length
    return 0


@micropython.viper
def load(ring: ptr16, length: int, first: int, count: int, block: ptr32, block_length: int, middles: ptr32) -> int:
    """Copy 1 or more samples out of a ring buffer, about each axis's mid-range, scaled up to fill +-2^14.

    The rest of the block is zeroed. Returns `up`, from 0 to 9: a word of the block is (count - middle) * 2^up / 2.
    """
    pad = int(PAD)
    used = 3 * count
    reach = 0
    for axis in range(3):
        place = first + axis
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
    for i in range(used, block_length):
        block[i] = 0
    return up


class Trace:
    """Output `n` is centred on sample `n * step`, in whole counts. The ring keeps `capacity`.

    `taps_q16` are symmetric, each below 2^15, and their magnitudes sum to less than 2^18; there are
    2 * `delay` * `step` + 1 of them. With 16-bit samples, a product is then below 2^30 and a sum below 2^29.
    """

    def __init__(self, taps_q16: "list[int]", step: int, hop: int, capacity: int) -> None:
        self.delay: int = len(taps_q16) // (2 * step)  # in outputs
        length = len(taps_q16) - 1 + hop * step
        self._taps_q16 = array("i", taps_q16)
        self._lines = [words(length) for _ in range(3)]
        self._sums_q12 = words(hop)
        self._capacity = capacity
        self._ring = zeros("h", 3 * capacity)
        self._step = step

    def add(self, axis: int, first: int, samples: ptr32, count: int, afresh: bool) -> int:
        """Take one axis of the hop that starts at output `first`. It completes the hop from `first - delay`.

        With `count` short of a hop, the last sample is held. Returns how many samples repeat the one before.
        """
        line, sums_q12 = self._lines[axis], self._sums_q12
        outputs = len(sums_q12)
        repeats = slide(line, len(line), outputs * self._step, samples, count, 1 if afresh else 0)
        done = 0
        while done < outputs:
            done = sliding_dot(line, 0, self._step, self._taps_q16, len(self._taps_q16), 4, sums_q12, done, outputs)
        store(self._ring, len(self._ring), (first - self.delay) % self._capacity * 3 + axis, sums_q12, outputs)
        return repeats

    def take(self, first: int, count: int, block: ptr32, middles: ptr32) -> int:
        """Fill `block` with (count - middle) * 2^up / 2, which is within +-2^14, then zeros. Returns `up`."""
        return load(self._ring, len(self._ring), first % self._capacity * 3, count, block, len(block), middles)
