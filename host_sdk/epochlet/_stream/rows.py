"""The records of data frames, turned into columns many frames at a time."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._stream import series
from epochlet._stream.descriptor import Descriptor, Field, Table
from epochlet._stream.missing import Missing
from epochlet_node import quality
from epochlet_node.records import MISSING_SAMPLES, RAW_SAMPLES

# A row is labelled with the first of these that applies.
_FAULTS = {
    "gap": quality.GAP,
    "clipped": quality.CLIPPED,
    "flat": quality.FLAT,
    "noisy": quality.NOISY,
    "settling": quality.SETTLING,
}
_LABELS = [next((name for name, bit in _FAULTS.items() if bits & bit), "ok") for bits in range(32)]
_LATEST_TIME = 1 << 56


class DataFrameBody(NamedTuple):
    """`run` changes wherever a frame does not follow on from the one before."""

    sequence: int
    start: int
    end: int
    records: bytes
    run: int


class _Found(NamedTuple):
    """Where records are."""

    places: NDArray[np.int64]  # of each header, among the varints
    times: NDArray[np.int64]
    runs: NDArray[np.int64]

    def where(self, chosen: NDArray[Any]) -> "_Found":
        return _Found(self.places[chosen], self.times[chosen], self.runs[chosen])


class Batch(NamedTuple):
    tables: list[tuple[str, pd.DataFrame]]
    missing: list[Missing]
    missing_frames: list[int]  # the position of the frame that lists each of those
    malformed: list[int]  # the frames whose records do not fit the descriptor, by position


def _varints(data: bytes) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Every varint in `data`, and the position of each one's last byte."""
    raw = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(raw < 128)
    lengths = np.diff(ends, prepend=-1)
    values = raw[ends].astype(np.int64)
    for back in range(1, min(8, int(lengths.max(initial=1)))):
        longer = np.flatnonzero(lengths > back)
        values[longer] = values[longer] << 7 | raw[ends[longer] - back] & 127
    return values, ends


