"""Dates and times of day in their usual spellings."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

DAY_S = 86_400

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# GENEActiv puts a colon before the milliseconds. A spreadsheet may have cut a stamp down to `mm:ss.f`.
_STAMP = (
    r"^['\[\s]*(?:(?P<date>.*?[^\sT_,])[\sT_,]+)?(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d\d)"
    r"(?:[.,:](?P<f>\d+))?\s*(?P<half>[AaPp][Mm])?\s*(?:(?:UTC|GMT)?(?P<zone>Z|UTC|GMT|[+-]\d\d:?\d\d|[+-]\d\d?))?"
    # The name of a zone may follow: [Europe/London], Europe/London, (CEST) or CEST. Only an offset is applied.
    r"(?:\s*[\[(][A-Za-z][\w/+ -]*[\])]|\s+[A-Z][a-z]+/[\w/+-]+|\s+[A-Z]{1,4}T)?['\]\s]*$"
)
_STAMP_PATTERN = re.compile(_STAMP)


def date_readings(text: str) -> dict[bool, date]:
    """What `text` means with the day first (True) and with the month first (False), where it can."""
    parts = re.findall(r"\d+|[a-z]{3,}", text.lower())
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    if len(named) + len(numbers) != 3 or len(named) > 1 or len(parts) > 4:
        return {}
    if named:
        day, year = numbers[::-1] if numbers[0] > 31 else numbers
        orders = dict.fromkeys((True, False), (year, named[0], day))
    elif numbers[0] > 31:
        orders = dict.fromkeys((True, False), (numbers[0], numbers[1], numbers[2]))
    else:
        day_first, month_first = (numbers[2], numbers[1], numbers[0]), (numbers[2], numbers[0], numbers[1])
        orders = {True: day_first, False: day_first if "." in text else month_first}
    readings = {}
    for order, (year, month, day) in orders.items():
        try:
            readings[order] = date(year + 2000 if year < 100 else year, month, day)
        except ValueError:
            continue
    return readings


def is_date(cell: str) -> bool:
    shaped = re.fullmatch(r"\w{1,9}([-/. ])\w{1,9}(\1|, )\d{1,4}", cell)
    return bool(shaped and date_readings(cell))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a time of day, with or without a date before it."""
    match = _STAMP_PATTERN.match(cell) if ":" in cell and len(cell) < 96 else None
    return bool(match and (not match["date"] or date_readings(match["date"])))


class StampReader:
    """Turns one column's stamps, chunk by chunk, into seconds from the midnight before the first.

    01/02/2024 is left open until another date settles it, as the reading that keeps the two closer.
    """

    def __init__(self, day_first: bool | None = None) -> None:
        self._orders = [True, False] if day_first is None else [day_first]
        self._first: dict[bool, date] = {}
        self._zoned = False
        # What a stamp without a date counts up to before it starts again.
        self.wraps_at_s: int | None = None

    def seconds(self, cells: pa.Array) -> NDArray[np.float64]:
        """NaN for a cell that is no stamp."""
        parts = pc.extract_regex(cells, _STAMP)
        field = {name: pc.struct_field(parts, name) for name in _STAMP_PATTERN.groupindex}
        hours, minutes, seconds = (_numbers(field[name]) for name in "hms")
        fraction = _numbers(pc.binary_join_element_wise("0.", field["f"], ""))
        days = _each_distinct(field["date"], self._days)
        # After a date, two fields are hours and minutes. Alone, they are minutes and seconds.
        short = np.isnan(hours) & bool(self._first)
        clock_s = np.where(short, 60, 1) * (np.nan_to_num(hours) * 3600 + minutes * 60 + seconds)
        half = _each_distinct(field["half"], lambda text: {"am": 0, "pm": 1}.get(text.lower(), np.nan))
        clock_s = np.where(np.isnan(half), clock_s, clock_s % (DAY_S / 2) + half * DAY_S / 2) + fraction
        if not self._first and self.wraps_at_s is None and np.isfinite(clock_s).any():
            self.wraps_at_s = 3600 if np.isnan(hours).all() else DAY_S
        stamps_s = clock_s - _each_distinct(field["zone"], self._zone_s)
        return np.asarray(stamps_s + days * DAY_S if self._first else stamps_s)

    def moment(self, seconds: float) -> datetime | None:
        """The date and time of a value from `seconds`, or None if the date is absent, open or impossible."""
        days = {self._first[order] for order in self._orders if order in self._first}
        if len(days) != 1 or not np.isfinite(seconds):
            return None
        try:
            return datetime.combine(days.pop(), time(), UTC if self._zoned else None) + timedelta(seconds=seconds)
        except OverflowError:
            return None

    def _days(self, text: str) -> float:
        readings = {order: day for order, day in date_readings(text).items() if order in self._orders}
        self._first = self._first or readings
        apart = {order: (day - self._first[order]).days for order, day in readings.items()}
        if not apart:
            return np.nan
        nearest = min(apart.values(), key=abs)
        self._orders = [order for order in apart if apart[order] == nearest]
        return nearest

    def _zone_s(self, text: str) -> float:
        self._zoned |= bool(text)
        digits = re.sub(r"\D", "", text).zfill(2).ljust(4, "0")
        return (-60 if text.startswith("-") else 60) * (int(digits[:2]) * 60 + int(digits[2:]))


def _numbers(cells: pa.Array) -> NDArray[np.float64]:
    filled = pc.if_else(pc.equal(cells, ""), None, cells)
    return np.asarray(filled.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _each_distinct(cells: pa.Array, meaning: Callable[[str], float]) -> NDArray[np.float64]:
    coded = cells.dictionary_encode()
    meanings = np.array([*map(meaning, coded.dictionary.to_pylist()), np.nan], dtype=np.float64)
    return np.asarray(meanings[coded.indices.fill_null(-1).to_numpy()])
