"""A table's columns, whatever file they came from: which one is the time, and which are signals."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochlet._readers.choosing import kind_of, words
from epochlet._readers.model import Chunk, Floats, Signal, Source, check_channel_count
from epochlet._readers.text.dates import DAY_S, StampReader
from epochlet._readers.text.units import parse_unit
from epochlet.errors import InputError

# Given column numbers, batches of those columns: floats for numbers, Arrow strings for stamps and dates.
Batches = Callable[[Sequence[int]], Iterator[list[Any]]]

_TIME = re.compile(
    r"\b(time|times|time ?stamps?|datetime|elapsed|unix|zeit|zeitstempel|temps|tiempo|tempo|tijd|ticks?)\b"
    r"|^(t|ts|s|ms|us|ns|secs?|seconds?|millis|milliseconds|micros|epoch|date|clock)$"
)
_COUNTER = re.compile(r"\b(counter|index|idx|samples?|frame|seq|sequence|row|packet|unnamed)\b|^(n|nr|no|i|)$")
_SENSOR = re.compile(r"\b(sensor|device|node|side|foot|location|type|source|channel|axis|id)\b")
_UNIX_S = (3e8, 4.2e9)
_COUNTER_WRAPS = tuple(float(1 << bits) for bits in (8, 16, 24, 30, 32))


@dataclass(frozen=True)
class Column:
    """`head` holds the first numbers, or for text a code for each cell. An unnamed column's name is empty."""

    signal: Signal
    holds: Literal["numbers", "stamps", "dates", "text"]
    head: Floats
    # Its stamps are like 10:30, which is hours and minutes or minutes and seconds.
    two_fields: bool = False


@dataclass(frozen=True)
class _Time:
    columns: tuple[int, ...]
    # Seconds per unit of a numeric column. None when that is unknown, as for a sample counter.
    scale_s: float | None
    rises: bool = True


def table_source(
    label: str,
    format_name: str,
    columns: Sequence[Column],
    batches: Batches,
    rows: int | None,
    *,
    day_first: bool | None = None,
    find_time: bool = True,
) -> Source:
    check_channel_count(label, len(columns))
    _refuse_epoch_counts(label, columns)
    _refuse_mixed_sensors(label, columns)
    clocks = _clocks(columns) if find_time else []
    # A real time is better than ticks, and a device's own counter better than a row number.
    time = min(
        clocks, key=lambda t: (not t.rises, t.scale_s is None, not columns[t.columns[-1]].signal.name), default=None
    )
    taken = {index for clock in clocks for index in clock.columns}
    indices = [i for i, column in enumerate(columns) if column.holds == "numbers" and i not in taken]
    signals = tuple(
        replace(columns[index].signal, name=columns[index].signal.name or f"channel {position}", column=index)
        for position, index in enumerate(indices)
    )
    if not signals:
        raise InputError(f"{label} has no column of numbers besides time. Export the samples themselves.")

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        stamps = _Stamps(columns, time, day_first) if time else None
        for batch in batches([*(indices[p] for p in positions), *(time.columns if time else ())]):
            times_s = stamps.seconds(batch[len(positions) :]) if stamps else None
            yield Chunk(times_s, np.column_stack(batch[: len(positions)]))

    if time is None:
        return Source(label, format_name, signals, read, rows=rows)
    if time.scale_s is None:
        name = columns[time.columns[0]].signal.name
        doubt = f"does not say in what unit {repr(name) if name else 'its rising column'} counts (as time_ms would)"
        return Source(label, format_name, signals, read, "ticks", rows, time_doubt=doubt)
    start = _Stamps(columns, time, day_first).start(next(batches(time.columns), None))
    return Source(label, format_name, signals, read, "stamps", rows, start=start)


def epoch_counts_error(label: str, evidence: str) -> InputError:
    return InputError(
        f"{label} holds epoch counts or summaries, not raw samples ({evidence}). The features need the "
        "waveform: export the raw data from the device's software."
    )


def refuse_epoch_rate(label: str, rate_hz: float) -> None:
    """Acceleration once a second or less can only be a summary of each epoch."""
    if rate_hz < 1.05:
        raise epoch_counts_error(label, f"one row every {1 / rate_hz:.3g} s")


def _refuse_epoch_counts(label: str, columns: Sequence[Column]) -> None:
    named = {words(column.signal.name): column for column in columns}
    counts = named.get("axis 1") or named.get("activity counts") or named.get("activity count")
    if counts and (values := counts.head[np.isfinite(counts.head)]).size:
        summaries = {"steps", "vector magnitude", "vm", "activity counts", "activity count"} & set(named)
        if (values >= 0).all() and (values % 1 == 0).all() and (summaries or np.mean(values == 0) > 0.1):
            raise epoch_counts_error(label, f"column {counts.signal.name!r}")


def _refuse_mixed_sensors(label: str, columns: Sequence[Column]) -> None:
    for column in columns:
        head = column.head[np.isfinite(column.head)]
        few = len(head) >= 20 and 1 < len(np.unique(head)) <= len(head) / 10
        name = words(column.signal.name)
        names_sensors = _SENSOR.search(name) and (column.holds == "text" or name.endswith("id"))
        if names_sensors and few and np.mean(np.diff(head) != 0) > 0.2:
            raise InputError(
                f"{label} mixes the rows of several sensors (column {column.signal.name!r} keeps "
                "changing). Save each sensor's rows in a file of their own."
            )


def text_codes(cells: Sequence[object]) -> Floats:
    return np.unique([str(cell) for cell in cells], return_inverse=True)[1].astype(np.float64)


