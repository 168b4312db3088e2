"""Where the samples are in a text file: its delimiter, titles, column names, units and first row."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa

from epochlet._readers.formats.columns import text_codes
from epochlet._readers.formats.time_columns import Column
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
from epochlet._readers.text.dates import StampReader, is_date, is_stamp
from epochlet._readers.text.units import parse_unit, split_unit
from epochlet.errors import InputError

_SAMPLE_CELLS = 4000
COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|//|%|```)")


@dataclass
class Layout:
    delimiter: str
    # The decimal mark of each column. None until a cell shows it.
    decimals: list[str | None]
    titles: list[list[str]]
    columns: list[Column]
    # Lines before the first sample.
    skip: int
    # A unit typed after each number, by column.
    suffixes: dict[int, str]
    # The cells that every row has, if the later ones are optional.
    required: int | None = None
    # The first line that no longer belongs to the table.
    end: re.Pattern[str] | None = None
    # The numbers of the first lines that hold samples, from 0.
    first_lines: Sequence[int] = ()


def find_delimiter(lines: Sequence[str]) -> str:
    numeric = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    # The last lines are past any titles, and those in the middle are before any signal has ended.
    middle = numeric[len(numeric) // 2 :][:40] if len(numeric) > 200 else []
    best = max(DELIMITERS, key=lambda mark: _fit(numeric[-40:], mark))
    if not any(best in line for line in numeric[-40:]):
        early = numeric[:200][len(numeric[:200]) // 4 :][:40]
        best = next((mark for part in (middle, early) for mark in DELIMITERS if _fit(part, mark) > 0.8), best)
    declared = declared_delimiter(lines)
    # A file that was saved again may keep a `sep=` line that is no longer true.
    stale = declared and _fit(numeric[-40:], declared) == 0 < _fit(numeric[-40:], best)
    return declared if declared and not stale else best


def infer_layout(label: str, lines: Sequence[str], delimiter: str) -> Layout:
    """From the first lines of a file whose maker is not known."""
    numeric = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    width, _ = usual_width(row for line in numeric[-200:] if _is_sample(row := split_line(line, delimiter)))
    check_channel_count(label, width)
    skip = _first_sample(lines, delimiter, width)
    if skip is None:
        raise InputError(
            f"{label} has no rows of numbers in its first {len(lines) - 1} lines. A recording has one row "
            "for each sample and one column for each channel; check that the export finished."
        )
    above = [line for line in lines[:skip] if line.strip(f"{delimiter} \t") and not line.startswith("```")]
    above = above[1:] if declared_delimiter(lines) else above
    body = _body(lines[skip:], width)
    named_once = above and len(split_line(above[-1], ",")) == 1 and not COMMENT.match(above[-1])
    fractions = any(re.search(r",0\d", line) for line in body)
    if (
        delimiter == ","
        and width == 2
        and (named_once or fractions)
        and all(re.fullmatch(r"(-?\d+(,\d+)?)?", x) for x in body)
    ):
        delimiter, width = ";", 1  # One column of numbers with decimal commas.
    titles = [split_line(line, delimiter) for line in above]
    width, required = _widths([split_line(line, delimiter) for line in body], titles, width)
    check_channel_count(label, width)
    names, units = _headings(label, titles, _rows(body, delimiter, width), width)
    signals = [Signal(name, unit or split_unit(name)[1]) for name, unit in zip(names, units, strict=True)]
    return replace(stated_layout(label, lines, delimiter, skip, signals), titles=titles, required=required)


def stated_layout(
    label: str, lines: Sequence[str], delimiter: str, skip: int, signals: Sequence[Signal], decimal: str | None = None
) -> Layout:
    """For a file that has a column for each of `signals`, and its first sample after `skip` lines."""
    check_channel_count(label, len(signals))
    rows = _rows(_body(lines[skip:], len(signals)), delimiter, len(signals))
    if not rows or not signals:
        raise InputError(f"{label} holds no samples. Check that the export finished.")
    marked = [cell for row in rows for cell in row if has_mark(cell)]
    usual = decimal or decimal_mark(label, marked, delimiter)
    layout = Layout(delimiter, [], [], [], skip, {})
    layout.first_lines = [n for n, line in enumerate(lines[skip : skip + 20], skip) if line.strip(f"{delimiter} \t")]
    for index, (signal, cells) in enumerate(zip(signals, zip(*rows, strict=True), strict=True)):
        if suffix := common_unit(cells):
            layout.suffixes[index] = suffix
            cells = tuple(cell.removesuffix(suffix) for cell in cells)
        mark = column_mark(cells, usual)
        layout.decimals.append(mark if decimal or any(map(has_mark, cells)) else None)
        layout.columns.append(typed_column(replace(signal, unit=signal.unit or suffix), cells, mark))
    return layout


def has_mark(cell: str) -> bool:
    return ("," in cell or "." in cell) and len(cell) > 1


def _body(lines: Sequence[str], width: int) -> list[str]:
    return [line for line in lines if not COMMENT.match(line)][: max(_SAMPLE_CELLS // max(width, 1), 40)]


def _rows(body: Sequence[str], delimiter: str, width: int) -> list[list[str]]:
    return [(row + [""] * width)[:width] for line in body if any(row := split_line(line, delimiter))]


def _widths(rows: list[list[str]], titles: list[list[str]], usual: int) -> tuple[int, int | None]:
    """The number of columns; and, if rows may lack the last ones, the number that they all have."""
    rows = [row for row in rows if any(row)]
    counts = Counter(map(len, rows))
    common = [usual, *(count for count, uses in counts.items() if uses >= max(len(rows) / 10, 4))]
    if len(rows) >= 8 and len({len(row) for row in rows[:8]}) == 1:
        common.append(len(rows[0]))
    last = titles[-2] if len(titles) > 1 and _are_units(titles[-1], titles[-2]) else titles[-1] if titles else [""]
    if not COMMENT.match(last[0]) and last[0] and all(last[:-1]) and not _is_sample(last):
        names = len(last)
        # A title that is split at its spaces has many cells too.
        common += [names] if names > usual and (names in counts or last is titles[0]) else []
    return max(common), min(common) if min(common) < max(common) else None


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


def _first_sample(lines: Sequence[str], delimiter: str, width: int) -> int | None:
    """The first line whose cells are values where those of the last lines are."""
    tail = [row for line in lines[-60:] if len(row := split_line(line, delimiter)) == width and _is_sample(row)]
    valued = [i for i in range(min(width, 64)) if sum(_is_value(row[i]) for row in tail) > len(tail) / 2]
    valued = valued or list(range(min(width, 64)))
    named = False
    for number, line in enumerate(lines):
        row = split_line(line, delimiter)
        if COMMENT.match(line) or not any(row) or not valued or (named and _are_dashes(row)):
            continue
        cells = [row[index].lower() for index in valued if index < len(row)]
        values, absent = sum(map(_is_value, cells)), sum(cell in MISSING for cell in cells)
        if number == 0 and _numbers_the_columns(row) and (width > 3 or "." in "".join(lines[1:3])):
            continue
        # A title such as `Rate,100` can be as wide as the table. A spoilt sample comes after the names.
        whole = values + absent == len(valued) and (values or set(cells) == {"nan"})
        most = values > len(cells) / 2 or (2 * values == len(cells) and _is_value(row[0]))
        if whole or (named and (most or absent == len(valued))):
            return number
        if number == 0 and len(row) == width and _is_sample(row) and all(map(_is_value_or_error, row)):
            return number
        if values and len(row) == width and _repeats_its_text(lines[number : number + 8], delimiter):
            return number
        named = len(cells) == len(valued) and not values and not absent
    return None


def _is_value_or_error(cell: str) -> bool:
    return _is_value(cell) or cell.lower() in MISSING or bool(re.fullmatch(r"(?i)#.+[!?]|-?inf(inity)?", cell))


def _are_dashes(row: list[str]) -> bool:
    """As a row of units has them for a column without one."""
    return "-" in row and set(row) <= {"-", ""}


def _repeats_its_text(lines: Sequence[str], delimiter: str) -> bool:
    """Titles differ from line to line. Samples whose sensor is not ready all say the same."""
    texts = {tuple(None if _is_value(cell) else cell for cell in split_line(line, delimiter)[:64]) for line in lines}
    return len(lines) == 8 and len(texts) == 1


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
    filled = [cell for cell in row if cell.strip("-")]
    known = sum(parse_unit(cell) is not None for cell in filled)
    return (known > 0 or not filled) and known >= len(filled) / 3 and sum(map(bool, above)) >= len(filled) - 1


def typed_column(signal: Signal, cells: Sequence[str], decimal: str) -> Column:
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = [parse_number(cell, decimal) for cell in cells]
    holds: Literal["numbers", "stamps", "dates", "text"] = "text"
    if sum(map(is_stamp, filled[:40])) > len(filled[:40]) / 2:
        holds = "stamps"
    elif sum(map(is_date, filled[:40])) > len(filled[:40]) / 2:
        holds = "dates"
    elif numbers.count(None) <= len(filled) / 2 and (filled or signal.name or any(cells)):
        holds = "numbers"
    head = np.array([math.nan if number is None else number for number in numbers])
    two_fields = holds == "stamps" and all(re.fullmatch(r"\d\d?:\d\d", cell) for cell in filled[:40])
    if holds != "numbers":
        head = StampReader().seconds(pa.array(cells, pa.string())) if holds == "stamps" else text_codes(cells)
    return Column(replace(signal, auxiliary=signal.auxiliary or not filled), holds, head, two_fields)
