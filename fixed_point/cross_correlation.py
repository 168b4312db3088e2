"""How alike two runs of samples are: their correlation, and the peak of their cross-correlation."""

from fixed_point._portable.cross_correlation import centre
from fixed_point._runtime import THUMB, ptr32, words
from fixed_point.roots import isqrt

if not THUMB:
    from fixed_point._portable.cross_correlation import best_lag
else:
    from fixed_point._thumb.cross_correlation import best_lag  # type: ignore[no-redef]


class CrossCorrelation:
    """For runs of `count` samples (2 to 2048), at lags up to `max_lag` either way.

    At each lag, the sum of products over the overlap is divided by the root of both whole energies.
    So the value at lag 0 is Pearson's coefficient, and of equal peaks the nearest wins.
    """

    def __init__(self, count: int, max_lag: int) -> None:
        if not 0 <= max_lag < count <= 2048:
            raise ValueError("needs 0 <= max_lag < count <= 2048")
        self.correlation_q14 = 0
        self.peak_q14 = 0
        self.lag = 0  # positive where the second run comes later
        self._count = count
        self._max_lag = max_lag
        self._limit = isqrt(0x3FFFFFFF // count)
        self._state = words(3)
        self._state[0] = count

    def compute(self, first: ptr32, second: ptr32) -> bool:
        """Both runs are overwritten; |sample| < 2^29. False if either is constant, which defines nothing."""
        first_energy = centre(first, self._count, self._limit)
        second_energy = centre(second, self._count, self._limit)
        if not (first_energy and second_energy):
            return False
        # Each energy is raised to 2^28 or more, so that its root has 15 bits.
        shift = 0
        while first_energy < 0x10000000:
            first_energy <<= 2
            shift += 1
        while second_energy < 0x10000000:
            second_energy <<= 2
            shift += 1
        one = (isqrt(first_energy) * isqrt(second_energy) + 8192) >> 14

        state = self._state
        state[1] = 0
        best_lag(first, second, state)
        self.correlation_q14 = max(-16384, min(16384, (state[2] << shift) // one))
        state[1] = self._max_lag
        later = best_lag(first, second, state)
        peak = state[2]
        earlier = best_lag(second, first, state)
        self.lag = -earlier if state[2] > peak or (state[2] == peak and earlier < later) else later
        self.peak_q14 = max(-16384, min(16384, (max(peak, state[2]) << shift) // one))
        return True
