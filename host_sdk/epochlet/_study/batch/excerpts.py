"""Stretches of a recording, held in memory and replayed as a recording of their own."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epochlet._readers import Recording
from epochlet._stream.arrays import Floats
from epochlet._study.batch.manifest import Entry
from epochlet.errors import InputError, warn

_FOREVER = 1 << 62
_LATE_S = 0.5  # a region may end this long after its recording without remark


class Excerpt(Recording):
    """The channels of `whole`, with other samples, which are already at the node's rate."""

    def __init__(self, whole: Recording, samples: Floats, rate_hz: int) -> None:
        vars(self).update(vars(whole), rate_hz=rate_hz, duration_s=len(samples) / rate_hz, start=None)
        self._samples = samples

    def blocks_and_gaps(self, rate_hz: float | None = None) -> Iterator[Floats]:
        assert rate_hz in (None, self.rate_hz)
        yield self._samples.copy()


def region_rows(entry: Entry, rate_hz: int) -> tuple[int, int]:
    return round(entry.start_s * rate_hz), _FOREVER if math.isinf(entry.end_s) else round(entry.end_s * rate_hz)


def cut(recording: Recording, rate_hz: int, spans: Sequence[tuple[int, int]]) -> list[Floats]:
    """The samples of each span, as far as the recording goes. Samples before its start repeat its first."""
    parts: list[list[Floats]] = [[np.empty((0, len(recording.channels)))] for _ in spans]
    at, last = 0, max(stop for _, stop in spans)
    for block in recording.blocks(rate_hz):
        for part, (start, stop) in zip(parts, spans, strict=True):
            if start < 0 and at == 0:
                part.append(np.repeat(block[:1], -start, axis=0))
            if start < at + len(block) and stop > at:
                part.append(block[max(start - at, 0) : stop - at].copy())
        at += len(block)
        if at >= last:
            break
    return [np.concatenate(part) for part in parts]


def cut_region(recording: Recording, rate_hz: int, entry: Entry, lead: int = 0) -> Floats:
    """The entry's region of interest, after `lead` samples of what came before it."""
    start, stop = region_rows(entry, rate_hz)
    (samples,) = cut(recording, rate_hz, [(start - lead, stop)])
    check_region(entry, (start + len(samples) - lead) / rate_hz)
    return samples


def check_region(entry: Entry, reached_s: float) -> None:
    """`reached_s` is how far the recording goes, if not beyond the region."""
    if reached_s <= entry.start_s:
        raise InputError(f"{entry.path.name} ends before its region starts, at {entry.start_s:g} s. Correct start_s.")
    if reached_s + _LATE_S < entry.end_s < math.inf:
        warn(f"{entry.path.name} ends at {reached_s:g} s, before its region does ({entry.end_s:g} s).")
