"""The correlation of two runs of samples, and the peak of their cross-correlation."""

from fixed_point._runtime import PAD, micropython, ptr32, words
from fixed_point.roots import isqrt


@micropython.viper
def centre(samples: ptr32, count: int, limit: int) -> int:
    """Take out the mean and scale by a power of two to just within `limit`, in place. Returns the sum of squares.

    Needs 1 <= count <= 2048, |sample| < 2^29 and count * limit^2 < 2^30. The range is first brought
    below 2^19, so the sum is below 2^30 and the mean is fine enough however small the signal.
    """
    pad = int(PAD)
    low = samples[0] << pad >> pad
    high = low
    for i in range(count):
        value = samples[i] << pad >> pad
        if value < low:
            low = value
        if value > high:
            high = value
    span = high - low
    up = 0
    down = 0
    while span and span < 0x40000:
        span <<= 1
        up += 1
    while span >= 0x80000:
        span >>= 1
        down += 1
    total = 0
    for i in range(count):
        value = ((samples[i] << pad >> pad) - low) << up >> down
        samples[i] = value
        total += value
    mean = total // count
    reach = span - mean
    if mean > reach:
        reach = mean
    down = 0
    while reach >> down >= limit:
        down += 1
    mean -= (1 << down) >> 1
    squares = 0
    for i in range(count):
        value = (samples[i] - mean) >> down
        samples[i] = value
        squares += value * value
    return squares


@micropython.viper
def best_lag(leading: ptr32, trailing: ptr32, count: int, max_lag: int, peak: ptr32) -> int:
    """The least lag, up to `max_lag`, at which the sum of leading[i] * trailing[i + lag] is largest.

    peak[0] gets that sum. The host calls this, so it need not leave time for a soft timer. Needs max_lag < count,
    and samples as `centre` leaves them: no partial sum then reaches 2^30.
    """
    pad = int(PAD)
    best = 0
    largest = 0
    for lag in range(max_lag + 1):
        total = 0
        odd = (count - lag) & 3
        for i in range(odd):
            total += (leading[i] << pad >> pad) * (trailing[i + lag] << pad >> pad)
        for i in range(odd, count - lag, 4):
            total += (leading[i] << pad >> pad) * (trailing[i + lag] << pad >> pad)
            total += (leading[i + 1] << pad >> pad) * (trailing[i + lag + 1] << pad >> pad)
            total += (leading[i + 2] << pad >> pad) * (trailing[i + lag + 2] << pad >> pad)
            total += (leading[i + 3] << pad >> pad) * (trailing[i + lag + 3] << pad >> pad)
        if lag == 0 or total > largest:
            largest = total
            best = lag
    peak[0] = largest
    return best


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
        self._peak = words(1)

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

        found = self._peak
        best_lag(first, second, self._count, 0, found)
        self.correlation_q14 = max(-16384, min(16384, (found[0] << shift) // one))
        later = best_lag(first, second, self._count, self._max_lag, found)
        peak = found[0]
        earlier = best_lag(second, first, self._count, self._max_lag, found)
        self.lag = -earlier if found[0] > peak or (found[0] == peak and earlier < later) else later
        self.peak_q14 = max(-16384, min(16384, (max(peak, found[0]) << shift) // one))
        return True
