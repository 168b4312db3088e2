"""How much a window of acceleration moves, and how well it matches a person's stride."""

from array import array

from fixed_point._portable.pace import fold, follow, keep_best, normalise, smooth_points
from fixed_point._runtime import const, ptr32, words
from fixed_point.levels import root_mean_square
from fixed_point.resampling import polyphase

POINTS = const(24)
PHASES = const(32)


class Motion:
    """A window of up to six axes, reduced to points. Sizes are an RMS over all axes, in counts, Q4."""

    def __init__(self, axes: int, posture_q2: "list[int]") -> None:
        self.points = words(POINTS * axes)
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
        self._axes = length // PHASES
        # Two strides, which the FIR kernel slides along one phase at a time.
        self._strides = array("i", pattern + pattern)
        self._sliding = array("i", (length, length, 256 * self._axes, 0))
        self._steps_q12 = steps_q12
        self._gains = [array("i", row) for row in gains]
        self._advance = array("i", advance)
        self._weight_q8 = weight_q8
        self._folded = words(length)
        self._products = words(PHASES)
        self._scores_q14 = words(PHASES)
        self._earlier_q14 = words(PHASES)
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
        return min(follow(scores_q14, self._earlier_q14, self._advance, weight_q8), 1 << 14)
