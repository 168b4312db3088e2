"""What each maker's text export says in its own way, or leaves to its manual."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from epochlet._readers.calibration import resting_size
from epochlet._readers.choosing import kind_of, words
from epochlet._readers.formats.columns import epoch_counts_error
from epochlet._readers.formats.layout import Layout
from epochlet._readers.text.dates import StampReader
from epochlet._readers.text.units import parse_unit

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE = re.compile(
    r"(?i)\b(?:(?:sampl\w*|update|output|measurement)[ _]?(?:rate|freq\w*)|fs|rate(?=.{0,200}hz))"
    rf"(?:[ _(\[]*(k?hz)[)\]]?)?[\s:=]*{_NUMBER} ?(k?hz)?"
)


@dataclass(frozen=True)
class Export:
    name: str
    rate_hz: float | None = None
    start: datetime | None = None
    day_first: bool | None = None
    zeros_are_missing: bool = False


def recognise(path: Path, layout: Layout) -> Export:
    """Name the export, and fill in `layout`'s columns with what is known of it."""
    titles = "\n".join(" ".join(filter(None, cells)) for cells in layout.titles)
    for reader in (_actigraph, _geneactiv, _empatica, _xsens, _omgui):
        if export := reader(path, layout, titles):
            return export
    names = " ".join(column.signal.name for column in layout.columns)
    if re.search(r"Timestamp\w*_(UN)?CAL", names):
        return Export("Shimmer Consensys export")
    stated = re.search(r"(?im)^[^\w\n]*units?\b[\s:=]+(.+)$", titles)
    if stated and (unit := parse_unit(stated[1])) and unit.quantity != "time":
        for index, column in enumerate(layout.columns):
            if kind_of(column.signal) or re.fullmatch("[xyz]", words(column.signal.name)):
                _describe(layout, index, unit=stated[1])
    phyphox = names.startswith("Time (s)") and "cceleration x (m/s^2)" in names
    return Export("phyphox export" if phyphox else "delimited text", _stated_rate_hz(titles))


def _stated_rate_hz(titles: str) -> float | None:
    match = _RATE.search(titles)
    if not match:
        return None
    return float(match[2].replace(",", ".")) * (1000 if (match[1] or match[3] or "")[:1] in ("k", "K") else 1)


def _describe(layout: Layout, index: int, **facts: Any) -> None:
    """Add facts about a column. Its own heading has the last word on name and unit."""
    if index < len(layout.columns):
        column = layout.columns[index]
        facts = {key: value for key, value in facts.items() if not getattr(column.signal, key)}
        layout.columns[index] = replace(column, signal=replace(column.signal, **facts))


def _describe_axes(layout: Layout, first: int, **facts: Any) -> None:
    for index, axis in enumerate("xyz", first):
        _describe(layout, index, name=axis, kind="acceleration", **facts)


def _actigraph(path: Path, layout: Layout, titles: str) -> Export | None:
    if not re.search(r"(?i)created by actigraph", titles):
        return None
    epoch = re.search(r"(?i)epoch period \S+ (\d\d:\d\d:\d\d)", titles)
    if epoch and epoch[1] != "00:00:00":
        raise epoch_counts_error(path.name, f"its epoch period is {epoch[1]}")
    names = [column.signal.name.lower() for column in layout.columns]
    axes = [index for index, name in enumerate(names) if re.fullmatch(r"accelerometer [xyz]", name)]
    for index in axes:
        _describe(layout, index, unit="g")
    if not axes:
        _describe_axes(layout, sum(column.holds != "numbers" for column in layout.columns[:2]), unit="g")
    if "temperature" in names:
        _describe(layout, names.index("temperature"), unit="degC")
    order = re.search(r"date format ([dM])", titles)
    day_first = order[1] == "d" if order else None
    rate = re.search(rf"at {_NUMBER} Hz", titles)
    clock, day = (re.search(rf"Start {word} (\S+)", titles) for word in ("Time", "Date"))
    reader = StampReader(day_first)
    start = reader.moment(reader.seconds(pa.array([f"{day[1]} {clock[1]}"]))[0]) if day and clock else None
    # ActiLife writes 0,0,0 for the time in which the device took no samples.
    return Export("ActiGraph raw export", float(rate[1]) if rate else None, start, day_first, True)


def _geneactiv(path: Path, layout: Layout, titles: str) -> Export | None:
    if not re.search(r"(?i)device type geneactiv", titles):
        return None
    if len(layout.columns) >= 12:
        raise epoch_counts_error(path.name, "it has the columns of GENEActiv's epoch converter")
    span = re.search(r"Range -(\d+) to \d+", titles)
    _describe_axes(layout, 1, unit="g", limits=(-float(span[1]), float(span[1])) if span else None)
    for index, (name, unit) in enumerate((("lux", "lux"), ("button", None), ("temperature", "degC")), 4):
        _describe(layout, index, name=name, unit=unit)
    return Export("GENEActiv export", _stated_rate_hz(titles))


def _empatica(path: Path, layout: Layout, titles: str) -> Export | None:
    """The first row is the start in Unix seconds and the second the rate, once for each column."""
    columns = [column for column in layout.columns if column.holds == "numbers"]
    if not columns or len(columns[0].head) < 2 or any(column.signal.name for column in columns):
        return None
    start_s, rate_hz = columns[0].head[:2]
    same = all(column.head[0] == start_s and column.head[1] == rate_hz for column in columns)
    if not (same and 1e9 < start_s < 4e9 and 0 < rate_hz <= 1000):
        return None
    layout.skip += 2
    layout.columns = [replace(column, head=column.head[2:]) for column in layout.columns]
    if len(columns) == 3:
        _describe_axes(layout, 0, unit="g/64", resolution=1.0, limits=(-128.0, 127.0))
    elif "temp" in path.name.lower():
        _describe(layout, 0, name="temperature", unit="degC")
    elif other := re.search(r"(?i)(?<![a-z])(eda|bvp|hr)(?![a-z])", path.name):
        _describe(layout, 0, name=other[1].upper())
    return Export("Empatica E4 export", float(rate_hz), datetime.fromtimestamp(start_s, UTC))


def _xsens(path: Path, layout: Layout, titles: str) -> Export | None:
    names = [column.signal.name.lower() for column in layout.columns]
    counted = {"packetcounter", "sampletimefine"} & set(names) or ("counter" in names and "//" in titles)
    if "acc_x" not in names or not counted:
        return None
    for index, name in enumerate(names):
        if re.fullmatch(r"(free)?acc_[xyz]", name):
            _describe(layout, index, unit="m/s2")
    return Export("Xsens export", _stated_rate_hz(titles))


def _omgui(path: Path, layout: Layout, titles: str) -> Export | None:
    """OmGui writes no names or units, but its values are exact binary fractions of 1 g."""
    if titles or len(layout.columns) < 4 or any(column.signal.name for column in layout.columns):
        return None
    time, axes = layout.columns[0], [column.head for column in layout.columns[1:4]]
    steps = np.concatenate(axes) * 16_384
    steps = steps[np.isfinite(steps)]
    timed = time.holds == "stamps" or np.mean(np.diff(time.head) > 0) > 0.9 if len(time.head) > 8 else False
    binary = (np.abs(steps - np.rint(steps)) < 0.01).all() and len(np.unique(steps % 16_384)) > 4
    if not (timed and binary and 0.8 < (resting_size(axes, 100) or 0) < 1.25):
        return None
    _describe(layout, 0, name="time")
    _describe_axes(layout, 1, unit="g")
    return Export("OmGui export")
