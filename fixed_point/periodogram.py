"""The power spectrum of a window of any length, unpadded: its peak, median and moments in a band."""

from array import array

from fixed_point._runtime import THUMB, const, ptr32, words, zeros
from fixed_point.centring import Centring

if not THUMB:
    from fixed_point._portable.fourier import accumulate, combine, square_bins
else:
    from fixed_point._thumb.fourier import accumulate, combine, square_bins  # type: ignore[no-redef]

__all__ = ["Periodogram"]

_ROOT_HALF_Q14 = const(11585)


def _twiddles(count: int, cos_q29: int, sin_q29: int) -> "array[int]":
    """Made by turning step by step, which spares the node configuration a long table. This alone uses big integers."""
    table = zeros("h", 2 * count)
    cos, sin = 1 << 29, 0
    for k in range(count // 2 + 1):
        mirror = -k % count
        table[2 * k] = table[2 * mirror] = (cos + 16384) >> 15
        table[2 * k + 1] = (sin + 16384) >> 15
        table[2 * mirror + 1] = -table[2 * k + 1]
        cos, sin = (cos * cos_q29 - sin * sin_q29 + (1 << 28)) >> 29, (sin * cos_q29 + cos * sin_q29 + (1 << 28)) >> 29
    return table


class Periodogram:
    """Bins 1 to `last_bin` of `count` samples (2 to 2048), with their mean removed and no taper.

    `turn_q29` is cos and sin of 2 pi / count. `work` is borrowed if it has 4 * count words. The time
    taken goes as count times the sum of its prime factors.

    After `transform`, each bin may be read once, by `peak` or by `moments`.
    """

    def __init__(self, count: int, last_bin: int, turn_q29: "list[int]", work: "ptr32 | None" = None) -> None:
        self.work = work if work is not None and len(work) >= 4 * count else words(4 * count)
        self.share_q14 = 0
        self._centring = Centring(count, 0, 2, 1 << 28)
        self._twiddles = _twiddles(count, turn_q29[0], turn_q29[1])
        self._found = words(2)
        self._shift = 0
        self._stages = []
        source, length = 0, 1
        while length < count:
            # The largest prime factor goes first, which leaves the fewest sums for the bins not wanted.
            radix, factor = count // length, 2
            while factor < radix:
                if radix % factor:
                    factor += 1
                else:
                    radix //= factor
            bins = min(length * radix // 2, last_bin) + 1
            target = 2 * count - source
            self._stages.append(array("i", (source, target, count // (length * radix), radix, length, bins, count)))
            source, length = target, length * radix
        self._bins = source
        self._nyquist = source + count if 2 * last_bin == count else 0

    def transform(self, samples: ptr32) -> None:
        """The legal range is that of `Centring.apply`."""
        work = self.work
        self._shift = self._centring.apply(samples, work)
        for stage in self._stages:
            combine(work, self._twiddles, stage)
        if self._nyquist:  # it has no mirror image, so it counts half in a one-sided spectrum
            real = work[self._nyquist]
            work[self._nyquist] = (real >> 14) * _ROOT_HALF_Q14 + (((real & 16383) * _ROOT_HALF_Q14) >> 14)

    def peak(self, first_bin: int, count: int) -> int:
        """The first strongest of `count` bins, or 0 if all are empty. Sets `share_q14` to its share of their power."""
        work = self.work
        found = self._found
        first = self._bins + 2 * first_bin
        square_bins(work, first, count, found)
        if not found[1]:
            return 0
        accumulate(work, first, count)
        last = first + 2 * count - 2
        low = work[last]
        if found[1] >> 26:
            self.share_q14 = min(found[1] // ((work[last + 1] << 15) + (low >> 14)), 16384)
        else:  # a band far weaker than the rest of the spectrum, so its powers are small
            self.share_q14 = min((found[1] << 4) // max(1, (work[last + 1] << 19) + (low >> 10)), 16384)
        return first_bin + found[0]

    def moments(self, first_bin: int, count: int, result: ptr32) -> int:
        """Fill `result` with the median bin and three sums over `count` bins. Returns their exponent.

        With |X|^2 = P * 4^exponent, and j counting down from `count` at the first bin to 1 at the last, the
        sums are of P, j P and j (j + 1) P / 2. Each takes two words, low + high * 2^29; the largest is
        below 2^29 * 1026^3 / 6 < 2^57. The median is the first bin by which half of the power is reached.
        """
        work = self.work
        first = self._bins + 2 * first_bin
        last = first + 2 * count - 2
        exponent = square_bins(work, first, count, self._found) - self._shift
        for order in range(3):
            accumulate(work, first, count)
            result[2 * order + 1] = work[last]
            result[2 * order + 2] = work[last + 1]
            if not order:
                result[0] = first_bin + self._median(first, count)
        return exponent

    def _median(self, first: int, count: int) -> int:
        work = self.work
        low = work[first + 2 * count - 2]
        high = work[first + 2 * count - 1]
        below, above = 0, count - 1
        while below < above:
            middle = (below + above) >> 1
            at = first + 2 * middle
            if 2 * work[at + 1] - high + ((2 * work[at] - low) >> 29) >= 0:
                above = middle
            else:
                below = middle + 1
        return below
