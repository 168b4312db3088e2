"""Which columns of a table tell the time, which signals each one belongs to, and its values in seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochlet._readers.choosing import kind_of, words
from epochlet._readers.model import Floats, Signal
from epochlet._readers.text.dates import DAY_S, StampReader
from epochlet._readers.text.units import parse_unit

_TIME = re.compile(
    r"\b(time|times|time ?stamps?|datetime|elapsed|unix|zeit|zeitstempel|temps|tiempo|tempo|tijd|ticks?)\b"
    r"|^(t|ts|s|ms|us|ns|secs?|seconds?|millis|milliseconds|micros|epoch|date|clock)$"
)
_COUNTER = re.compile(r"\b(counter|index|idx|samples?|frame|seq|sequence|row|packet|unnamed)\b|^(n|nr|no|i|)$")
_FRAME = re.compile(r"\b(sub ?frames?|frames?|seq|sequence|packet ?(counter|number|id)|counter|sample index)\b")
_UNIX_S = (3e8, 4.2e9)
_COUNTER_WRAPS = tuple(float(1 << bits) for bits in (8, 16, 24, 30, 32))


@dataclass(frozen=True)
class Column:
    """`head` holds the first numbers or times, or for text a code for each cell. An unnamed column has no name."""

    signal: Signal
    holds: Literal["numbers", "stamps", "dates", "text"]
    head: Floats
    # Its stamps are like 10:30, which is hours and minutes or minutes and seconds.
    two_fields: bool = False
    # The format says that it is a sample counter, which starts again from 0 at this value.
    wrap: int | None = None


@dataclass(frozen=True)
class TimeColumn:
    # Any column of dates, then the column of times.
    columns: tuple[int, ...]
    # Seconds per unit of a numeric column. None when that is unknown, as for a sample counter.
    scale_s: float | None
    guessed: bool = False
    # A frame number or a small counter is neither a signal nor a clock.
    usable: bool = True


def find_times(columns: Sequence[Column]) -> list[TimeColumn]:
    """Every column that tells time or counts samples."""
    dates = tuple(index for index, column in enumerate(columns) if column.holds == "dates")[:1]
    times: list[TimeColumn] = []
    for index, column in enumerate(columns):
        if column.holds == "stamps":
            times.append(TimeColumn((*dates, index), None if column.two_fields and not dates else 1.0))
        elif column.wrap:
            times.append(TimeColumn((index,), None, guessed=True))
        elif column.holds == "numbers" and not column.signal.auxiliary and not _is_measured(column):
            leads = index == len(times) < len(columns) - 1 and not any(time.scale_s for time in times)
            if times and not column.signal.name and _starts_with(column, columns[times[0].columns[-1]]):
                leads = index < len(columns) - 1
            times += filter(None, [_numeric_time(index, column, leads, len(columns) > 1)])
    return times


def _starts_with(column: Column, time: Column) -> bool:
    """In a table without names, another signal's time column begins at the same value as the first."""
    return (
        len(column.head) > 0
        and len(time.head) > 0
        and column.head[0] == time.head[0]
        and bool((column.head % 1 > 0).any())
    )


def _is_measured(column: Column) -> bool:
    """Whether its name or unit gives it a kind. A rising `time_emg` only says whose time it is."""
    is_time = re.search(r"\b(times?|time ?stamps?)\b|^ts? ", words(column.signal.name))
    return bool(kind_of(column.signal)) and not (is_time and _rises(np.diff(column.head[np.isfinite(column.head)])))


def _numeric_time(index: int, column: Column, leads: bool, has_company: bool) -> TimeColumn | None:
    head = column.head[np.isfinite(column.head)]
    steps, whole = np.diff(head), (head % 1 == 0).all()
    name, unit = words(column.signal.name), parse_unit(column.signal.unit)
    # A `T` that goes up and down is something else. A `time` that does is a fault, to be reported.
    named = (_TIME.search(name) and (len(name) > 2 or _rises(steps))) or (
        re.match("ts? ", name) and _runs_like_a_clock(head)
    )
    if (named and unit is None) or (unit and unit.quantity == "time" and (named or (name == "x" and _rises(steps)))):
        unit = unit or next(filter(None, map(parse_unit, name.split())), None)
        stated = unit.scale if unit and unit.quantity == "time" else None
        scale_s = stated or _implied_scale_s(head)
        return TimeColumn((index,), scale_s, guessed=scale_s is None)
    if not (len(steps) and has_company):
        return None
    if whole and np.mean(steps == 1) > 0.9 and (len(steps) >= 20 or _COUNTER.search(name)):
        # With so few values, a loss cannot be told from a whole turn.
        return TimeColumn((index,), None, guessed=True, usable=not ((steps < 0).any() and np.ptp(head) < 250))
    if leads and _runs_like_a_clock(head):
        scale_s = unit.scale if unit and unit.quantity == "time" else _implied_scale_s(head)
        return TimeColumn((index,), scale_s, guessed=not _unix_scale_s(head))
    if whole and _FRAME.search(name):
        return TimeColumn((index,), None, usable=False)
    return None


def ranked(columns: Sequence[Column], times: Sequence[TimeColumn]) -> list[TimeColumn]:
    """The usable ones, best first. A time beats ticks, a fine one a coarse one, and a named counter a row number."""

    def rank(time: TimeColumn) -> tuple[bool, ...]:
        column = columns[time.columns[-1]]
        steps = _steps(columns, time)
        fine = len(steps) and np.mean(steps > 0) > 0.9 and (steps >= 0).all()
        return not column.wrap, not _rises(steps), time.scale_s is None, not fine, not column.signal.name

    return sorted((time for time in times if time.usable), key=rank)


