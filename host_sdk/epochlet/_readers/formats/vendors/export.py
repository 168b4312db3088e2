"""What a vendor's module says of an export, and the means that those modules share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pyarrow as pa

from epochlet._readers.formats.layout import Layout
from epochlet._readers.text.dates import StampReader

NUMBER = r"(\d{1,9}(?:[.,]\d+)?(?:[eE][-+]?\d{1,3})?)"
_RATE = re.compile(
    r"(?i)\b(?:(?:sampl\w*|update|output|measurement)[ _]?(?:rate|freq\w*)|fs|abtastrate|"
    r"(?<!heart )rate(?=.{0,200}h(?:ert)?z))"
    rf"(?:[ _(\[]*(k?hz)[)\]]?)?[\s:=\"]*{NUMBER} ?(k?hz)?"
)


@dataclass(frozen=True)
class Export:
    name: str
    # For the columns that have no rate of their own.
    rate_hz: float | None = None
    start: datetime | None = None
    day_first: bool | None = None
    # Columns that are all zero in a row which has no sample of them.
    zero_filled: tuple[int, ...] = ()


def stated_rate_hz(titles: str) -> float | None:
    match = _RATE.search(titles)
    if not match:
        return None
    return float(match[2].replace(",", ".")) * (1000 if (match[1] or match[3] or "")[:1] in ("k", "K") else 1)


def spanning(cells: Sequence[str]) -> list[str]:
    """A heading over several columns stands only in the first. This repeats it for the others."""
    filled, last = [], ""
    for cell in cells:
        last = cell or last
        filled.append(last)
    return filled


def moment(stamp: str, day_first: bool | None = None) -> datetime | None:
    reader = StampReader(day_first)
    return reader.moment(reader.seconds(pa.array([stamp]))[0])


def describe(layout: Layout, index: int, **facts: Any) -> None:
    """Add facts about a column. Its own heading has the last word on name and unit."""
    if index < len(layout.columns):
        column = layout.columns[index]
        facts = {key: value for key, value in facts.items() if not getattr(column.signal, key)}
        layout.columns[index] = replace(column, signal=replace(column.signal, **facts))


def describe_axes(layout: Layout, first: int, **facts: Any) -> None:
    for index, axis in enumerate("xyz", first):
        describe(layout, index, name=axis, kind="acceleration", **facts)
