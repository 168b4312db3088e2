"""Cutting a foot's acceleration into strides, however the sensor is mounted.

A cut is where a window of one stride best matches the typical stride. There the window crosses the
plane that is normal to the typical loop's direction of travel. Judged over the whole window, that
plane is crossed once a stride, and a stride that is larger or displaced crosses it at the same phase.
Only dot products and lengths are used, and turning the sensor changes neither.
"""

from array import array

from fixed_point._portable.strides import average, busiest, centred, summits, vote
from fixed_point._runtime import const, ptr32, words
from fixed_point.roots import isqrt
from fixed_point.sliding import sliding_dot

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


class StrideCutter:
    """Works on `block`, up to `rows` rows of x, y and z within +-2^14, followed by zeros.

    Call `find_period`, then `seed`, `match`, `refine` and `match`, which leaves `count` cuts in `cuts_q10`,
    in rows. Each call is short, so that a node can spread them out. Periods are from `shortest` (4 or more)
    to `longest` (300 at most) rows; below `brisk` rows one is suspected of being a harmonic.
    """

    def __init__(self, rows: int, shortest: int, brisk: int, longest: int) -> None:
        self.block = words(3 * (rows + longest + 2))
        self.period = 0  # in rows; 0 when there is no walking
        self.count = 0
        self.capacity = rows // (3 * shortest // 5 + 1) + 1
        self.cuts_q10 = words(self.capacity)
        self._shortest = shortest
        self._brisk = brisk
        self._longest = longest
        self._rows = 0
        self._still_energy = 0  # of one row
        self._firsts = words(self.capacity)
        self._scores = words(rows + longest + 2)
        self._votes_q12 = words(longest + 2)
        self._template = words(3 * longest)
        self._template_energy = 0
        self._window = words(3 * longest)
        self._dot = array("i", (0, 3, 0, 0, 10))
        self._average = words(2)

    def find_period(self, rows: int, still: int) -> None:
        """Start on a block of `rows` rows. A window whose RMS is `still` or less is standing.

        Every stretch that moves has an equal say, so that a stumble or a knock cannot drown the walk.
        """
        self._rows = rows
        still = min(still, 1 << 14)
        self._still_energy = max(1, still * still >> 10)
        self.period = self.count = 0
        longest = self._longest
        votes = self._votes_q12
        for lag in range(longest + 2):
            votes[lag] = 0
        for stretch in range(rows // longest):  # a range with a variable step would allocate
            first = stretch * longest
            energy = centred(self.block, first, longest, self._template)
            if self._moves(energy, longest):
                following = centred(self.block, min(first + longest, rows - longest), longest, self._window)
                self._correlate(first, longest + 2, longest)
                vote(self._scores, longest + 2, max(energy, following), votes)
        if votes[0] <= 0:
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
        for k in range(self._rows // period - 1):
            first = k * period
            energy = centred(self.block, first, period, self._template)
            if self._moves(energy, period):
                self._correlate(first + period, 1, period)
                both = energy + centred(self.block, first + period, period, self._window)
                likeness = _ratio_q10(self._scores[0], both)
                if likeness > best:
                    best = likeness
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
            elif first + period > self._rows:
                first -= period
            firsts[k] = max(0, min(first, self._rows - period))
        self._take_mean()

    def match(self) -> None:
        """Cut where a window correlates with the template by a third or more, at 1/4 to 4 times its size."""
        period = self.period
        self.count = 0
        if not period:
            return
        scores = self._scores
        firsts = self._firsts
        places = self._rows - period + 1
        self._correlate(0, places, period)
        typical = isqrt(self._template_energy)
        for k in range(summits(scores, places, 3 * period // 5, firsts)):
            first = firsts[k]
            energy = centred(self.block, first, period, self._window)
            size = isqrt(energy)
            alike = 3 * scores[first] >= size * typical and typical <= 4 * size and size <= 4 * typical
            if alike and self._moves(energy, period):
                firsts[self.count] = first
                self.cuts_q10[self.count] = ((first + (period >> 1)) << 10) + _vertex_q10(scores, first)
                self.count += 1

    def is_stride(self, length_q10: int) -> bool:
        """Whether two cuts this far apart have one stride between them, and no pause."""
        return 5 * length_q10 <= self.period << 13

    def size(self, first: int, rows: int) -> int:
        """The RMS distance from their mean of the rows from `first`, in the block's unit."""
        rows = min(rows, self._longest)
        return isqrt(centred(self.block, first, rows, self._window) // rows << 10)

    def _moves(self, energy: int, rows: int) -> bool:
        return energy > self._still_energy * rows

    def _correlate(self, first: int, places: int, rows: int) -> None:
        shape = self._dot
        shape[0] = 3 * first
        shape[2] = places
        shape[3] = 3 * rows
        sliding_dot(self.block, self._template, self._scores, shape)

    def _take_mean(self) -> None:
        self._average[0] = self.count
        self._average[1] = self.period
        average(self.block, self._firsts, self._window, self._average)
        self._template_energy = centred(self._window, 0, self.period, self._template)

    def _height_q10(self, lag: int) -> int:
        """The autocorrelation at the top of a peak at `lag`; 0 if there is none."""
        votes = self._votes_q12
        if votes[lag] <= votes[lag - 1] or votes[lag] < votes[lag + 1]:
            return 0
        top = votes[lag] + (((votes[lag + 1] - votes[lag - 1]) >> 2) * _vertex_q10(votes, lag) >> 10)
        return _ratio_q10(max(0, min(top, votes[0])), votes[0])
