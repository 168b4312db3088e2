"""Segmenting a foot's acceleration into strides, however the sensor is mounted.

A stride boundary is where a window of one stride best matches the typical stride. There the window crosses the
plane that is normal to the typical loop's direction of travel. Judged over the whole window, that
plane is crossed once a stride, and a stride that is larger or displaced crosses it at the same phase.
Only dot products and lengths are used, and turning the sensor changes neither.
"""

from fixed_point._runtime import const, ptr32, words
from fixed_point._sliding import sliding_dot
from fixed_point._stride_kernels import add_normalised, average, busiest, centred, local_maxima
from fixed_point.roots import isqrt

_RHYTHM_Q10 = const(205)  # the least autocorrelation of a walk
_NEAR_BEST_Q10 = const(717)  # a shorter period this near the best is the stride, and the best a multiple
_AS_GOOD_Q10 = const(922)  # the same for a period so short that it is more likely a harmonic


def _ratio_q10(part: int, whole: int) -> int:
    """Rounded part / whole, for whole >= 1 and a ratio within +-2."""
    while whole >= 1 << 18:
        part >>= 1
        whole >>= 1
    return ((part << 10) + (whole >> 1)) // whole


def _vertex_q10(values: ptr32, at: int) -> int:
    """How far beyond the local maximum `at` a parabola through it peaks."""
    rise = (values[at] - values[at - 1] + 1) >> 1
    fall = (values[at] - values[at + 1]) >> 1
    return _ratio_q10((rise - fall) >> 1, rise + fall)


class StrideSegmenter:
    """Works on `block`, up to `length` samples of x, y and z within +-2^14, followed by zeros.

    Call `find_period`, then `seed`, `match`, `refine` and `match`, which leaves `count` stride boundaries in
    `boundaries_q10`, in samples. Each call is short, so that a node can spread them out. Periods are from `shortest`
    (4 or more) to `longest` (300 at most) samples; one below `brisk` is suspected of being a harmonic.
    """

    def __init__(self, length: int, shortest: int, brisk: int, longest: int) -> None:
        self.block = words(3 * (length + longest + 2))
        self.period = 0  # in samples; 0 when there is no walking
        self.count = 0
        self.capacity = length // (3 * shortest // 5 + 1) + 1
        self.boundaries_q10 = words(self.capacity)
        self._shortest = shortest
        self._brisk = brisk
        self._longest = longest
        self._length = 0
        self._still_energy = 0  # of one sample
        self._firsts = words(self.capacity)
        self._scores = words(length + longest + 2)
        self._autocorrelation_q12 = words(longest + 2)
        self._template = words(3 * longest)
        self._template_energy = 0
        self._window = words(3 * longest)

    def find_period(self, length: int, still: int) -> None:
        """Start on a block of `length` samples. A window whose RMS is `still` or less is standing.

        The normalised autocorrelations of the moving segments are summed, so a stumble cannot drown the walk.
        """
        self._length = length
        still = min(still, 1 << 14)
        self._still_energy = max(1, still * still >> 10)
        self.period = self.count = 0
        longest = self._longest
        autocorrelation = self._autocorrelation_q12
        for lag in range(longest + 2):
            autocorrelation[lag] = 0
        for segment in range(length // longest):  # a range with a variable step would allocate
            first = segment * longest
            energy = centred(self.block, first, longest, self._template)
            if self._moves(energy, longest):
                following = centred(self.block, min(first + longest, length - longest), longest, self._window)
                self._correlate(first, longest + 2, longest)
                add_normalised(self._scores, longest + 2, max(energy, following), autocorrelation)
        if autocorrelation[0] <= 0:
            return
        best = 0
        for lag in range(self._shortest, longest + 1):
            best = max(best, self._height_q10(lag))
        if best < _RHYTHM_Q10:
            return
        for lag in range(2, longest + 1):
            if self._height_q10(lag) << 10 >= best * (_AS_GOOD_Q10 if lag < self._brisk else _NEAR_BEST_Q10):
                # What repeats faster than any stride is a tremor or a machine.
                self.period = lag if lag >= self._shortest else 0
                return

    def seed(self) -> None:
        """Take as the template the stride that is most like the next one."""
        period = self.period
        if not period:
            return
        best = chosen = 0
        for k in range(self._length // period - 1):
            first = k * period
            energy = centred(self.block, first, period, self._template)
            if self._moves(energy, period):
                self._correlate(first + period, 1, period)
                both = energy + centred(self.block, first + period, period, self._window)
                correlation = _ratio_q10(self._scores[0], both)
                if correlation > best:
                    best = correlation
                    chosen = first
        self._firsts[0] = chosen
        self.count = 1 if best else 0
        self.refine()

    def refine(self) -> None:
        """Take as the template the mean of the matched windows, moved so that the swing is in its middle."""
        period = self.period
        if not self.count:
            self.period = 0
            return
        self._take_mean()
        move = busiest(self._template, period, self._scores) - (period >> 1)
        firsts = self._firsts
        for k in range(self.count):
            first = firsts[k] + move
            if first < 0:
                first += period
            elif first + period > self._length:
                first -= period
            firsts[k] = max(0, min(first, self._length - period))
        self._take_mean()

    def match(self) -> None:
        """Put a boundary where a window correlates with the template by 1/3 or more, at 1/4 to 4 times its size."""
        period = self.period
        self.count = 0
        if not period:
            return
        scores = self._scores
        firsts = self._firsts
        places = self._length - period + 1
        self._correlate(0, places, period)
        typical = isqrt(self._template_energy)
        for k in range(local_maxima(scores, places, 3 * period // 5, firsts)):
            first = firsts[k]
            energy = centred(self.block, first, period, self._window)
            size = isqrt(energy)
            matches = 3 * scores[first] >= size * typical and typical <= 4 * size and size <= 4 * typical
            if matches and self._moves(energy, period):
                firsts[self.count] = first
                self.boundaries_q10[self.count] = ((first + (period >> 1)) << 10) + _vertex_q10(scores, first)
                self.count += 1

    def is_stride(self, length_q10: int) -> bool:
        """Whether two boundaries this far apart have one stride between them, and no pause."""
        return 5 * length_q10 <= self.period << 13

    def size(self, first: int, length: int) -> int:
        """The RMS distance from their mean of the samples from `first`, in the block's unit."""
        length = min(length, self._longest)
        return isqrt(centred(self.block, first, length, self._window) // length << 10)

    def _moves(self, energy: int, length: int) -> bool:
        return energy > self._still_energy * length

    def _correlate(self, first: int, places: int, length: int) -> None:
        done = 0
        while done < places:
            done = sliding_dot(self.block, 3 * first, 3, self._template, 3 * length, 10, self._scores, done, places)

    def _take_mean(self) -> None:
        average(self.block, self._firsts, self.count, self._window, self.period)
        self._template_energy = centred(self._window, 0, self.period, self._template)

    def _height_q10(self, lag: int) -> int:
        """The autocorrelation at the top of a peak at `lag`; 0 if there is none."""
        autocorrelation = self._autocorrelation_q12
        if autocorrelation[lag] <= autocorrelation[lag - 1] or autocorrelation[lag] < autocorrelation[lag + 1]:
            return 0
        top = autocorrelation[lag] + (
            ((autocorrelation[lag + 1] - autocorrelation[lag - 1]) >> 2) * _vertex_q10(autocorrelation, lag) >> 10
        )
        return _ratio_q10(max(0, min(top, autocorrelation[0])), autocorrelation[0])
