"""Small tables that users write or re-save: labels, phases, manifests, features."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa

from epochlet._readers.text.cells import (
    DELIMITERS,
    column_mark,
    decimal_mark,
    declared_delimiter,
    parse_number,
    split_line,
    usual_width,
)
from epochlet._readers.text.dates import StampReader, date_readings, is_date, is_stamp
from epochlet._readers.text.decoding import open_bytes, read_text
from epochlet._readers.text.units import parse_unit
from epochlet._readers.text.workbooks import read_sheets
from epochlet.errors import InputError, warn

Row = tuple[int, list[str]]

_MOST_LINES = 1 << 22
_MOST_ABSENT_CELLS = 1 << 18


def read_table(path: str | Path, text: Sequence[str] = ()) -> pd.DataFrame:
    """A delimited or Parquet table, or a workbook's first sheet, with a row of column names.

    A column becomes numbers, or dates, when every filled cell is one. Columns named in `text`, and
    identifiers such as 007, stay as typed. `attrs["lines"]` maps the index to lines of a text file,
    and `attrs["units"]` has what a row of units says of each column.
    """
    path = Path(path)
    with open_bytes(path) as file:
        if (mark := file.read(4)) == b"PAR1":
            return _from_parquet(path, file)
    delimiter, rows = _sheet_rows(path) if mark == b"PK\3\4" else _rows(path)
    names, units, rows = _header(path, rows)
    decimal = decimal_mark(path.name, (cell for _, cells in rows[:2000] for cell in cells), delimiter)
    columns = {}
    for index, name in enumerate(names):
        cells = [row[index] if index < len(row) else "" for _, row in rows]
        if name or any(cells):
            as_typed = plain_name(name) in map(plain_name, text)
            column = _as_text(cells) if as_typed else _typed(f"{path.name}, column {name!r}", cells, decimal)
            columns[name or f"Unnamed: {index}"] = column
    frame = pd.DataFrame(columns)
    frame.attrs.update(file=path.name, lines=_Lines(line for line, _ in rows), units=units, delimiter=delimiter)
    return frame


def _from_parquet(path: Path, file: BinaryIO) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        stored = pq.read_table(file)
        stored.validate(full=True)
        frame: pd.DataFrame = stored.to_pandas()
        frame = frame.reset_index(drop=not any(frame.index.names))
    except Exception as error:  # Arrow raises whatever it trips over in the notes that pandas leaves in a file.
        raise InputError(f"{path} is a damaged Parquet file. Write it again.") from error
    frame.columns = pd.Index([str(name) for name in frame.columns])
    if frame.columns.has_duplicates:
        raise InputError(
            f"{path.name}: two columns are called {frame.columns[frame.columns.duplicated()][0]!r}. Rename one."
        )
    for field in stored.schema:
        # Every cell becomes a single value of a usual type, as in a text file.
        if field.name in frame and pa.types.is_nested(field.type):
            frame[field.name] = frame[field.name].map(str, na_action="ignore")
        elif field.name in frame and pa.types.is_float16(field.type):
            frame[field.name] = frame[field.name].astype(float)
    frame.attrs = {"file": path.name}
    return frame


class _Lines(tuple[int, ...]):
    """pandas copies `attrs` deeply at every operation, which a long list would make slow."""

    def __deepcopy__(self, memo: object) -> "_Lines":
        return self


def find_column(table: pd.DataFrame, *names: str) -> str | None:
    """The column called by the first of `names` that the table has, whatever its case and punctuation."""
    for name in names:
        if name in table.columns:
            return name
        matches = [str(column) for column in table.columns if plain_name(str(column)) == plain_name(name)]
        if len(matches) > 1:
            raise InputError(
                f"{table.attrs.get('file', 'The table')} has columns {' and '.join(map(repr, matches))}, and "
                f"either could be {name!r}. Rename one."
            )
        if matches:
            return matches[0]
    return None


def require_column(table: pd.DataFrame, *names: str) -> str:
    """Like `find_column`, but a missing column is an InputError that lists those there are."""
    found = find_column(table, *names)
    if found is None:
        known = ", ".join(map(str, table.columns[:40]))
        raise InputError(
            f"{table.attrs.get('file', 'The table')} has no column {names[0]!r}. Its columns are: {known}. "
            "Add or rename one."
        )
    return found


def plain_name(name: str) -> str:
    """Without its case and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _sheet_rows(path: Path) -> tuple[str, list[Row]]:
    for _, cells in read_sheets(path):
        if rows := [(number, row) for number, row in enumerate(cells, 1) if any(row)]:
            return "\t", rows
    return "\t", []


