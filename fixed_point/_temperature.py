"""A thermometer's calibrated mean, and Yu's rule against artefacts. Temperatures are in 0.0001 degrees."""

from fixed_point._levels import shifted_sum
from fixed_point._runtime import const, ptr32, words

LIMIT = const(4_000_000)


def calibrated_mean(samples: ptr32, count: int, gain_q14: int, gain_whole: int, intercept: int) -> int:
    """mean * (gain_whole + gain_q14 / 2^14) + intercept, within 4 and held to +-LIMIT.

    Needs 16-bit samples, 1 <= count <= 8192, 0 <= gain_q14 < 2^14, |gain_whole| <= 16,000 and
    |intercept| < 2^29. No product or sum then reaches 2^30.
    """
    total = shifted_sum(samples, count)
    whole = total // count - 32768
    rest_q14 = ((total % count) << 14) // count
    fractions_q14 = whole * gain_q14 + rest_q14 * gain_whole + ((rest_q14 * gain_q14) >> 14)
    value = whole * gain_whole + ((fractions_q14 + 0x2000) >> 14) + intercept
    return max(-LIMIT, min(value, LIMIT))


class ArtefactRule:
    """Replaces a value that is `limit` or more from the mean of the last `memory` results by that mean.

    After `patience` replacements in a row the memory starts afresh, at the median of the last three values, so
    a real step is followed. Needs |value| <= LIMIT and memory <= 120, which keeps the sums below 2^30.
    """

    def __init__(self, memory: int, limit: int, patience: int) -> None:
        self.replaced = 0  # how many of the latest values were, in a row
        self._limit = limit
        self._patience = patience
        self._results = words(memory)  # newest first
        self._known = 0
        self._last = self._second = self._third = 0

    def restart(self) -> None:
        self._known = self.replaced = 0

    def apply(self, value: int) -> int:
        results = self._results
        known = self._known
        if not known:
            self._last = self._second = value
        if self.replaced >= self._patience:
            results[0] = max(min(self._last, self._second), min(max(self._last, self._second), self._third))
            known = 1
            self.replaced = 0
        self._third = self._second
        self._second = self._last
        self._last = value
        total = 0
        for i in range(known):
            total += results[i]
        if known and abs(value * known - total) >= self._limit * known:
            value = (total + (known >> 1)) // known
            self.replaced += 1
        else:
            self.replaced = 0
        for i in range(len(results) - 1, 0, -1):
            results[i] = results[i - 1]
        results[0] = value
        self._known = min(known + 1, len(results))
        return value
