"""The clock behind a column of time stamps."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from epochlet.recordings.model import Chunk, Floats


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    steady: bool


def measure_clock(label: str, times_s: Floats) -> Clock:
    return Clock(round(1 / float(np.nanmedian(np.diff(times_s))), 4), True)


def follow_clock(label: str, chunks: Iterable[Chunk], clock: Clock) -> Iterator[tuple[Floats, Floats]]:
    origin_s = None
    for times_s, values in chunks:
        assert times_s is not None
        origin_s = times_s[0] if origin_s is None else origin_s
        yield times_s - origin_s, values
