"""The power spectrum of a window of any length, unpadded: its peak, median and moments in a band."""

from fixed_point._centring import centre
from fixed_point._fourier import Fourier
from fixed_point._runtime import PAD, const, micropython, ptr32, words
from fixed_point.amplitude import spread

_ROOT_HALF_Q14 = const(11585)

# What `square_bins` finds.
_PEAK_PLACE = const(0)
_PEAK_POWER = const(1)
# What `Periodogram.moments` finds. Each of the three sums takes two words.
_MEDIAN = const(0)
_SUMS = const(1)


@micropython.viper
def square_bins(work: ptr32, first: int, count: int, result: ptr32) -> int:
    """Replace `count` (1 or more) complex values from work[first] by (power / 4^shift, 0). Returns the shift.

    The shift is the least that brings every part within +-2^14, so a power is at most 2^29.
    `result` gets the position of the first largest power, and that power.
    """
    pad = int(PAD)
    bits = 0
    for i in range(count << 1):
        part = work[first + i] << pad >> pad
        bits |= part ^ (part >> 31)
    shift = 0
    while bits >> shift >= 16384:
        shift += 1
    half = (1 << shift) >> 1
    best = 0
    best_power = 0
    for i in range(count):
        at = first + (i << 1)
        real = ((work[at] << pad >> pad) + half) >> shift
        imag = ((work[at + 1] << pad >> pad) + half) >> shift
        power = real * real + imag * imag
        work[at] = power
        work[at + 1] = 0
        if power > best_power:
            best_power = power
            best = i
    result[_PEAK_PLACE] = best
    result[_PEAK_POWER] = best_power
    return shift


@micropython.viper
def accumulate(work: ptr32, first: int, count: int) -> int:
    """Replace `count` (1 or more) pairs from work[first] by their running sums.

    A pair (low, high) stands for low + high * 2^29, with low at most 2^29. Needs a total below 2^59.
    """
    low = 0
    high = 0
    for i in range(count):
        at = first + (i << 1)
        low += work[at]
        high += work[at + 1] + (low >> 29)
        low &= 0x1FFFFFFF
        work[at] = low
        work[at + 1] = high
    return 0


class Periodogram:
    """Bins 1 to `last_bin` of `count` samples (2 to 2048), with their mean removed and no taper.

    `work` is borrowed if it has 4 * count words. After `transform`, each bin may be read once, by `peak` or by
    `moments`.
    """

    def __init__(self, count: int, last_bin: int, work: "ptr32 | None" = None) -> None:
        self.work = work if work is not None and len(work) >= 4 * count else words(4 * count)
        self.share_q14 = 0
        self._count = count
        self._fourier = Fourier(count, last_bin)
        self._found = words(2)
        self._shift = 0
        self._bins = self._fourier.first
        self._nyquist = self._bins + count if 2 * last_bin == count else 0

    def transform(self, samples: ptr32, known_spread: int = 0) -> None:
        """The legal range is that of `amplitude.spread`, whose result a caller may give if it has it."""
        work = self.work
        self._shift = centre(samples, self._count, known_spread or spread(samples, self._count), 1 << 28, work, 2)
        self._fourier.run(work)
        if self._nyquist:  # it has no mirror image, so it counts half in a one-sided spectrum
            real = work[self._nyquist]
            work[self._nyquist] = (real >> 14) * _ROOT_HALF_Q14 + (((real & 16383) * _ROOT_HALF_Q14) >> 14)

    def peak(self, first_bin: int, count: int) -> int:
        """The first strongest of `count` bins, or 0 if all are empty. Sets `share_q14` to its share of their power."""
        work = self.work
        found = self._found
        first = self._bins + 2 * first_bin
        square_bins(work, first, count, found)
        if not found[_PEAK_POWER]:
            return 0
        accumulate(work, first, count)
        last = first + 2 * count - 2
        low = work[last]
        if found[_PEAK_POWER] >> 26:
            self.share_q14 = min(found[_PEAK_POWER] // ((work[last + 1] << 15) + (low >> 14)), 16384)
        else:  # a band far weaker than the rest of the spectrum, so its powers are small
            self.share_q14 = min((found[_PEAK_POWER] << 4) // max(1, (work[last + 1] << 19) + (low >> 10)), 16384)
        return first_bin + found[_PEAK_PLACE]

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
            result[_SUMS + 2 * order] = work[last]
            result[_SUMS + 2 * order + 1] = work[last + 1]
            if not order:
                result[_MEDIAN] = first_bin + self._median(first, count)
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
