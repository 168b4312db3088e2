"""A linear-phase low-pass on three axes, decimated into a ring from which blocks are taken."""

from array import array

from fixed_point._portable.trace import load, slide, store
from fixed_point._runtime import ptr32, words, zeros
from fixed_point.sliding import sliding_dot


class Trace:
    """Row `n` is the filter's output centred on sample `n * step`, in whole counts. The ring keeps `rows`.

    `taps_q16` are symmetric, each below 2^15, and their magnitudes sum to less than 2^18; there are
    2 * `delay` * `step` + 1 of them. With 16-bit samples, a product is then below 2^30 and a sum below 2^29.
    """

    def __init__(self, taps_q16: "list[int]", step: int, hop_rows: int, rows: int) -> None:
        self.delay: int = len(taps_q16) // (2 * step)  # in rows
        length = len(taps_q16) - 1 + hop_rows * step
        self._taps_q16 = array("i", taps_q16)
        self._lines = [words(length) for _ in range(3)]
        self._sums_q12 = words(hop_rows)
        self._rows = rows
        self._ring = zeros("h", 3 * rows)
        self._slide = array("i", (length, hop_rows * step, 0, 0))
        self._filter = array("i", (0, step, hop_rows, len(taps_q16), 4))
        self._store = array("i", (hop_rows, 3 * rows))
        self._load = array("i", (0, 0, 3 * rows, 0))

    def add(self, axis: int, row: int, samples: ptr32, count: int, afresh: bool) -> int:
        """Take one axis of the hop that starts at `row`, which completes a hop of rows from `row - delay`.

        With `count` short of a hop, the last sample is held. Returns how many samples repeat the one before.
        """
        line = self._lines[axis]
        self._slide[2] = count
        self._slide[3] = 1 if afresh else 0
        repeats = slide(line, samples, self._slide)
        sliding_dot(line, self._taps_q16, self._sums_q12, self._filter)
        store(self._ring, (row - self.delay) % self._rows * 3 + axis, self._sums_q12, self._store)
        return repeats

    def take(self, row: int, rows: int, block: ptr32, middles: ptr32) -> int:
        """Fill `block` with (count - middle) * 2^up / 2, which is within +-2^14, then zeros. Returns `up`."""
        shape = self._load
        shape[0] = row % self._rows * 3
        shape[1] = rows
        shape[3] = len(block)
        return load(self._ring, block, middles, shape)
