"""Strides brought to a common length: their mean loop and the deviation from it (Sehle's equations 2 and 3)."""

from fixed_point._portable.attractor import mean_and_scatter, sample_strides
from fixed_point._runtime import ptr32, words
from fixed_point.roots import isqrt


class Attractor:
    """Holds up to `capacity` strides (1,024 at most) of a block of rows within +-2^14."""

    def __init__(self, block: ptr32, capacity: int) -> None:
        self.count = 0
        self.total_q10 = 0  # the strides' lengths together, in rows
        self.mean = words(4)  # x, y and z, after `measure`
        self._block = block
        self._strides_q10 = words(2 * capacity)
        self._values = words(3 * capacity)
        self._shape = words(2)

    def clear(self) -> None:
        self.count = self.total_q10 = 0

    def add(self, first_q10: int, length_q10: int) -> None:
        self._strides_q10[2 * self.count] = first_q10
        self._strides_q10[2 * self.count + 1] = length_q10
        self.count += 1
        self.total_q10 += length_q10

    def measure(self, phase_q10: int) -> int:
        """Set `mean` at a phase, and return the standard deviation there, Q2. Needs two strides."""
        self._shape[0] = self.count
        self._shape[1] = phase_q10
        sample_strides(self._block, self._strides_q10, self._values, self._shape)
        scatter = mean_and_scatter(self._values, self.count, self.mean)
        shift = self.mean[3] + 2
        while shift and scatter < 1 << 28:
            scatter <<= 2
            shift -= 1
        return isqrt(scatter // (self.count - 1)) << shift
