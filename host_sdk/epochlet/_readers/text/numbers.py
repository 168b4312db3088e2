"""Numbers from a user's table, with the line of any cell that is not one."""

import numpy as np
import pandas as pd

from epochlet._readers.text.cells import parse_number
from epochlet._readers.text.units import split_unit
from epochlet.errors import InputError


def place(table: pd.DataFrame, row: int) -> str:
    """Where the row at this position is, for a message."""
    name, lines = table.attrs.get("file", "The table"), table.attrs.get("lines")
    return f"{name}, line {lines[row]}" if lines else f"{name}, row {row + 1}"


def stated_unit(table: pd.DataFrame, column: str) -> str | None:
    """From the heading, or else from a row of units."""
    in_row: str | None = table.attrs.get("units", {}).get(column)
    return split_unit(column)[1] or in_row


def numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    """The column as floats; NaN where a cell is empty."""
    values = []
    for row, cell in enumerate(table[column]):
        text = "" if pd.isna(cell) else str(cell)
        value = parse_number(text, "," if "," in text and "." not in text else ".")
        if value is None or abs(value) > 1e100:
            raise InputError(f"{place(table, row)}: {column} is {text!r}. Write a number there, or leave it empty.")
        values.append(value)
    return np.array(values, float)
