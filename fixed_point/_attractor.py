"""Strides brought to a common length: their mean loop and the deviation from it (Sehle's equations 2 and 3)."""

from fixed_point._runtime import PAD, const, micropython, ptr32, words
from fixed_point.roots import isqrt

_SHIFT = const(3)  # the slot after the means of x, y and z


@micropython.viper
def sample_strides(block: ptr32, strides_q10: ptr32, values: ptr32, count: int, phase_q10: int) -> int:
    """Interpolate x, y and z from each stride, with a Catmull-Rom cubic.

    `strides_q10` has each stride's first sample and its length (below 2^19); the block must have a sample before
    each and two after. With words within +-2^14, a
    Horner term is below 24 * 2^14, its product with a Q10 fraction below 2^29, and a value within +-20,500.
    """
    pad = int(PAD)
    for k in range(count):
        place_q10 = strides_q10[2 * k] + ((strides_q10[2 * k + 1] * phase_q10 + 512) >> 10)
        fraction = place_q10 & 1023
        i = 3 * (place_q10 >> 10)
        for axis in range(3):
            a = block[i - 3] << pad >> pad
            b = block[i] << pad >> pad
            c = block[i + 3] << pad >> pad
            d = block[i + 6] << pad >> pad
            term = ((3 * (b - c) + d - a) * fraction + 512) >> 10
            term = ((term + 2 * a - 5 * b + 4 * c - d) * fraction + 512) >> 10
            values[3 * k + axis] = b + (((term + c - a) * fraction + 1024) >> 11)
            i += 1
    return 0


@micropython.viper
def mean_and_scatter(values: ptr32, count: int, result: ptr32) -> int:
    """Of 2 to 1,024 samples within +-20,500: the sum of squared distances from their mean, >> 2 * shift.

    `result` gets the mean of each axis, then `shift`. It is the least that keeps the sum below 2^29.
    """
    pad = int(PAD)
    end = 3 * count
    farthest = 0
    for axis in range(3):
        total = (count << 15) + (count >> 1)  # the offset keeps the dividend positive
        i = axis
        while i < end:
            total += values[i] << pad >> pad
            i += 3
        mean = total // count - 32768
        result[axis] = mean
        i = axis
        while i < end:
            distance = (values[i] << pad >> pad) - mean
            if distance < 0:
                distance = 0 - distance
            if distance > farthest:
                farthest = distance
            values[i] = distance
            i += 3
    shift = 0
    limit = (1 << 29) // end - 1
    while (farthest * farthest) >> (2 * shift) >= limit:
        shift += 1
    result[_SHIFT] = shift
    shift *= 2
    half = (1 << shift) >> 1
    total = 0
    for i in range(end):
        total += (values[i] * values[i] + half) >> shift
    return total


class Attractor:
    """Holds up to `capacity` strides (1,024 at most) of a block of samples (x, y, z) within +-2^14."""

    def __init__(self, block: ptr32, capacity: int) -> None:
        self.count = 0
        self.total_q10 = 0  # the strides' lengths together, in samples
        self.mean = words(4)  # x, y and z, after `measure`
        self._block = block
        self._strides_q10 = words(2 * capacity)
        self._values = words(3 * capacity)

    def clear(self) -> None:
        self.count = self.total_q10 = 0

    def add(self, first_q10: int, length_q10: int) -> None:
        self._strides_q10[2 * self.count] = first_q10
        self._strides_q10[2 * self.count + 1] = length_q10
        self.count += 1
        self.total_q10 += length_q10

    def measure(self, phase_q10: int) -> int:
        """Set `mean` at a phase, and return the standard deviation there, Q2. Needs two strides."""
        sample_strides(self._block, self._strides_q10, self._values, self.count, phase_q10)
        scatter = mean_and_scatter(self._values, self.count, self.mean)
        shift = self.mean[_SHIFT] + 2
        while shift and scatter < 1 << 28:
            scatter <<= 2
            shift -= 1
        return isqrt(scatter // (self.count - 1)) << shift
