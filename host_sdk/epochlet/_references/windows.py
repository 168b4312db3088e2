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
    """A stretch with no long gap of all the node's channels. Across its own gaps, a channel holds its last sample."""

    first: int  # in samples from the start of the recording
    values: Floats  # (samples, channels)
    missing: NDArray[np.bool_]  # for each sample, whether any channel is
    limits: Floats  # (channels, 2)
    absent: NDArray[np.bool_] | None = None  # (samples, channels); None if they are only ever missing together
    steps: Floats | None = None  # of each channel's converter

    def windows(self, length: int, hop: int) -> range:
        """Where whole windows start, as indices of `values`. They keep to the recording's own grid."""
        return range(-self.first % hop, len(self.values) - length + 1, hop)

    def quality(self, start: int, length: int, channel: int) -> str:
        window = self.values[start : start + length, channel]
        low, high = window.min(), window.max()
        missing = self.missing if self.absent is None else self.absent[:, channel]
        if missing[start : start + length].any():
            return "gap"
        if low <= self.limits[channel, 0] or high >= self.limits[channel, 1]:
            return "clipped"
        return "flat" if self.is_flat(start, length, channel) else "ok"

    def is_flat(self, start: int, length: int, channel: int) -> bool:
        """Whether the converter would give all these samples the same count."""
        window = self.values[start : start + length, channel]
        if self.steps is None:
            return bool(window.min() == window.max())
        step = self.steps[channel]
        lowest_count = self.limits[channel, 0] - step / 2  # the limits lie midway between two counts
        return bool(round((window.min() - lowest_count) / step) == round((window.max() - lowest_count) / step))


@dataclass(frozen=True)
class Signal:
    values: Floats  # (samples, channels) in physical units; a missing sample is NaN
    rate_hz: float
    limits: Floats  # (channels, 2): a value at or beyond these is clipped
    long_gap_s: float = 10
    offsets: Floats | None = None  # the value of a count of 0, which a channel holds before its first sample
    sampled: NDArray[np.bool_] | None = None  # the samples at which the node has any channel, if it has more than these
    steps: Floats | None = None  # the value of one count

    def select(self, channels: Sequence[int]) -> "Signal":
        own = list(channels)
        offsets, steps = (None if each is None else each[own] for each in (self.offsets, self.steps))
        values, limits = self.values[:, own], self.limits[own]
        return replace(self, values=values, limits=limits, offsets=offsets, sampled=self._any(), steps=steps)

    def segments(self) -> Iterator[Segment]:
        absent, held = np.isnan(self.values), self.values
        if absent.any():
            latest = np.maximum.accumulate(np.where(absent, 0, np.arange(len(absent))[:, None]))
            held = np.take_along_axis(self.values, latest, axis=0)
            held = np.where(np.isnan(held), 0 if self.offsets is None else self.offsets, held)
        present = np.flatnonzero(self._any())
        breaks = np.flatnonzero(np.diff(present) - 1 > round(self.long_gap_s * self.rate_hz)) + 1
        for indices in np.split(present, breaks) if len(present) else []:
            span = slice(indices[0], indices[-1] + 1)
            missing = np.asarray(absent[span].any(axis=1))
            yield Segment(int(indices[0]), held[span].copy(), missing, self.limits, absent[span], self.steps)

    def _any(self) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self.values).all(axis=1)) if self.sampled is None else self.sampled
