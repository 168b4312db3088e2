"""Where the samples are in a text file: its delimiter, titles, column names, units and first row."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from epochlet._readers.formats.columns import Column, text_codes
from epochlet._readers.model import Signal, check_channel_count
from epochlet._readers.text.cells import (
    DELIMITERS,
    MISSING,
    column_mark,
    common_unit,
    decimal_mark,
    declared_delimiter,
    parse_number,
    split_line,
    split_quantity,
    usual_width,
)
from epochlet._readers.text.dates import is_date, is_stamp
from epochlet._readers.text.decoding import detect_encoding, read_pieces
from epochlet._readers.text.units import parse_unit, split_unit
from epochlet.errors import InputError, warn

_HEAD_CHARS = 1 << 18
_SAMPLE_CELLS = 4000
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%|```)")


@dataclass
class Layout:
    encoding: str
    delimiter: str
    # The decimal mark of each column.
    decimals: list[str]
    titles: list[list[str]]
    columns: list[Column]
    # Lines before the first sample.
    skip: int
    # A unit typed after each number, by column.
    suffixes: dict[int, str]


def find_layout(path: Path) -> Layout:
    label, encoding = path.name, detect_encoding(path)
    lines = next(read_pieces(path, encoding, _HEAD_CHARS), "").split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{label} is empty. Check that the export finished.")
    numeric = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    declared = declared_delimiter(lines)
    delimiter = declared or max(DELIMITERS, key=lambda mark: _fit(numeric[-40:], mark))
    width, _ = usual_width(row for line in numeric[-200:] if _is_sample(row := split_line(line, delimiter)))
    check_channel_count(label, width)
    skip = _first_sample(lines, delimiter, width)
    if skip is None:
        raise InputError(
            f"{label} has no rows of numbers in its first {len(lines) - 1} lines. A recording has one row "
            "for each sample and one column for each channel; check that the export finished."
        )
    above = [line for line in lines[:skip] if line.strip(f"{delimiter} \t") and not line.startswith("```")]
    above = above[1:] if declared else above
    body = [line for line in lines[skip:] if not COMMENT.match(line)][: max(_SAMPLE_CELLS // width, 40)]
    named_once = above and len(split_line(above[-1], ",")) == 1 and not COMMENT.match(above[-1])
    fractions = any(re.search(r",0\d", line) for line in body)
    if (
        delimiter == ","
        and width == 2
        and (named_once or fractions)
        and all(re.fullmatch(r"(-?\d+(,\d+)?)?", x) for x in body)
    ):
        delimiter, width = ";", 1  # One column of numbers with decimal commas.
    rows = [(row + [""] * width)[:width] for line in body if any(row := split_line(line, delimiter))]
    decimal = decimal_mark(label, (cell for row in rows for cell in row), delimiter)
    titles = [split_line(line, delimiter) for line in above]
    names, units = _headings(label, titles, rows, width)
    columns, decimals, suffixes = [], [], {}
    for index, cells in enumerate(zip(*rows, strict=True)):
        if suffix := common_unit(cells):
            suffixes[index] = suffix
            cells = tuple(cell.removesuffix(suffix) for cell in cells)
        signal_unit = units[index] or split_unit(names[index])[1] or suffix
        decimals.append(column_mark(cells, decimal))
        columns.append(_column(names[index], signal_unit, cells, decimals[-1]))
    return Layout(encoding, delimiter, decimals, titles, columns, skip, suffixes)


def _is_value(cell: str) -> bool:
    if not any(character.isdigit() for character in cell):
        return False
    number = split_quantity(cell)[0]
    return any(parse_number(number, mark) is not None for mark in ".,") or is_stamp(cell) or is_date(cell)


def _is_sample(cells: list[str]) -> bool:
    return any(map(_is_value, cells[:64]))


def _fit(lines: list[str], delimiter: str) -> float:
    """How well `delimiter` cuts these lines into equal rows of values."""
    rows = [split_line(line, delimiter) for line in lines]
    width, share = usual_width(rows)
    cells = [cell for row in rows if len(row) == width for cell in row[:32] if cell.lower() not in MISSING]
    values = sum(map(_is_value, cells)) / max(len(cells), 1)
    if width < 2:
        return 0.5 * values
    # The wrong delimiter leaves the right one in the cells. A column of labels is no such sign.
    clean = sum(_is_value(cell) or not re.search(r"\d[\t;|, ]|[\t;|, ]-?\d", cell) for cell in cells)
    return round((0.5 + share / 2) * clean / len(cells), 1) if values else 0


def _first_sample(lines: list[str], delimiter: str, width: int) -> int | None:
    """The first line whose cells are values where those of the last lines are."""
    tail = [row for line in lines[-60:] if len(row := split_line(line, delimiter)) == width and _is_sample(row)]
    valued = [i for i in range(min(width, 64)) if sum(_is_value(row[i]) for row in tail) > len(tail) / 2]
    valued = valued or list(range(min(width, 64)))
    named = False
    for number, line in enumerate(lines):
        row = split_line(line, delimiter)
        if COMMENT.match(line) or not any(row) or not valued:
            continue
        cells = [row[index].lower() for index in valued if index < len(row)]
        values, absent = sum(map(_is_value, cells)), sum(cell in MISSING for cell in cells)
        if number == 0 and _numbers_the_columns(row) and (width > 3 or "." in "".join(lines[1:3])):
            continue
        # A title such as `Rate,100` can be as wide as the table. A spoilt sample comes after the names.
        whole = values + absent == len(valued) and (values or set(cells) == {"nan"})
        if whole or (named and (values > len(cells) / 2 or absent == len(valued))):
            return number
        named = len(cells) == len(valued) and not values and not absent
    return None


def _numbers_the_columns(row: list[str]) -> bool:
    """Columns may be named by their numbers, as pandas names those that have no name."""
    names = row if row[0] else row[1:]
    return len(row) > 1 and any(names == [str(first + n) for n in range(len(names))] for first in (0, 1))


def _headings(
    label: str, titles: list[list[str]], rows: list[list[str]], width: int
) -> tuple[list[str], list[str | None]]:
    """Take the row of names, and any row of units, off the end of `titles`."""
    used = max(index for row in rows for index, cell in enumerate(row) if cell) + 1
    names, units = _heading_row(titles[-1], used, width) if titles else None, [""] * width
    above = _heading_row(titles[-2], used, width) if len(titles) > 1 else None
    if names and above and _are_units(names, above):
        names, units = above, names
        titles.pop()
    if len(titles) == 1 and not COMMENT.match(titles[0][0]) and not _is_sample(titles[0]):
        count = max(index for index, cell in enumerate(titles[0], 1) if cell or index == 1)
        if 1 < count < used and not names:
            raise InputError(
                f"{label} has {count} column names over rows of {used} cells, so it is unclear which is "
                "which. Give each column a name; with decimal commas, separate the columns by semicolons."
            )
        if count > width and names:
            warn(f"{label} has {count} column names over rows of {width} cells. Using the first {width}.")
    if names:
        titles.pop()
    return (
        ["" if name.isdecimal() else name for name in names or [""] * width],
        [unit.strip("[]()") if parse_unit(unit) else unit.strip("-") or None for unit in units],
    )


def _heading_row(cells: list[str], used: int, width: int) -> list[str] | None:
    """One heading for each column, unless the row is a title or a remark."""
    row = list(cells)
    if COMMENT.match(row[0]):
        row[0] = row[0].lstrip("#/% ")
        row = row[1:] if not row[0] and len(row) > width else row
        if len(row) != width or re.search("[:=]", "".join(row)):
            return None
    setting = re.search(r"(?i)\d ?hz\b", row[0]) or (len(row) > 1 and _is_value(row[1]) and not any(row[2:]))
    if len(row) < used or sum(map(bool, row)) < used / 2 or (setting and not _numbers_the_columns(row)):
        return None
    return ([cell.strip("'") for cell in row] + [""] * width)[:width]


def _are_units(row: list[str], above: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    known = sum(parse_unit(cell) is not None for cell in filled)
    return known > 0 and known >= len(filled) / 3 and sum(map(bool, above)) >= len(filled) - 1


def _column(name: str, unit: str | None, cells: tuple[str, ...], decimal: str) -> Column:
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = [parse_number(cell, decimal) for cell in cells]
    holds: Literal["numbers", "stamps", "dates", "text"] = "text"
    if sum(map(is_stamp, filled[:40])) > len(filled[:40]) / 2:
        holds = "stamps"
    elif sum(map(is_date, filled[:40])) > len(filled[:40]) / 2:
        holds = "dates"
    elif numbers.count(None) <= len(filled) / 2 and (filled or name or any(cells)):
        holds = "numbers"
    head = np.array([math.nan if number is None else number for number in numbers])
    two_fields = holds == "stamps" and all(re.fullmatch(r"\d\d?:\d\d", cell) for cell in filled[:40])
    signal = Signal(name, unit, blank=not filled)
    return Column(signal, holds, text_codes(cells) if holds == "text" else head, two_fields)