def _rows(path: Path) -> tuple[str, list[Row]]:
    """The delimiter, and the rows that hold anything, with their line numbers."""
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise InputError(
            f"{path.name} has more than {_MOST_LINES:,} lines, the limit for a table. "
            "Check that it is the right file, or save the table as Parquet."
        )
    lines = [line for line in text.split("\n", 500)[:500] if line.strip() and not line.startswith("#")]
    declared = declared_delimiter(lines)
    shapes = {mark: usual_width(split_line(line, mark) for line in lines) for mark in DELIMITERS[:-1]}
    even = {mark: round(share, 1) for mark, (width, share) in shapes.items() if width > 1}
    delimiter = declared or max(even, key=even.__getitem__, default=",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path.name}, line {line}: a cell does not end. Look for an unclosed quotation mark."
        ) from error
    if rows and rows[-1][1][-1].count("\n") and text.count('"') % 2:
        raise InputError(f"{path.name}, line {rows[-1][0]}: a quotation mark is never closed. Close it.")
    return delimiter, rows[1:] if declared else rows


def _header(path: Path, rows: list[Row]) -> tuple[list[str], dict[str, str], list[Row]]:
    """The column names, their units if a row gives them, and the rows below."""
    while rows and re.match(r"#\s|//", rows[0][1][0]) and len(rows[0][1]) != len(rows[-1][1]):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path.name} is empty. It needs a row of column names, then one row per entry.")
    filled = [sum(map(bool, cells)) for _, cells in rows[:200]]
    most, _ = usual_width([""] * count for count in filled[len(filled) // 2 :])
    # A title fills fewer cells than the table does. The names may lack one: that of a row number.
    at = next(
        index
        for index, count in enumerate(filled)
        if count >= most or (count == most - 1 and not rows[index][1][0] and all(rows[index][1][1:most]))
    )
    if at and any(map(_is_value, rows[at][1])) and not any(map(_is_value, rows[at - 1][1])):
        at -= filled[at - 1] > 1  # Too few names, which is reported below.
    (line, names), rows = rows[at], rows[at + 1 :]
    if len(names) * len(rows) > _MOST_ABSENT_CELLS + 10 * sum(len(cells) for _, cells in rows):
        raise InputError(
            f"{path.name}, line {line}: {len(names)} column names over rows with under a tenth as many cells. "
            "Check that it is the right file, and that every row has the same separator."
        )
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{path.name}, line {line}: two columns are called {twice[0]!r}. Rename one.")
    units = {}
    if len(rows) > 1 and _are_units(rows[0][1], rows[1][1]):
        units = {name: cell.strip("[]()") for name, cell in zip(names, rows[0][1], strict=False) if parse_unit(cell)}
        rows = rows[1:]
    for line, cells in rows:
        if any(cells[len(names) :]):
            raise InputError(
                f"{path.name}, line {line}: {len(cells)} cells under {len(names)} column names. "
                "Put quotation marks around a cell that holds the separator."
            )
    return names, units, rows


def _is_value(cell: str) -> bool:
    return any(character.isdigit() for character in cell) and (
        any(parse_number(cell, mark) is not None for mark in ".,") or is_stamp(cell)
    )


def _are_units(cells: list[str], below: list[str]) -> bool:
    over_values = [cell for cell, under in zip(cells, below, strict=False) if _is_value(under)]
    return not any(map(_is_value, cells)) and any(map(parse_unit, over_values))


def _as_text(cells: list[str]) -> pd.Series:
    return pd.Series([cell or None for cell in cells])


def _typed(label: str, cells: list[str], decimal: str) -> pd.Series:
    filled = [cell for cell in cells if cell]
    decimal = column_mark(filled, decimal)
    numbers = [parse_number(cell, decimal) for cell in cells]
    has_digits = not filled or any(re.search(r"\d", cell) for cell in filled)
    if None not in numbers and has_digits and not any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in filled):
        whole = all(re.fullmatch(r"[-+]?\d+", cell) for cell in cells)
        return pd.Series(numbers, dtype="float64").astype("int64" if whole else "float64")
    stamps = [f"{cell} 00:00:00" if is_date(cell) else cell for cell in cells]
    if all(is_stamp(stamp) for stamp in stamps if stamp):
        readings = [date_readings(re.split(r"[\sT_,]+\d+:", stamp)[0]) for stamp in stamps if stamp]
        orders = [order for order in (True, False) if all(order in reading for reading in readings)]
        if len(orders) == 2 and any(reading[True] != reading[False] for reading in readings):
            warn(f"{label}: {filled[0]!r} could have the day or the month first. Write dates as 2024-01-31.")
        elif orders:
            reader = StampReader(orders[0])
            moments = [reader.moment(seconds) for seconds in reader.seconds(pa.array(stamps))]
            if moments.count(None) == len(cells) - len(filled):
                return pd.Series(moments)
    return _as_text(cells)
