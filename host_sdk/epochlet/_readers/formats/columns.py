"""A table's columns, whatever file they came from, as signals with their timing."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from epochlet._readers.choosing import words
from epochlet._readers.formats.time_columns import (
    Column,
    Stamps,
    TimeColumn,
    assign_times,
    find_times,
    period_s,
    ranked,
)
from epochlet._readers.model import CLOCK_ERROR, Chunk, Floats, Source, Timebase, check_channel_count
from epochlet.errors import InputError

# Given column numbers, batches of those columns: floats for numbers, Arrow strings for stamps and dates.
Batches = Callable[[Sequence[int]], Iterator[list[Any]]]

_SENSOR = re.compile(r"\b(sensor|device|node|side|foot|location|type|source|channel|axis|id)\b")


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
    found = find_times(columns) if find_time else []
    taken = {index for time in found for index in time.columns}
    indices = [i for i, column in enumerate(columns) if column.holds == "numbers" and i not in taken]
    if not indices:
        raise InputError(f"{label} has no column of numbers besides time. Export the samples themselves.")
    times = ranked(columns, found)
    assigned: Sequence[TimeColumn | None] = assign_times(columns, times, indices) if times else [None] * len(indices)
    if len(set(assigned)) > 1:
        # A rate in the titles may be that of only some signals. Their own time columns say which.
        columns = list(columns)
        for index, time in zip(indices, assigned, strict=True):
            signal = columns[index].signal
            if time and signal.rate_hz and abs(signal.rate_hz * period_s(columns, time) - 1) > CLOCK_ERROR:
                columns[index] = replace(columns[index], signal=replace(signal, rate_hz=None))
    # Signals at different rates fill the table from the top, so only the fastest has a sample in every row.
    rates_hz = {
        (time, columns[index].signal.rate_hz): columns[index].signal.rate_hz or (time and 1 / period_s(columns, time))
        for index, time in zip(indices, assigned, strict=True)
    }
    fastest_hz = max((rate_hz for rate_hz in rates_hz.values() if rate_hz and rate_hz < np.inf), default=0)
    timebases = {
        key: _timebase(columns, key[0], round(rows * hz / fastest_hz) if rows and hz and hz < fastest_hz else rows)
        for key, hz in rates_hz.items()
    }
    signals = []
    for position, (index, time) in enumerate(zip(indices, assigned, strict=True)):
        signal = columns[index].signal
        name = signal.name or f"channel {position}"
        signals.append(replace(signal, name=name, column=index, timebase=timebases[time, signal.rate_hz]))

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        time, begun = assigned[positions[0]], False
        stamps = Stamps(columns, time, day_first) if time else None
        for batch in batches([*(indices[p] for p in positions), *(time.columns if time else ())]):
            times_s = stamps.seconds(batch[len(positions) :]) if stamps else None
            values = np.column_stack(batch[: len(positions)])
            if times_s is not None and len(timebases) > 1:
                # Below a signal's end, its columns are empty or filled with zeros.
                padding = (np.nan_to_num(times_s) == 0) & ~np.nan_to_num(values).any(axis=1)
                padding[: not begun], begun = False, True
                times_s, values = times_s[~padding], values[~padding]
            yield Chunk(times_s, values)

    starts = (_start(columns, time, batches, day_first) for time in times[:4] if time.scale_s)
    return Source(label, format_name, tuple(signals), read, next(filter(None, starts), None))


def _timebase(columns: Sequence[Column], time: TimeColumn | None, samples: int | None) -> Timebase:
    if time is None:
        return Timebase(samples=samples)
    if time.scale_s:
        return Timebase("stamps", samples, guessed=time.guessed)
    name = columns[time.columns[0]].signal.name
    doubt = f"does not say in what unit {repr(name) if name else 'its rising column'} counts (as time_ms would)"
    return Timebase("ticks", samples, doubt=doubt, guessed=True)


def _start(columns: Sequence[Column], time: TimeColumn, batches: Batches, day_first: bool | None) -> datetime | None:
    return Stamps(columns, time, day_first).start(next(batches(time.columns), None))


def epoch_counts_error(label: str, evidence: str) -> InputError:
    return InputError(
        f"{label} holds epoch counts or summaries, not raw samples ({evidence}). The features need the "
        "waveform: export the raw data from the device's software."
    )


def refuse_epoch_rate(label: str, rate_hz: float) -> None:
    """Acceleration once a second or less can only be a summary of each epoch."""
    if rate_hz < 1.05:
        raise epoch_counts_error(label, f"one sample every {1 / rate_hz:.3g} s")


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
