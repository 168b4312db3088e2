"""Empatica E4 files, one for each sensor."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, describe_axes


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    """The first row is the start in Unix seconds and the second the rate, once for each column."""
    columns = [column for column in layout.columns if column.holds == "numbers"]
    if (
        not columns
        or min(len(columns[0].head), len(layout.first_lines)) < 2
        or any(column.signal.name for column in columns)
    ):
        return None
    start_s, rate_hz = columns[0].head[:2]
    same = all(column.head[0] == start_s and column.head[1] == rate_hz for column in columns)
    if not (same and 1e9 < start_s < 4e9 and 0 < rate_hz <= 1000):
        return None
    layout.skip = layout.first_lines[1] + 1
    layout.columns = [replace(column, head=column.head[2:]) for column in layout.columns]
    if len(columns) == 3:
        describe_axes(layout, 0, unit="g/64", resolution=1.0, limits=(-128.0, 127.0))
    elif "temp" in label.lower():
        describe(layout, 0, name="temperature", unit="degC")
    elif other := re.search(r"(?i)(?<![a-z])(eda|bvp|hr)(?![a-z])", label):
        describe(layout, 0, name=other[1].upper())
    return Export("Empatica E4 export", float(rate_hz), datetime.fromtimestamp(start_s, UTC))
