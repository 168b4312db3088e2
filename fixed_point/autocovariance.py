"""The biased auto-covariance of a window: its first lags, or its range over all of them."""

from fixed_point._runtime import THUMB, ptr32, words
from fixed_point.amplitude import peak_to_peak
from fixed_point.centring import Centring
from fixed_point.roots import isqrt

if not THUMB:
    from fixed_point._portable.lags import lag_sums
else:
    from fixed_point._thumb.lags import lag_sums  # type: ignore[no-redef]

__all__ = ["Autocovariance"]


class Autocovariance:
    """Lags 0 to `lags` - 1 of `count` samples, with their mean removed. Needs lags <= count <= 2048.

    The deviations are scaled until their squares sum to at most 2^28, but for rounding. No lag sum can
    be larger. `work` is borrowed if it is long enough, and holds nothing from one call to the next.
    """

    def __init__(self, count: int, lags: int, work: "ptr32 | None" = None) -> None:
        self._count = count
        self._lags = lags
        self._first = lags + (lags & 1)
        needed = self._first + count + 8
        self.work = work if work is not None and len(work) >= needed else words(needed)
        self._centring = Centring(count, self._first, 1, isqrt(count << 16) << 6)

    def compute(self, samples: ptr32) -> int:
        """Leaves count * covariance * 4^shift at work[lag], and returns the shift.

        The legal range is that of `Centring.apply`.
        """
        shift = self._centring.apply(samples, self.work)
        lag_sums(self.work, self._first, self._count, self._first)
        return shift

    def root_of_range(self, samples: ptr32) -> int:
        """sqrt(count * (largest - smallest covariance)), in the samples' unit. Its square needs 53 bits."""
        shift = self.compute(samples)
        root = isqrt(peak_to_peak(self.work, self._lags))
        return (root + (1 << shift >> 1)) >> shift if shift > 0 else root << -shift
