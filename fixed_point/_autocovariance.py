"""The biased auto-covariance of a window, lag by lag."""

from fixed_point._centring import centre
from fixed_point._runtime import PAD, micropython, ptr32, words
from fixed_point.amplitude import spread
from fixed_point.roots import isqrt


@micropython.viper
def lag_sum(samples: ptr32, count: int, lag: int) -> int:
    """The sum of samples[i] * samples[i + lag]. Needs a zero after the samples.

    Needs squares that sum to less than 2^30: by the Cauchy-Schwarz inequality no partial sum then exceeds that.
    """
    pad = int(PAD)
    total = 0
    for i in range(0, count - lag, 2):
        total += (samples[i] << pad >> pad) * (samples[i + lag] << pad >> pad)
        total += (samples[i + 1] << pad >> pad) * (samples[i + lag + 1] << pad >> pad)
    return total


class Autocovariance:
    """Of `count` samples (2 to 2048), with their mean removed.

    The deviations are scaled until their squares sum to at most 2^28, but for rounding. No lag's sum can be larger.
    `work` is borrowed if it has count + 1 words.
    """

    def __init__(self, count: int, work: "ptr32 | None" = None) -> None:
        self._count = count
        self._limit = isqrt(count << 16) << 6
        self._deviations = work if work is not None and len(work) > count else words(count + 1)

    def load(self, samples: ptr32, known_spread: int = 0) -> int:
        """Take a window, in the legal range of `amplitude.spread`. Returns the shift that scaled it."""
        known_spread = known_spread or spread(samples, self._count)
        return centre(samples, self._count, known_spread, self._limit, self._deviations, 1)

    def at(self, lag: int) -> int:
        """count * covariance * 4^shift."""
        return lag_sum(self._deviations, self._count, lag)
