"""Signals that share a clock, from the file's rows to a uniform grid, still in the file's units."""

from collections.abc import Iterator, Sequence

import numpy as np

from epochlet.errors import InputError, warn
from epochlet.recordings.clock import Clock, follow_clock, measure_clock
from epochlet.recordings.model import BLOCK_ROWS, Chunk, Floats, Source, block_rows, check_rate
from epochlet.recordings.resampling import resample

# A stated rate and a measured one may differ by a sensor's clock error without either being a mistake.
_CLOCK_ERROR = 0.05


class Track:
    def __init__(self, source: Source, positions: Sequence[int], rate_hz: float | None) -> None:
        self.positions = positions
        self._source = source
        self._clock: Clock | None = None
        label, stated_hz = source.label, source.signals[positions[0]].rate_hz
        if rate_hz is not None:
            check_rate(label, rate_hz, "--rate")
        head, whole = self._read_head()
        self.head = head.values
        if source.timing == "stamps" and head.times_s is not None and len(head.times_s) > 1:
            self._clock = measure_clock(label, head.times_s)
            self.rate_hz = check_rate(label, self._clock.rate_hz, "its time column")
            if rate_hz and abs(self.rate_hz / rate_hz - 1) > _CLOCK_ERROR:
                warn(
                    f"{label}: its time stamps give {self.rate_hz:.6g} Hz, but --rate says {rate_hz:g}. Ignoring "
                    "the time stamps. Leave --rate out if they are right: the profile's rate needs no flag."
                )
                self._clock, self.rate_hz = None, float(rate_hz)
        elif rate_hz:
            if stated_hz and abs(stated_hz / rate_hz - 1) > 1e-6:
                warn(f"{label} says {stated_hz:g} Hz. Using --rate {rate_hz:g} instead.")
            self.rate_hz = float(rate_hz)
        elif stated_hz is not None:
            self.rate_hz = check_rate(label, stated_hz, "its header")
        else:
            raise InputError(
                f"{label} {source.time_doubt or 'has no time column'}, so its sampling rate is unknown. "
                "Give it with --rate, e.g. --rate 100."
            )
        self._exact_length = whole or source.duration_s is not None
        rows = len(self.head) if whole else source.rows
        self.duration_s = rows / self.rate_hz if rows else None
        if source.duration_s:
            self.duration_s = source.duration_s * (
                stated_hz / self.rate_hz if stated_hz and not self._clock else 1
            )

    def _read_head(self) -> tuple[Chunk, bool]:
        """The first rows, from which the clock is measured and the unit checked, and whether that is all."""
        chunks: list[Chunk] = []
        whole = True
        for chunk in self._chunks():
            chunks.append(chunk)
            if sum(len(chunk.values) for chunk in chunks) >= block_rows(len(self.positions)):
                whole = False
                break
        if not chunks:
            raise InputError(f"{self._source.label} holds no samples. Check that the export finished.")
        times = [chunk.times_s for chunk in chunks if chunk.times_s is not None]
        values = np.concatenate([chunk.values for chunk in chunks])
        if whole and np.isnan(values).all():
            names = ", ".join(self._source.signals[position].name for position in self.positions)
            raise InputError(
                f"{self._source.label}: no row has a number for each of {names}. Pick others with --channels."
            )
        return Chunk(np.concatenate(times) if times else None, values), whole

    def _chunks(self) -> Iterator[Chunk]:
        for times_s, values in self._source.read(self.positions):
            if len(values):
                if not np.isfinite(values).all():
                    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, np.nan)
                yield Chunk(times_s, values)

    def timing(self) -> str:
        if self._clock is None:
            return f"{self.rate_hz:.6g} Hz"
        return f"{self.rate_hz:.6g} Hz by its {'' if self._clock.steady else 'uneven '}time stamps"

    def length(self) -> str:
        return ("" if self._exact_length else "about ") + spell_duration(self.duration_s or 0)

    def blocks(self, to_hz: float) -> Iterator[Floats]:
        limits = [self._source.signals[position].limits for position in self.positions]
        if self._clock:
            timed = follow_clock(self._source.label, self._chunks(), self._clock)
        elif self._source.timing == "counter":
            counted = follow_clock(self._source.label, self._counted(), Clock(self.rate_hz, True))
            timed = counted
        elif to_hz == self.rate_hz:
            return (chunk.values for chunk in self._chunks())
        else:
            timed = self._evenly()
        return resample(timed, self.rate_hz, to_hz, limits)

    def _counted(self) -> Iterator[Chunk]:
        for numbers, values in self._chunks():
            assert numbers is not None
            yield Chunk(numbers / self.rate_hz, values)

    def _evenly(self) -> Iterator[tuple[Floats, Floats]]:
        done = 0
        for _, values in self._chunks():
            yield np.arange(done, done + len(values)) / self.rate_hz, values
            done += len(values)


def side_by_side(streams: Sequence[Iterator[Floats]]) -> Iterator[Floats]:
    """Join streams on one grid column-wise, until the shortest ends."""
    if len(streams) == 1:
        yield from streams[0]
        return
    waiting = [np.empty((0, 0)) for _ in streams]
    while True:
        for index, stream in enumerate(streams):
            while not len(waiting[index]):
                if (block := next(stream, None)) is None:
                    return
                waiting[index] = block
        rows = min(BLOCK_ROWS, *map(len, waiting))
        joined = np.hstack([block[:rows] for block in waiting])
        joined[np.isnan(joined).any(axis=1)] = np.nan
        waiting = [block[rows:] for block in waiting]
        yield joined


def spell_duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