class RowReader:
    """Reads one session's data frames."""

    def __init__(self, descriptor: Descriptor) -> None:
        self._descriptor = descriptor
        self._lengths = np.zeros(16, np.int64)  # of a record, in varints; 0 where there is no such table
        self._lengths[MISSING_SAMPLES] = 3
        self._widths = np.zeros(16, np.int64)  # what each sample of a series adds to that
        self._tables = dict(enumerate(descriptor.tables)) | {RAW_SAMPLES: series.raw_table(descriptor)}
        for number, table in self._tables.items():
            sent = sum(table.series or column.coding != "interval" for column in table.fields)
            self._lengths[number] = 2 + bool(table.channels or table.series) + sent
            self._widths[number] = sent if table.series else 0
        self._previous: dict[int, tuple[int, int]] = {}  # time and run of each table's last row
        self._missing: list[Missing] = []  # those that an interval may yet span

    def read(self, frames: Sequence[DataFrameBody]) -> Batch:
        # The zero closes a varint that a malformed frame leaves open.
        values, ends = _varints(b"".join(frame.records + b"\0" for frame in frames))
        stops = np.searchsorted(ends, np.cumsum([len(frame.records) + 1 for frame in frames]))
        found, valid = self._walk(frames, values, stops)
        numbers = values[found.places] & 15

        gaps = found.where(numbers == MISSING_SAMPLES)
        parts = gaps.times, values[gaps.places + 2] - 1, values[gaps.places] >> 4
        missing = [Missing.from_record(*record) for record in np.column_stack(parts).tolist()]
        self._missing = self._missing[-1000:] + missing
        tables = [
            (table.name, self._columns(number, table, own, values))
            for number, table in self._tables.items()
            if len((own := found.where(numbers == number)).places)
        ]
        missing_frames = np.searchsorted(stops, gaps.places, side="right").tolist()
        return Batch(tables, missing, missing_frames, np.flatnonzero(~valid).tolist())

    def empty_tables(self) -> list[tuple[str, pd.DataFrame]]:
        nothing = np.zeros(0, np.int64)
        found, tables = _Found(nothing, nothing, nothing), enumerate(self._descriptor.tables)
        return [(table.name, self._columns(number, table, found, nothing)) for number, table in tables]

    def _walk(
        self, frames: Sequence[DataFrameBody], values: NDArray[np.int64], stops: NDArray[np.intp]
    ) -> tuple[_Found, NDArray[np.bool_]]:
        """The records of the valid frames, and which frames those are.

        Where a record starts depends on the one before, so each turn takes the next record of every frame.
        """
        at, ends = np.concatenate([[0], stops[:-1]]), stops - 1
        times = np.array([frame.start for frame in frames], np.int64)[:, None].repeat(16, axis=1)
        steps = np.zeros_like(times)
        valid = np.array([frame.records[-1:] <= b"\x7f" for frame in frames])
        turns = [np.zeros((3, 0), np.int64)]
        while len(owners := np.flatnonzero(valid & (at + 1 < ends))):
            places = at[owners]
            numbers, changes, counts = values[places] & 15, values[places + 1], values[places + 2] - 1
            steps[owners, numbers] += (changes >> 1) ^ -(changes & 1)
            times[owners, numbers] = now = times[owners, numbers] + steps[owners, numbers]
            lengths, more = self._lengths[numbers], self._widths[numbers] * np.minimum(counts, len(values))
            valid[owners] = (lengths > 0) & (more >= 0) & (np.abs(now) <= _LATEST_TIME)
            at[owners] += lengths + more
            turns.append(np.stack([places, now, owners]))
        valid &= at == ends
        places, now, owners = np.hstack(turns)
        order = np.argsort(places)
        runs = np.array([frame.run for frame in frames])
        return _Found(places, now, runs[owners]).where(order[valid[owners[order]]]), valid

    def _columns(self, number: int, table: Table, found: _Found, values: NDArray[np.int64]) -> pd.DataFrame:
        places, times = found.places.copy(), found.times
        flags = values[places] >> 4
        places += 2
        if self._widths[number]:
            record, position, fields, absent = series.unpack(values, places, len(table.fields))
            flags = flags[record]
            absent |= (flags & quality.GAP > 0) & ~absent.any(axis=0)  # a gap that names no field is one of all
            samples = {
                column.name: np.where(undefined, np.nan, in_units(column, integers))
                for column, integers, undefined in zip(table.fields, fields, absent, strict=True)
            }
            return self._frame(times[record] + position, samples, flags)
        columns: dict[str, Any] = {}
        if table.channels:
            columns["channel"] = _labels(table.channels, values[places] - 1)
            places += 1
        for column in table.fields:
            if column.coding == "interval":
                columns[column.name] = self._intervals_s(number, found, flags)
            else:
                columns[column.name] = _scaled(column, values[places])
                places += 1
        if len(times):
            self._previous[number] = found.times[-1], found.runs[-1]
        return self._frame(times, columns, flags)

    def _frame(self, times: NDArray[np.int64], columns: dict[str, Any], flags: NDArray[np.int64]) -> pd.DataFrame:
        own = {
            "node": _labels([self._descriptor.node], np.zeros(len(times), np.int64)),
            "time_s": np.round(times / self._descriptor.rate_hz, 6),
        }
        return pd.DataFrame(own | columns | {"quality": _labels(_LABELS, flags & 31)}, copy=False)

    def _intervals_s(self, number: int, found: _Found, flags: NDArray[np.int64]) -> NDArray[np.float64]:
        """Undefined after a break, a lost frame or a missing sample of the table's own inputs."""
        last_time, last_run = self._previous.get(number, (0, -1))
        times = np.concatenate([[last_time], found.times])
        whole = (np.diff(found.runs, prepend=last_run) == 0) & (flags & quality.BREAK == 0)
        own = [gap[:2] for gap in self._missing if gap.touches(self._tables[number].inputs)]
        starts, lengths = np.array(own, np.int64).reshape(-1, 2).T
        begun = np.searchsorted(np.sort(starts), times[1:], side="right")
        over = np.searchsorted(np.sort(starts + lengths), times[:-1], side="right")
        return np.where(whole & (begun <= over), np.round(np.diff(times) / self._descriptor.rate_hz, 6), np.nan)


def _labels(labels: Sequence[str | int], indices: NDArray[np.int64]) -> Any:
    known = np.where((indices >= 0) & (indices < len(labels)), indices, -1)
    return _label_array(tuple(labels)).take(known, allow_fill=True)


@lru_cache(maxsize=256)
def _label_array(labels: tuple[str | int, ...]) -> Any:
    return pd.array(list(labels), dtype="Int64" if all(isinstance(label, int) for label in labels) else "string")


def _scaled(column: Field, sent: NDArray[np.int64]) -> Any:
    integers = sent - 1
    if column.labels:
        return _labels(column.labels, integers)
    if column.coding == "signed":
        integers = (integers >> 1) ^ -(integers & 1)
    return np.where(sent == 0, np.nan, in_units(column, integers))


def in_units(column: Field, integers: NDArray[np.int64]) -> NDArray[np.float64]:
    decimals = max(0, math.ceil(-math.log10(column.scale))) + 2  # to a hundredth of a step
    return np.asarray(np.round(integers * column.scale + column.offset, decimals), float)