def _clocks(columns: Sequence[Column]) -> list[_Time]:
    """Every column that tells time or counts rows."""
    dates = tuple(index for index, column in enumerate(columns) if column.holds == "dates")[:1]
    clocks = []
    for index, column in enumerate(columns):
        if column.holds == "stamps":
            clocks.append(_Time((*dates, index), None if column.two_fields and not dates else 1.0))
        elif column.holds == "numbers" and not kind_of(column.signal) and not column.signal.blank:
            head = column.head[np.isfinite(column.head)]
            steps = np.diff(head)
            name, unit = words(column.signal.name), parse_unit(column.signal.unit)
            counts = len(steps) > 0 and np.mean(steps == 1) > 0.9 and (head % 1 == 0).all()
            # A `T` that goes up and down is something else. A `time` that does is a fault, to be reported.
            named = _TIME.search(name) and (len(name) > 2 or _rises(steps))
            if named and (unit is None or unit.quantity == "time"):
                unit = unit or next(filter(None, map(parse_unit, name.split())), None)
                stated = unit.scale if unit and unit.quantity == "time" else None
                clocks.append(_Time((index,), stated or _implied_scale_s(head), _rises(steps)))
            elif counts and (len(steps) >= 20 or _COUNTER.search(name)) and len(columns) > 1:
                clocks.append(_Time((index,), None))
            elif (
                index == len(clocks) < len(columns) - 1
                and not any(t.scale_s for t in clocks)
                and _runs_like_a_clock(head)
            ):
                scale_s = unit.scale if unit and unit.quantity == "time" else _implied_scale_s(head)
                clocks.append(_Time((index,), scale_s))
    return clocks


def _rises(steps: Floats) -> bool:
    return bool(steps.any() and np.mean(steps[steps != 0] > 0) > 0.9)


def _runs_like_a_clock(head: Floats) -> bool:
    steps = np.diff(head)
    if len(steps) < 8 or np.mean(steps >= 0) < 0.95 or not steps.any():
        return False
    usual = np.median(steps)
    return _unix_scale_s(head) is not None or bool(usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.6) > 0.8)


def _unix_scale_s(head: Floats) -> float | None:
    level, steps = np.median(head), np.diff(head)
    step = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    # The size alone could also be a device's microseconds since it started, but then the steps are too long.
    fits = (s for s in (1, 1e-3, 1e-6, 1e-9) if _UNIX_S[0] < level * s < _UNIX_S[1] and step * s <= 60)
    return next(fits, None)


def _implied_scale_s(head: Floats) -> float | None:
    """The unit of a time column that names none, where its values leave no real doubt."""
    steps = np.diff(head)
    if not (steps > 0).any():
        return 1.0
    step = np.median(steps[steps > 0])
    if step < 2e-5 and 2e4 < np.median(head) < 8e5:
        return DAY_S  # The day numbers of a spreadsheet or of MATLAB.
    return _unix_scale_s(head) or (1.0 if step < 0.45 else None)


class _Stamps:
    """One pass over the time column, with its wrap-arounds undone."""

    def __init__(self, columns: Sequence[Column], time: _Time, day_first: bool | None) -> None:
        self._column, self._scale_s = columns[time.columns[-1]], time.scale_s
        self._reader = StampReader(day_first) if self._column.holds == "stamps" else None
        self._last, self._turns = np.nan, 0.0

    def seconds(self, batch: Sequence[Any]) -> Floats:
        if self._reader is None:
            head = self._column.head
            whole = (head[np.isfinite(head)] % 1 == 0).all()
            return self._unwrapped(batch[0], _COUNTER_WRAPS if whole else (), 0.95) * (self._scale_s or 1)
        cells = pc.binary_join_element_wise(*batch, pa.scalar(" ", batch[0].type)) if batch[1:] else batch[0]
        seconds = self._reader.seconds(cells)
        if len(batch) > 1 and np.isnan(seconds).all():
            seconds = self._reader.seconds(batch[1])  # The stamps carry a date of their own.
        return self._unwrapped(seconds, [self._reader.wraps_at_s] if self._reader.wraps_at_s else (), 0.5)

    def _unwrapped(self, stamps: Floats, wraps: Sequence[float], share: float) -> Floats:
        """A fall by `share` of a full turn adds one. A rise takes it back, so a stray zero is harmless."""
        rows = np.flatnonzero(np.isfinite(stamps))
        if not wraps or not len(rows):
            return stamps
        known = np.concatenate([[self._last], stamps[rows]])
        steps, higher = np.diff(known), np.maximum(known[1:], known[:-1])
        turns = np.zeros(len(steps))
        for wrap in wraps:
            wrapped = (np.abs(steps) > share * wrap) & (higher < 1.02 * wrap)
            turns[wrapped] = -np.sign(steps[wrapped]) * wrap
        unwrapped = stamps.copy()
        unwrapped[rows] += self._turns + np.cumsum(turns)
        self._last, self._turns = known[-1], self._turns + turns.sum()
        return unwrapped

    def start(self, batch: Sequence[Any] | None) -> datetime | None:
        seconds = self.seconds(batch) if batch else np.empty(0)
        seconds = seconds[np.isfinite(seconds) & ((seconds != 0) | bool(self._reader))]
        if not len(seconds):
            return None
        if self._reader:
            return self._reader.moment(seconds[0])
        if self._scale_s == DAY_S:
            spreadsheet = 0 < seconds[0] < 1e5 * DAY_S
            return datetime(1899, 12, 30) + timedelta(seconds=seconds[0]) if spreadsheet else None
        return datetime.fromtimestamp(seconds[0], UTC) if _UNIX_S[0] < seconds[0] < _UNIX_S[1] else None
