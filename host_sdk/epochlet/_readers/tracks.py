"""Signals that share a clock, from the file's rows to a uniform grid, still in the file's units."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from epochlet._readers.clock import Clock, measure_clock
from epochlet._readers.model import Chunk, Floats, Source, block_rows, check_rate
from epochlet._readers.resampling import resample
from epochlet._readers.timeline import Rows, follow_clock
from epochlet.errors import InputError, warn

# A stated rate and a measured one may differ by a sensor's clock error without either being a mistake.
_CLOCK_ERROR = 0.1
_LARGEST = 1e200  # a value beyond this is no measurement, and would overflow when it is scaled


class UnknownRateError(InputError):
    """Neither the file nor the user gives the rate."""


class Track:
    def __init__(self, source: Source, positions: Sequence[int], rate_hz: float | None) -> None:
        self.positions = positions
        self._source = source
        self._warn_once = cache(warn)
        self._clock: Clock | None = None
        self._tick_s = 1.0
        if rate_hz is not None:
            check_rate(source.label, rate_hz, "--rate")
        head, whole = self._read_head()
        self.head = head.values
        stated_hz = source.signals[positions[0]].rate_hz
        self.rate_hz = self._find_rate(head.times_s, rate_hz, stated_hz)
        self._exact_length = whole or (source.rows is None and source.timing == "rate")
        self.duration_s: float | None = None
        if whole and self._clock:
            # The pass that yields the samples will report what is wrong with the stamps.
            pieces = list(follow_clock(source.label, self._stamped([head]), self._clock, lambda _: None))
            self.duration_s = max(times_s[-1] for times_s, _ in pieces if len(times_s)) + 1 / self.rate_hz
        elif whole or source.rows:
            self.duration_s = (len(self.head) if whole else source.rows or 0) / self.rate_hz
        elif source.duration_s and stated_hz:
            self.duration_s = source.duration_s * stated_hz / self.rate_hz

    def _find_rate(self, stamps: Floats | None, flag_hz: float | None, stated_hz: float | None) -> float:
        label = self._source.label
        given_hz = flag_hz or (None if stated_hz is None else check_rate(label, stated_hz, "its header"))
        clock = None
        try:
            clock = measure_clock(label, stamps) if stamps is not None and len(stamps) > 1 else None
        except InputError:
            if not given_hz:
                raise
            warn(f"{label}: its time stamps give no rate. Taking the rows to follow at {given_hz:g} Hz.")
        if clock and self._source.timing == "stamps":
            if not flag_hz or abs(clock.rate_hz / flag_hz - 1) <= _CLOCK_ERROR:
                self._clock = clock
                if clock.or_lossy_hz:
                    warn(
                        f"{label}: reading its time stamps as {clock.rate_hz:.6g} Hz, rounded. They could also "
                        f"be {clock.or_lossy_hz:.4g} Hz with rows lost at regular intervals; more decimals would tell."
                    )
                if stated_hz and abs(clock.rate_hz / stated_hz - 1) > _CLOCK_ERROR and not flag_hz:
                    warn(f"{label} says {stated_hz:g} Hz. Using its time stamps, at {clock.rate_hz:.6g} Hz.")
                return check_rate(label, clock.rate_hz, "its time column")
            warn(
                f"{label}: its time stamps give {clock.rate_hz:.6g} Hz. Using --rate {flag_hz:g} instead. "
                "Leave --rate out if the stamps are right: resampling for the profile needs no flag."
            )
        elif flag_hz and stated_hz and abs(stated_hz / flag_hz - 1) > 1e-6:
            warn(f"{label} says {stated_hz:g} Hz. Using --rate {flag_hz:g} instead.")
        if not given_hz:
            doubt = "has only one row" if len(self.head) == 1 else self._source.time_doubt
            raise UnknownRateError(
                f"{label} {doubt or 'has no time column'}, so its sampling rate is unknown. "
                "Give it with --rate, e.g. --rate 100."
            )
        if clock is None or stamps is None:
            return float(given_hz)
        # Ticks still show the gaps. If they fit a unit of time, they also know the rate better than the flag.
        self._tick_s = clock.rate_hz / given_hz
        counts_samples = clock.rate_hz == 1
        for unit_s in () if counts_samples else (1, 1e-3, 1e-6, 1e-9):
            if abs(self._tick_s / unit_s - 1) <= _CLOCK_ERROR:
                self._tick_s, given_hz = unit_s, float(f"{clock.rate_hz / unit_s:.12g}")
        rounding_s = clock.rounding_s and clock.rounding_s * self._tick_s
        self._clock = Clock(float(given_hz), clock.slack_s * self._tick_s, rounding_s, clock.coarse, clock.uneven)
        return self._clock.rate_hz

    def _read_head(self) -> tuple[Chunk, bool]:
        """The first rows, from which the clock is measured and the unit checked, and whether that is all."""
        chunks: list[Chunk] = []
        whole = True
        for chunk in self._chunks():
            if sum(len(chunk.values) for chunk in chunks) >= block_rows(len(self.positions)):
                whole = False
                break
            chunks.append(chunk)
        label = self._source.label
        if not chunks:
            raise InputError(f"{label} holds no samples. Check that the export finished.")
        times = [chunk.times_s for chunk in chunks if chunk.times_s is not None]
        values = np.concatenate([chunk.values for chunk in chunks])
        if whole and (empty := np.flatnonzero(np.isnan(values).all(axis=0))).size:
            names = ", ".join(self._source.signals[self.positions[index]].name for index in map(int, empty))
            raise InputError(f"{label}: no row has a number for {names}. Pick other columns with --channels.")
        return Chunk(np.concatenate(times) if times else None, values), whole

    def _chunks(self) -> Iterator[Chunk]:
        for times_s, values in self._source.read(self.positions):
            if len(values):
                if not (sound := np.abs(values) <= _LARGEST).all():
                    values = np.where(sound, values, np.nan)
                yield Chunk(times_s, values)

    def timing(self) -> str:
        if self._clock is None or (self._source.timing == "ticks" and not self._clock.uneven):
            return f"{self.rate_hz:.6g} Hz"
        return f"{self.rate_hz:.6g} Hz by its {'uneven ' if self._clock.uneven else ''}time stamps"

    def length(self) -> str:
        return ("" if self._exact_length else "about ") + spell_duration(self.duration_s or 0)

    def blocks(self, to_hz: float) -> Iterator[Floats]:
        if self._clock:
            timed = follow_clock(self._source.label, self._stamped(self._chunks()), self._clock, self._warn_once)
        elif to_hz == self.rate_hz:
            return (chunk.values for chunk in self._chunks())
        else:
            timed = self._evenly()
        return resample(timed, self.rate_hz, to_hz, [self._source.signals[p].limits for p in self.positions])

    def _stamped(self, chunks: Iterable[Chunk]) -> Iterator[Rows]:
        for stamps, values in chunks:
            assert stamps is not None
            yield stamps * self._tick_s, values

    def _evenly(self) -> Iterator[Rows]:
        done = 0
        for _, values in self._chunks():
            yield np.arange(done, done + len(values)) / self.rate_hz, values
            done += len(values)


def side_by_side(streams: Sequence[Iterator[Floats]], widths: Sequence[int]) -> Iterator[Floats]:
    """Join streams on one grid column-wise. One that ends before the others is missing from there on."""
    if len(streams) == 1:
        yield from streams[0]
        return
    waiting = [np.empty((0, width)) for width in widths]
    while True:
        for index, stream in enumerate(streams):
            if not len(waiting[index]):
                waiting[index] = next((block for block in stream if len(block)), waiting[index])
        if not (rows := min(filter(None, map(len, waiting)), default=0)):
            return
        yield np.hstack([block[:rows] if len(block) else np.full((rows, block.shape[1]), np.nan) for block in waiting])
        waiting = [block[rows:] for block in waiting]


def spell_duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
