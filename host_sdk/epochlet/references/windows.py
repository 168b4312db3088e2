"""A recording cut into segments and windows, and the quality of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
_WORST_FIRST = ("gap", "clipped", "flat", "noisy", "settling")


def worst(*labels: str) -> str:
    return next((label for label in _WORST_FIRST if label in labels), "ok")


@dataclass(frozen=True)
class Segment:
    """A stretch with no long gap. Across short gaps, `values` holds the last sample."""

    first: int  # in samples from the start of the recording
    values: Floats  # (rows, channels)
    missing: NDArray[np.bool_]
    limits: Floats  # (channels, 2)

    def windows(self, length: int, hop: int) -> range:
        """Where whole windows start, as rows of `values`. They keep to the recording's own grid."""
        return range(-self.first % hop, len(self.values) - length + 1, hop)

    def quality(self, start: int, length: int, channel: int) -> str:
        window = self.values[start : start + length, channel]
        low, high = window.min(), window.max()
        if self.missing[start : start + length].any():
            return "gap"
        if low <= self.limits[channel, 0] or high >= self.limits[channel, 1]:
            return "clipped"
        return "flat" if low == high else "ok"


@dataclass(frozen=True)
class Signal:
    values: Floats  # (rows, channels) in physical units; a missing row is NaN
    rate_hz: float
    limits: Floats  # (channels, 2): a value at or beyond these is clipped
    long_gap_s: float = 10

    def select(self, channels: Sequence[int]) -> "Signal":
        return replace(self, values=self.values[:, list(channels)], limits=self.limits[list(channels)])

    def segments(self) -> Iterator[Segment]:
        missing = np.asarray(np.isnan(self.values).any(axis=1))
        present = np.flatnonzero(~missing)
        breaks = np.flatnonzero(np.diff(present) - 1 > round(self.long_gap_s * self.rate_hz)) + 1
        for rows in np.split(present, breaks) if len(present) else []:
            span = np.arange(rows[0], rows[-1] + 1)
            held = rows[np.searchsorted(rows, span, side="right") - 1]
            yield Segment(int(rows[0]), self.values[held], missing[span], self.limits)
