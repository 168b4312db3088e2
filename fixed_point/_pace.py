"""How much a window of acceleration moves, and how well it matches a person's stride, at every phase of that.

A window is reduced to 24 points an axis and a stride has 32 phases. Axes are interleaved in both.
"""

from array import array

from fixed_point._levels import root_mean_square
from fixed_point._resampling import polyphase, polyphase_parameters
from fixed_point._runtime import PAD, const, micropython, ptr32, words

_BINS = const(26)
_POINTS = const(24)
_PHASES = const(32)


@micropython.viper
def smooth_points(samples: ptr32, count: int, points: ptr32, axes: int) -> int:
    """Write 24 points, `axes` apart, in Q2 about their mean. Returns that mean, in Q2, plus 2^17.

    The samples are divided into 26 equal bins, sharing those on an edge, and each point is three bins smoothed
    with [1 2 1] / 4. Needs 16-bit samples and 1 <= count <= 4096, so that four bins add up to 2^29 at most.
    """
    pad = int(PAD)
    older = 0
    old = 0
    total = 0
    at = 0
    used = 0  # of the sample at `at`, which is 26 long where a bin is `count` long
    for bin_number in range(_BINS):
        first = at
        area = 0 - (samples[at] << pad >> pad) * used
        used += count
        while used >= _BINS:
            used -= _BINS
            at += 1
        whole = 0
        for i in range(first, at):
            whole += samples[i] << pad >> pad
        area += whole * _BINS
        if used:
            area += (samples[at] << pad >> pad) * used
        if bin_number >= 2:
            point = (older + 2 * old + area) // count
            points[(bin_number - 2) * axes] = point
            total += point
        older = old
        old = area
    mean = (total + _POINTS // 2) // _POINTS
    for i in range(_POINTS):
        points[i * axes] = (points[i * axes] << pad >> pad) - mean
    return mean + 0x20000


@micropython.viper
def normalise(points: ptr32, count: int, rms_q2: int) -> int:
    """Scale the points to an RMS of 2^10. Needs |point| < 2^18, and their RMS, above 0, with two more bits."""
    pad = int(PAD)
    for i in range(count):
        points[i] = ((points[i] << pad >> pad << 12) + (rms_q2 >> 1)) // rms_q2
    return 0


@micropython.viper
def fold(points: ptr32, axes: int, step_q12: int, folded: ptr32) -> int:
    """Lay the points around a stride, `step_q12` phases apart with their middle on phase 0.

    Each is shared between its two nearest phases. The dot product of `folded` with a pattern is then that
    of the points with the pattern interpolated. Needs |point| <= 2^14 and 0 < step_q12 < 2^24.
    """
    pad = int(PAD)
    for i in range(_PHASES * axes):
        folded[i] = 0
    place_q12 = (step_q12 * (1 - _POINTS)) >> 1
    for i in range(_POINTS):
        before = ((place_q12 >> 12) & (_PHASES - 1)) * axes
        after = (((place_q12 >> 12) + 1) & (_PHASES - 1)) * axes
        share_q12 = place_q12 & 0xFFF
        for axis in range(axes):
            point = points[i * axes + axis] << pad >> pad
            part = (point * share_q12 + 0x800) >> 12
            folded[before + axis] = (folded[before + axis] << pad >> pad) + point - part
            folded[after + axis] = (folded[after + axis] << pad >> pad) + part
        place_q12 += step_q12
    return 0


@micropython.viper
def keep_best(products: ptr32, gains: ptr32, best_q14: ptr32, first: int) -> int:
    """Turn each phase's dot product into a correlation, (product >> 10) * gain >> 14, and keep the larger.

    With `first`, what `best_q14` held is ignored. A correlation is at most 1, so no product passes 2^29.
    """
    pad = int(PAD)
    for phase in range(_PHASES):
        value = (((products[phase] << pad >> pad) >> 10) * gains[phase]) >> 14
        if first != 0 or value > best_q14[phase] << pad >> pad:
            best_q14[phase] = value
    return 0


@micropython.viper
def follow(scores_q14: ptr32, earlier_q14: ptr32, least: int, most: int, weight_q8: int) -> int:
    """Blend each phase's score with the best earlier one that could have led to it. Returns the best, or 0.

    The phase can have advanced by `least` to `most`. The new score has a weight of
    `weight_q8`, up to 256. Scores stay within +-2^15.
    """
    pad = int(PAD)
    best = 0
    for phase in range(_PHASES):
        before = -0x8000
        for advance in range(least, most + 1):
            value = earlier_q14[(phase - advance) & (_PHASES - 1)] << pad >> pad
            if value > before:
                before = value
        value = before + ((((scores_q14[phase] << pad >> pad) - before) * weight_q8 + 128) >> 8)
        scores_q14[phase] = value
        if value > best:
            best = value
    return best


class Motion:
    """A window of up to six axes, reduced to points. Sizes are an RMS over all axes, in counts, Q4."""

    def __init__(self, axes: int, posture_q2: "list[int]") -> None:
        self.points = words(_POINTS * axes)
        self._axes = [memoryview(self.points)[axis:] for axis in range(axes)]
        self._posture_q2 = posture_q2
        self._leaning_q2 = words(axes)

    def add(self, axis: int, samples: ptr32, count: int) -> None:
        mean_q2 = smooth_points(samples, count, self._axes[axis], len(self._axes)) - 0x20000
        self._leaning_q2[axis] = mean_q2 - self._posture_q2[axis]

    def deviation_q4(self) -> int:
        """Of the points from their axis's mean."""
        return root_mean_square(self.points, len(self.points), 2)

    def leaning_q4(self) -> int:
        """Of those means from `posture_q2`."""
        return root_mean_square(self._leaning_q2, len(self._axes), 2)


class Pace:
    """Follows a stride through successive windows.

    `pattern` has 32 phases of interleaved axes, scaled so that no 24 points of it have a norm above 2^15. A
    normalised window's is below 2^14, so their dot product fits. For each tempo there is a step between
    points and, for each phase, the gain that turns that product into a correlation.
    """

    def __init__(
        self,
        pattern: "list[int]",
        steps_q12: "list[int]",
        gains: "list[list[int]]",
        advance: "list[int]",
        weight_q8: int,
    ) -> None:
        length = len(pattern)
        self._axes = length // _PHASES
        # Two strides, which the FIR kernel slides along one phase at a time.
        self._strides = array("i", pattern + pattern)
        self._sliding = polyphase_parameters(length, length, 256 * self._axes, 0)
        self._steps_q12 = steps_q12
        self._gains = [array("i", row) for row in gains]
        self._least_advance, self._most_advance = advance
        self._weight_q8 = weight_q8
        self._folded = words(length)
        self._products = words(_PHASES)
        self._scores_q14 = words(_PHASES)
        self._earlier_q14 = words(_PHASES)
        self.following = False  # clear it when the next window does not follow on from the last

    def match_q14(self, points: ptr32, deviation_q4: int) -> int:
        """From 0 to 1. The points of a `Motion` are used up; their deviation must be above 0."""
        normalise(points, len(points), deviation_q4)
        scores_q14 = self._earlier_q14
        self._earlier_q14 = self._scores_q14
        self._scores_q14 = scores_q14
        for tempo in range(len(self._steps_q12)):
            fold(points, self._axes, self._steps_q12[tempo], self._folded)
            polyphase(self._strides, self._folded, self._products, self._sliding)
            keep_best(self._products, self._gains[tempo], scores_q14, 0 if tempo else 1)
        weight_q8 = self._weight_q8 if self.following else 256
        self.following = True
        return min(follow(scores_q14, self._earlier_q14, self._least_advance, self._most_advance, weight_q8), 1 << 14)