def assign_times(columns: Sequence[Column], times: Sequence[TimeColumn], signals: Sequence[int]) -> list[TimeColumn]:
    """The time column of each signal, from `times` in order of rank. Usually all have the first."""
    best = times[0]
    own = [time for time in times if time is best or _is_another_clock(columns, best, time)]
    # Slow steps do not show their unit, but a column of the same name has the same one.
    own = [time if time is best or time.scale_s else replace(time, scale_s=best.scale_s) for time in own]
    own.sort(key=lambda time: time.columns[-1])
    places = [time.columns[-1] for time in own]
    if places[0] > signals[0] and places[-1] > signals[-1]:
        own, places = own[::-1], places[::-1]  # Each time column follows its signals.
    side = 1 if places[0] <= places[-1] else -1
    tags = [set(words(columns[place].signal.name).split()) for place in places]
    tags = [tag - set.intersection(*tags) for tag in tags]
    # Columns with the same times are read as one, which saves a pass over the file.
    alike: dict[bytes, TimeColumn] = {}
    for time in own:
        alike.setdefault(columns[time.columns[-1]].head.tobytes(), time)
    assigned = []
    for index in signals:
        nearest = max((n for n, place in enumerate(places) if side * place < side * index), default=0)
        if side * places[-1] < min(side * signals[0], side * signals[-1]):
            # The time columns stand together, so only a shared word ties one to a signal: t_emg and emg_1.
            name = set(words(columns[index].signal.name).split())
            nearest = next((n for n, tag in enumerate(tags) if tag & name), own.index(best))
        assigned.append(alike[columns[places[nearest]].head.tobytes()])
    return assigned


def period_s(columns: Sequence[Column], time: TimeColumn) -> float:
    """The mean step of its first values, leaving out gaps. NaN if they do not advance."""
    steps = _steps(columns, time)
    if not (steps > 0).any():
        return np.nan
    return float(np.mean(steps[(steps >= 0) & (steps < 3 * np.median(steps[steps > 0]))])) * (time.scale_s or 1)


def _is_another_clock(columns: Sequence[Column], best: TimeColumn, time: TimeColumn) -> bool:
    """Two times of the same samples, such as a device's and a computer's, have one rate and different names."""
    steps = _steps(columns, time)
    names = {
        re.sub(r"\d|.* (?=time series)", "", words(columns[one.columns[-1]].signal.name)).strip()
        for one in (best, time)
    }
    units = {columns[one.columns[-1]].signal.unit for one in (best, time)}
    if len(names) == 1 and (time.scale_s or (len(units) == 1 and _TIME.search(next(iter(names))))):
        return bool((steps > 0).any())
    if not (best.scale_s and time.scale_s and len(steps)):
        return False
    steady = np.mean(np.abs(steps - np.median(steps)) < 0.5 * np.median(steps)) > 0.9
    ratio = period_s(columns, time) / period_s(columns, best)
    # A factor of 1000 is a unit that was guessed wrongly.
    return bool(steady and abs(ratio - 1) > 0.02 and min(abs(np.log10(ratio) - power) for power in (-3, 3)) > 0.01)


def _steps(columns: Sequence[Column], time: TimeColumn) -> Floats:
    head = columns[time.columns[-1]].head
    return np.diff(head[np.isfinite(head)])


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


class Stamps:
    """One pass over the time column, with its wrap-arounds undone."""

    def __init__(self, columns: Sequence[Column], time: TimeColumn, day_first: bool | None) -> None:
        self._column, self._scale_s = columns[time.columns[-1]], time.scale_s
        self._reader = StampReader(day_first) if self._column.holds == "stamps" else None
        self._last, self._turns = np.nan, 0.0

    def seconds(self, batch: Sequence[Any]) -> Floats:
        if self._column.wrap:
            return self._counted(batch[0], self._column.wrap)
        if self._reader is None:
            head = self._column.head
            whole = (head[np.isfinite(head)] % 1 == 0).all()
            return self._unwrapped(batch[0], _COUNTER_WRAPS if whole else (), 0.95) * (self._scale_s or 1)
        cells = pc.binary_join_element_wise(*batch, pa.scalar(" ", batch[0].type)) if batch[1:] else batch[0]
        seconds = self._reader.seconds(cells)
        if len(batch) > 1 and np.isnan(seconds).all():
            seconds = self._reader.seconds(batch[1])  # The stamps carry a date of their own.
        return self._unwrapped(seconds, [self._reader.wraps_at_s] if self._reader.wraps_at_s else (), 0.5)

    def _counted(self, counter: Floats, wrap: int) -> Floats:
        """A counter only goes forwards, so any fall is a turn."""
        rows = np.flatnonzero(np.isfinite(counter))
        counts = counter.copy()
        if len(rows):
            turns = self._turns + wrap * np.cumsum(np.diff(counter[rows], prepend=self._last) < 0)
            counts[rows] += turns
            self._last, self._turns = counter[rows[-1]], turns[-1]
        return counts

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
        if self._scale_s is None:
            # A counter of any other width shows it by going from all ones to zero.
            full = (known[1:] == 0) & (known[:-1] > 255) & (np.frexp(known[:-1] + 1)[0] == 0.5)
            turns[full] = known[:-1][full] + 1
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
