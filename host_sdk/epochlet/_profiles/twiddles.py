"""The seed of the twiddles of an unpadded transform."""

import math


def turn_q29(count: int) -> list[int]:
    """Cos and sin of one `count`th of a turn, for `fixed_point.periodogram`."""
    return [round(math.cos(2 * math.pi / count) * (1 << 29)), round(math.sin(2 * math.pi / count) * (1 << 29))]
