"""Delimited text, streamed. Clean chunks go through Arrow's parser, and the rest line by line."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epochlet._readers.formats.columns import table_source
from epochlet._readers.formats.layout import COMMENT, Layout, has_mark, typed_column
from epochlet._readers.formats.vendors import identify
from epochlet._readers.model import BLOCK_SAMPLES, Source
from epochlet._readers.text.cells import MISSING, column_mark, decimal_mark, parse_number, split_line
from epochlet._readers.text.decoding import (
    SNIFF_BYTES,
    detect_encoding,
    is_compressed,
    open_bytes,
    read_chunks,
    warn_of_guess,
)
from epochlet.errors import InputError, warn

_HEAD_CHARS = 1 << 18
_HEAD_CELLS = 1000
_NUMBER = r"^[-+(\x{2212}]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?\)?$"
# So many consecutive rows without their last cells are a signal that has ended, and not damage.
_ENDED_ROWS = 8
_FEWEST_VALUES = 20
# A row that a spreadsheet's user has added below the samples.
_SUMMARY = re.compile(r'(?im)^"?(total|sum|mean|average|median|min|max|sd|std)\b')


def delimited_source(path: Path) -> Source:
    label, (encoding, guessed) = path.name, detect_encoding(path)
    lines = next(read_chunks(path, encoding, _HEAD_CHARS), "").replace("\xa0", " ").split("\n")
    if not any(line.strip() for line in lines):
        raise InputError(f"{label} is empty. Check that the export finished.")
    layout, export = identify(label, lines)
    if guessed:
        # Only the column names are shown, since a title may hold a person's name.
        warn_of_guess(label, encoding, (column.signal.name for column in layout.columns))
    _type_by_whole_file(path, encoding, layout)
    warn_once = cache(warn)

    def batches(indices: Sequence[int]) -> Iterator[list[Any]]:
        zeroed = [i for i in export.zero_filled if layout.columns[i].holds == "numbers"]
        zeroed = zeroed if set(zeroed) & set(indices) else []
        wanted = list(dict.fromkeys([*indices, *zeroed]))
        for batch in _Pass(path, encoding, layout, wanted).batches(warn_once):
            cells = dict(zip(wanted, batch, strict=True))
            if zeroed:
                absent = ~np.any([cells[index] for index in zeroed], axis=0)
                cells |= {index: np.where(absent, np.nan, cells[index]) for index in zeroed}
            yield [cells[index] for index in indices]

    columns = [
        replace(column, signal=replace(column.signal, rate_hz=column.signal.rate_hz or export.rate_hz))
        for column in layout.columns
    ]
    rows = None if is_compressed(path) or layout.end else _estimate_rows(path)
    source = table_source(label, export.name, columns, batches, rows, day_first=export.day_first)
    return replace(source, start=source.start or export.start)


def _table_chunks(path: Path, encoding: str, layout: Layout) -> Iterator[tuple[int, str]]:
    """The lines that hold the samples, each chunk with the number of its first line."""
    line = 1
    for chunk in read_chunks(path, encoding):
        if line == 1:
            chunk, line = chunk.split("\n", layout.skip)[-1], 1 + layout.skip
        if layout.end and (end := layout.end.search(chunk)):
            yield line, chunk[: end.start()]
            return
        yield line, chunk
        line += chunk.count("\n")


def _type_by_whole_file(path: Path, encoding: str, layout: Layout) -> None:
    """A column whose first cells are blank or text may hold numbers further down."""
    columns = layout.columns
    undecided = [
        index
        for index, column in enumerate(columns)
        if column.holds == "text" or (column.holds == "numbers" and np.isnan(column.head).all())
    ]
    if not undecided:
        return
    filled, numeric = np.zeros((2, len(undecided)), np.int64)
    firsts: list[list[str]] = [[] for _ in undecided]
    numbers: list[list[str]] = [[] for _ in undecided]
    widest = 0
    for _, chunk in _table_chunks(path, encoding, layout):
        if layout.required and widest <= layout.required:
            widest = max(widest, *(len(split_line(line, layout.delimiter)) for line in chunk.split("\n")))
        for n, cells in enumerate(_texts(chunk, layout, undecided)):
            cells = pc.utf8_trim_whitespace(cells.drop_null())
            cells = cells.filter(pc.invert(pc.is_in(pc.utf8_lower(cells), pa.array(sorted(MISSING)))))
            values = cells.filter(pc.match_substring_regex(cells, _NUMBER))
            filled[n], numeric[n] = filled[n] + len(cells), numeric[n] + len(values)
            firsts[n] += cells[: _HEAD_CELLS - len(firsts[n])].to_pylist()
            numbers[n] += values[: _HEAD_CELLS - len(numbers[n])].to_pylist()
    for n, index in enumerate(undecided):
        cells = numbers[n] if numeric[n] > filled[n] / 2 else firsts[n]
        was_text = columns[index].holds == "text"
        if cells is numbers[n] or (cells and not was_text):
            _settle_mark(path.name, layout, index, cells)
            signal = replace(columns[index].signal, auxiliary=False)
            column = typed_column(signal, cells, layout.decimals[index] or ".")
            # A few numbers in an otherwise empty column are events.
            columns[index] = replace(column, signal=replace(signal, auxiliary=len(cells) < _FEWEST_VALUES))
    if layout.required and 1 < widest == layout.required < len(columns):
        warn(f"{path.name} has {len(columns)} column names over rows of {widest} cells. Using the first {widest}.")


def _settle_mark(label: str, layout: Layout, index: int, cells: Sequence[str]) -> None:
    """A column of whole numbers takes its decimal mark from the first cells that have one."""
    if layout.decimals[index] is None and (marked := [cell for cell in cells if has_mark(cell)][:_HEAD_CELLS]):
        known = (
            mark for mark, column in zip(layout.decimals, layout.columns, strict=True) if column.holds == "numbers"
        )
        usual = next(filter(None, known), None) or decimal_mark(label, marked, layout.delimiter)
        if any(parse_number(cell, mark) is not None for cell in marked for mark in ".,"):
            layout.decimals[index] = column_mark(marked, usual)


def _texts(chunk: str, layout: Layout, indices: Sequence[int]) -> list[pa.Array]:
    if table := _parse(chunk, layout, dict.fromkeys(indices, pa.string()), "."):
        return [table[str(index)].combine_chunks() for index in indices]
    rows = [split_line(line, layout.delimiter) for line in chunk.split("\n") if not COMMENT.match(line)]
    return [pa.array([row[index] for row in rows if index < len(row)], pa.string()) for index in indices]


def _parse(chunk: str, layout: Layout, types: dict[int, pa.DataType], decimal: str) -> pa.Table | None:
    """None unless every line is a whole row with cells of these types."""
    width, delimiter = len(layout.columns), layout.delimiter
    if delimiter == " ":
        chunk = "\n".join(" ".join(line.split()) for line in chunk.split("\n"))
    if layout.required and '"' not in chunk and chunk.count(delimiter) != (width - 1) * chunk.count("\n"):
        rows = [line.split(delimiter) for line in chunk.split("\n")[:-1]]
        if any(len(row) < layout.required or row == [""] for row in rows):
            return None
        blanks = [""] * width
        chunk = "".join(delimiter.join((row + blanks)[:width]) + "\n" for row in rows)
    import pyarrow.csv

    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk.encode()),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=1 << 24, column_names=list(map(str, range(width)))),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types={str(index): kind for index, kind in types.items()},
                include_columns=list(map(str, types)),
                decimal_point=decimal,
                null_values=[*pyarrow.csv.ConvertOptions().null_values, " "],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A stray quotation mark may have swallowed lines.
    return None if '"' in chunk and len(table) != chunk.count("\n") else table


def _estimate_rows(path: Path) -> int:
    """From the lines in the middle, because time stamps grow longer as a file goes on."""
    size = path.stat().st_size
    with open_bytes(path) as file:
        file.seek(size // 2)
        middle = file.read(SNIFF_BYTES)
    return size * max(middle.count(b"\n"), middle.count(b"\r")) // len(middle)


class _Pass:
    def __init__(self, path: Path, encoding: str, layout: Layout, indices: Sequence[int]) -> None:
        self._path, self._encoding, self._layout, self._indices = path, encoding, layout, indices
        self._numeric = [layout.columns[index].holds == "numbers" for index in indices]
        self._width = len(layout.columns)
        self._needed = layout.required or 1 + max(
            index
            for index, column in enumerate(layout.columns)
            if index in indices or (column.holds == "numbers" and not column.signal.auxiliary)
        )
        self._names = [column.signal.name for column in layout.columns]
        self._faults: dict[str, tuple[int, str]] = {}

    def batches(self, report: Callable[[str], None]) -> Iterator[list[Any]]:
        empty_rows = 0
        for line, chunk in _table_chunks(self._path, self._encoding, self._layout):
            batch = self._quickly(chunk) or self._carefully(chunk, line)
            # Empty rows are missing samples between others, and nothing at the end of a file.
            filled = np.zeros(len(batch[0]), dtype=bool)
            for cells, numeric in zip(batch, self._numeric, strict=True):
                filled |= ~np.isnan(cells) if numeric else cells.is_valid().to_numpy(zero_copy_only=False)
            kept = len(filled) - int(np.argmax(filled[::-1])) if filled.any() else 0
            if kept:
                for first in range(0, empty_rows, BLOCK_SAMPLES):
                    yield self._as_columns([[None] * len(batch)] * min(BLOCK_SAMPLES, empty_rows - first))
                empty_rows = 0
                yield [cells[:kept] for cells in batch]
            empty_rows += len(filled) - kept
        for fault, (count, first_seen) in self._faults.items():
            report(f"{self._path.name}: {count} {fault}. The first is on line {first_seen}.")

    def _quickly(self, chunk: str) -> list[Any] | None:
        layout = self._layout
        marks = {layout.decimals[i] for i, numeric in zip(self._indices, self._numeric, strict=True) if numeric}
        marks.discard(None)
        if _SUMMARY.search(chunk[-2000:].partition("\n")[2]):
            return None
        if layout.suffixes or len(marks) > 1 or (self._width == 1 and re.search(r"(?m)^\s*\n", chunk)):
            return None
        types = {i: pa.float64() if n else pa.string() for i, n in zip(self._indices, self._numeric, strict=True)}
        if (table := _parse(chunk, layout, types, next(iter(marks), None) or ".")) is None:
            return None
        return [
            table[str(index)].to_numpy() if numeric else table[str(index)].combine_chunks()
            for index, numeric in zip(self._indices, self._numeric, strict=True)
        ]

    def _carefully(self, chunk: str, first_line: int) -> list[Any]:
        rows: list[list[Any]] = []
        nothing = [None] * len(self._indices)
        lines = chunk.split("\n")[:-1]
        double_spaced = sum(not line.strip() for line in lines) > 0.45 * len(lines)
        last_filled = max((n for n, line in enumerate(lines, first_line) if line.strip()), default=0)
        table = [split_line(line, self._layout.delimiter) for line in lines]
        for index in self._indices:
            if self._layout.decimals[index] is None:
                column = [cells[index] for cells in table if index < len(cells)]
                _settle_mark(self._path.name, self._layout, index, column)
        runs = [len(list(run)) for _, run in groupby(map(len, table))]
        ended = [run >= _ENDED_ROWS for run in runs for _ in range(run)]
        for number, (line, cells, in_run) in enumerate(zip(lines, table, ended, strict=True), first_line):
            short = len(cells) < self._needed and not in_run
            long = not self._layout.required and any(map(self._is_number, cells[self._width :]))
            if not line.strip() and (len(cells) < 2 or len(cells) != self._width):
                if self._width == 1 and not double_spaced:
                    rows.append(nothing)
                    if number < last_filled:
                        self._note("empty line(s) in its only column became gaps", f"{number}")
            elif COMMENT.match(line) or cells[: self._width] == self._names:
                continue
            elif _SUMMARY.match(line) and self._layout.columns[0].holds != "text":
                self._note("row(s) of totals or averages were skipped", f"{number}: {line[:60]!r}")
            elif not (short or long) and (len(cells) >= self._width or any(map(self._is_number, cells))):
                rows.append([self._value(cells, index, number) for index in self._indices])
            elif any(map(self._is_number, cells)):
                # With a cell lost or gained, the others may be in the wrong columns.
                self._note(f"row(s) without {self._width} cells became gaps", f"{number}: {line[:60]!r}")
                rows.append(nothing)
            elif any(cells):
                self._note("line(s) of text among the samples were skipped", f"{number}: {line[:60]!r}")
        return self._as_columns(rows)

    def _is_number(self, cell: str) -> bool:
        numbers = (parse_number(cell, mark) for mark in ".,")
        return any(number is not None and not math.isnan(number) for number in numbers)

    def _value(self, cells: list[str], index: int, line: int) -> float | str | None:
        cell, layout = cells[index] if index < len(cells) else "", self._layout
        if layout.columns[index].holds != "numbers":
            return cell or None
        number = parse_number(cell.removesuffix(layout.suffixes.get(index, "")), layout.decimals[index] or ".")
        if number is None:
            where = f"{line}, column {self._names[index] or index + 1}: {cell[:40]!r}"
            self._note("cell(s) that are not numbers were taken as missing", where)
        return number

    def _note(self, fault: str, where: str) -> None:
        count, first_seen = self._faults.get(fault, (0, where))
        self._faults[fault] = count + 1, first_seen

    def _as_columns(self, rows: list[list[Any]]) -> list[Any]:
        columns = ([row[index] for row in rows] for index in range(len(self._indices)))
        return [
            np.array(cells, dtype=np.float64) if numeric else pa.array(cells, pa.string())
            for cells, numeric in zip(columns, self._numeric, strict=True)
        ]
