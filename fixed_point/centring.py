"""Deviations from the mean, scaled to fill a word, so that a quiet window is as precise as a loud one."""

from array import array

from fixed_point._runtime import THUMB, const, ptr32
from fixed_point.amplitude import spread

if not THUMB:
    from fixed_point._portable.centring import rescale, total
else:
    from fixed_point._thumb.centring import rescale, total  # type: ignore[no-redef]

__all__ = ["Centring"]

_MOST_BITS = const(16)


class Centring:
    """Writes (sample - mean) * 2^shift, rounded, to every `stride`th word of a work area from `first`.

    The shift is the largest, up to 16, that keeps count * SD within `limit` (at most 2^28). The sum of
    the magnitudes cannot exceed count * SD, so it is within `limit` too, but for rounding.
    """

    def __init__(self, count: int, first: int, stride: int, limit: int) -> None:
        self._shape = array("i", (count, first, stride, 0, 0, 0, 0))
        self._limit = limit

    def apply(self, samples: ptr32, work: ptr32) -> int:
        """Returns the shift. Needs what `amplitude.spread` needs, and a sum within +-2^30."""
        shape = self._shape
        count = shape[0]
        size = spread(samples, count) + 1
        limit = self._limit
        up = down = 0
        while size > limit:
            size = (size + 1) >> 1
            down += 1
        while up < _MOST_BITS and size <= limit >> 1:
            size <<= 1
            up += 1
        summed = total(samples, count)
        shape[3] = summed // count
        shape[4] = up
        shape[5] = (((summed % count) << up) + (count >> 1)) // count - ((1 << down) >> 1)
        shape[6] = down
        rescale(samples, work, shape)
        return up - down
