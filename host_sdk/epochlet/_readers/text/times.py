"""The columns of a user's table that say when a part of a recording starts and ends."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from epochlet._readers.text.cells import decimal_mark, parse_number, split_quantity
from epochlet._readers.text.numbers import place, stated_unit
from epochlet._readers.text.tables import plain_name
from epochlet._readers.text.units import parse_unit, split_unit
from epochlet.errors import InputError

START = ("start", "starttime", "begin", "begintime", "onset", "onsettime", "from")
END = ("end", "endtime", "stop", "stoptime", "to")
DURATION = ("duration", "length")

_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):([0-5]\d(?:[.,]\d+)?)")
_NOT_TIME = r"(sample|frame|row|index|idx)s?"
_LONGEST_S = 1e9


def find_times(table: pd.DataFrame, headings: Sequence[str]) -> str | None:
    """The column called by the first of `headings` that the table has, with any unit of time or none."""
    file = table.attrs.get("file", "The table")
    names = {str(column): plain_name(split_unit(str(column))[0]) for column in table.columns}
    for heading in headings:
        found = [column for column, name in names.items() if name == heading]
        found = [column for column in found if split_unit(column)[1]] or found
        if len(found) > 1:
            raise InputError(f"{file} has columns {found[0]!r} and {found[1]!r}, and needs one. Remove the other.")
        if found:
            return found[0]
    for column, name in names.items():
        if re.fullmatch(f"({'|'.join(headings)}){_NOT_TIME}", name):
            raise InputError(f"{file}: {column!r} counts samples. Give seconds, in a column {headings[0]}_s.")
    return None


def seconds(table: pd.DataFrame, column: str | None) -> np.ndarray:
    """NaN where a cell is empty, or there is no column.

    A cell is m:ss or h:mm:ss; or a number in its own unit (`5 min`), else in the column's, else in seconds.
    """
    if column is None:
        return np.full(len(table), np.nan)
    file, written = table.attrs.get("file", "The table"), stated_unit(table, column) or "s"
    if (usual := parse_unit(written)) is None or usual.quantity != "time":
        raise InputError(f"{file}: {written!r}, given for {column!r}, is not a unit of time. Use s, min or h.")
    texts = ["" if pd.isna(cell) else str(cell) for cell in table[column]]
    parts = [split_quantity(text) for text in texts]
    decimal = decimal_mark(file, (digits for digits, _ in parts), table.attrs.get("delimiter", ","))
    values = []
    for row, (text, (digits, own)) in enumerate(zip(texts, parts, strict=True)):
        number, unit, value = parse_number(digits, decimal), parse_unit(own) or usual, math.inf
        if clock := _CLOCK.fullmatch(text):
            value = 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        elif number is not None and unit.quantity == "time":
            value = number * unit.scale
        if abs(value) > _LONGEST_S:
            raise InputError(
                f"{place(table, row)}: {column} is {text[:60]!r}. Give the time since the recording began, "
                "in seconds or as h:mm:ss."
            )
        values.append(value)
    return np.array(values, float)
