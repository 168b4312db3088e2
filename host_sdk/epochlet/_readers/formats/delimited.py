"""Delimited text, streamed. Clean pieces go through Arrow's parser, and the rest line by line."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from epochlet._readers.formats.columns import table_source
from epochlet._readers.formats.exports import recognise
from epochlet._readers.formats.layout import COMMENT, Layout, find_layout
from epochlet._readers.model import BLOCK_SAMPLES, Chunk, Source
from epochlet._readers.text.cells import parse_number, split_line
from epochlet._readers.text.decoding import SNIFF_BYTES, is_compressed, open_bytes, read_pieces
from epochlet.errors import warn


def delimited_source(path: Path) -> Source:
    layout = find_layout(path)
    export = recognise(path, layout)
    warn_once = cache(warn)

    def batches(indices: Sequence[int]) -> Iterator[list[Any]]:
        return _Pass(path, layout, indices).batches(warn_once)

    rows = None if is_compressed(path) else _estimate_rows(path)
    source = table_source(path.name, export.name, layout.columns, batches, rows, day_first=export.day_first)

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        for chunk in source.read(positions):
            if export.zeros_are_missing and len(positions) >= 3:
                chunk.values[~chunk.values.any(axis=1)] = np.nan
            yield chunk

    signals = tuple(replace(signal, rate_hz=export.rate_hz) for signal in source.signals)
    return replace(source, signals=signals, read=read, start=source.start or export.start)


def _estimate_rows(path: Path) -> int:
    """From the lines in the middle, because time stamps grow longer as a file goes on."""
    size = path.stat().st_size
    with open_bytes(path) as file:
        file.seek(size // 2)
        middle = file.read(SNIFF_BYTES)
    return size * max(middle.count(b"\n"), middle.count(b"\r")) // len(middle)


class _Pass:
    def __init__(self, path: Path, layout: Layout, indices: Sequence[int]) -> None:
        self._path, self._layout, self._indices = path, layout, indices
        self._numeric = [layout.columns[index].holds == "numbers" for index in indices]
        self._width = len(layout.columns)
        self._needed = 1 + max(
            index
            for index, column in enumerate(layout.columns)
            if index in indices or (column.holds == "numbers" and not column.signal.blank)
        )
        self._names = [column.signal.name for column in layout.columns]
        self._faults: dict[str, tuple[int, str]] = {}

    def batches(self, report: Callable[[str], None]) -> Iterator[list[Any]]:
        line, empty_rows = 1, 0
        for piece in read_pieces(self._path, self._layout.encoding):
            if line == 1:
                piece, line = piece.split("\n", self._layout.skip)[-1], 1 + self._layout.skip
            batch = self._quickly(piece) or self._carefully(piece, line)
            line += piece.count("\n")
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

    def _quickly(self, piece: str) -> list[Any] | None:
        layout = self._layout
        if layout.delimiter == " ":
            piece = "\n".join(" ".join(line.split()) for line in piece.split("\n"))
        marks = {layout.decimals[i] for i, numeric in zip(self._indices, self._numeric, strict=True) if numeric}
        if layout.suffixes or len(marks) > 1 or (self._width == 1 and re.search(r"(?m)^\s*\n", piece)):
            return None
        names = [str(index) for index in self._indices]
        types = {name: pa.float64() if n else pa.string() for name, n in zip(names, self._numeric, strict=True)}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(piece.encode()),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=1 << 24, column_names=list(map(str, range(self._width)))
                ),
                pyarrow.csv.ParseOptions(delimiter=layout.delimiter),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=names,
                    decimal_point=marks.pop() if marks else ".",
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in piece and len(table) != piece.count("\n"):
            return None  # A stray quotation mark may have swallowed lines.
        return [
            table[name].to_numpy() if numeric else table[name].combine_chunks()
            for name, numeric in zip(names, self._numeric, strict=True)
        ]

    def _carefully(self, piece: str, first_line: int) -> list[Any]:
        rows: list[list[Any]] = []
        nothing = [None] * len(self._indices)
        lines = piece.split("\n")[:-1]
        double_spaced = sum(not line.strip() for line in lines) > 0.45 * len(lines)
        last_filled = max((n for n, line in enumerate(lines, first_line) if line.strip()), default=0)
        for number, line in enumerate(lines, first_line):
            cells = split_line(line, self._layout.delimiter)
            if not line.strip() and (len(cells) < 2 or len(cells) != self._width):
                if self._width == 1 and not double_spaced:
                    rows.append(nothing)
                    if number < last_filled:
                        self._note("empty line(s) in its only column became gaps", f"{number}")
            elif COMMENT.match(line) or cells[: self._width] == self._names:
                continue
            elif len(cells) >= self._needed and not any(map(self._is_number, cells[self._width :])):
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
        cell, layout = cells[index], self._layout
        if layout.columns[index].holds != "numbers":
            return cell or None
        number = parse_number(cell.removesuffix(layout.suffixes.get(index, "")), layout.decimals[index])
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
