"""One boot's shared series, kept until its partner's has come, which may be days further on in the stream."""

import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from tempfile import SpooledTemporaryFile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._profiles.base import AXES, PostProcessor

FILTERED = "filtered"
"""The table that carries the series. It is used up in decoding, and is no part of a result."""

FAULTS = ("ok", "settling", "flat", "clipped", "gap")
"""By severity. The last of a sample's four integers is an index of these."""

_SAMPLE_BYTES = 16
_MEMORY_BYTES = 1 << 20  # beyond this, the series moves to a nameless temporary file
_MOST_BRIDGED = 400  # absent samples for each that follows, or a few bytes could stand for millions of samples


@dataclass
class _Run:
    """Samples with none absent between them, and how many precede them in the file."""

    start: int
    end: int
    offset: int


class SharedSeries(PostProcessor):
    def __init__(self, rate_hz: int, step_g: float, epoch: int, max_lag: int, partners: tuple[str, ...]) -> None:
        """`epoch` and `max_lag` are in samples."""
        self.rate_hz, self.epoch, self.max_lag, self.partners = rate_hz, epoch, max_lag, partners
        self._step_g = step_g
        self._file = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[_Run] = []
        self._stored = 0

    def reads(self) -> dict[str, tuple[str, ...]]:
        return {FILTERED: AXES}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        if table != FILTERED:
            return [(table, rows)]
        if len(rows):
            times = np.rint(rows["time_s"].to_numpy() * self.rate_hz).astype(np.int64)
            counts = np.nan_to_num(np.rint(rows[list(AXES)].to_numpy() / self._step_g)).clip(-(2**21), 2**21)
            faults = pd.Index(FAULTS).get_indexer(rows["quality"]).clip(0)
            self._file.write(np.column_stack([counts, faults]).astype(np.int32).tobytes())
            for unbroken in np.split(times, np.flatnonzero(np.diff(times) != 1) + 1):
                if self._runs and self._runs[-1].end == unbroken[0]:
                    self._runs[-1].end += len(unbroken)
                else:
                    self._runs.append(_Run(int(unbroken[0]), int(unbroken[-1]) + 1, self._stored))
                self._stored += len(unbroken)
        return []

    def close(self) -> Iterable[tuple[str, pd.DataFrame]]:
        self._runs.sort(key=attrgetter("start"))
        return []

    def stretches(self, long_gap: int) -> Iterator[tuple[int, int]]:
        """The start and the end of each stretch with no gap of more than `long_gap` samples."""
        if not self._runs:
            return
        start, end = self._runs[0].start, self._runs[0].end
        for run in self._runs:
            if run.start - end > min(long_gap, _MOST_BRIDGED * (run.end - run.start)):
                yield start, end
                start = run.start
            end = max(end, run.end)
        yield start, end

    def read(self, start: int, count: int) -> NDArray[np.int32]:
        """Each sample is x, y, z and the fault, which is `gap` where there is no sample."""
        samples = np.zeros((count, 4), np.int32)
        samples[:, 3] = FAULTS.index("gap")
        index = max(0, bisect_right(self._runs, start, key=attrgetter("start")) - 1)
        while index < len(self._runs) and (run := self._runs[index]).start < start + count:
            first, stop = max(start, run.start), min(start + count, run.end)
            if first < stop:
                self._file.seek((run.offset + first - run.start) * _SAMPLE_BYTES)
                stored = self._file.read((stop - first) * _SAMPLE_BYTES)
                samples[first - start : stop - start] = np.frombuffer(stored, np.int32).reshape(-1, 4)
            index += 1
        return samples
