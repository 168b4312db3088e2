"""Recordings in `.xlsx` workbooks. Each sheet is written once to a temporary text file, and read as one."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from epochlet._readers.formats.delimited import delimited_source
from epochlet._readers.model import Source, combine
from epochlet._readers.text.workbooks import read_sheets
from epochlet.errors import InputError

_FEWEST_ROWS = 50  # beside a longer sheet, one below this holds notes


def xlsx_source(path: Path) -> Source:
    folder = Path(tempfile.mkdtemp(prefix="epochlet-"))
    try:
        source = _read(path, folder)
    except BaseException:
        shutil.rmtree(folder)
        raise
    weakref.finalize(source.read, shutil.rmtree, folder, ignore_errors=True)
    return source


def _read(path: Path, folder: Path) -> Source:
    sheets = []
    for number, (name, rows) in enumerate(read_sheets(path)):
        # It keeps the workbook's name, for the messages. Its line numbers are the sheet's row numbers.
        text = folder / str(number) / path.name
        text.parent.mkdir()
        sheets.append((name, text, _write(rows, text)))
    longest = max((count for *_, count in sheets), default=0)
    parts, refusals = [], []
    for name, text, count in sheets:
        if count >= min(longest, _FEWEST_ROWS):
            try:
                parts.append((name, delimited_source(text)))
            except InputError as refusal:
                refusals.append(refusal)
    if not parts:
        raise refusals[0] if refusals else InputError(f"{path.name} has no visible sheet. Unhide the recording.")
    layout = parts[0][1].format
    parts = [(name, replace(part, signals=tuple(replace(s, sheet=name) for s in part.signals))) for name, part in parts]
    return combine(path.name, "Excel workbook" + ("" if layout == "delimited text" else f" ({layout})"), parts)


def _write(rows: Iterable[list[str]], text: Path) -> int:
    """Returns the number of rows that hold anything. A workbook leaves out a row's last cells if they are empty."""
    ragged, width, count = text.with_name(f"{text.name}~"), 0, 0
    with ragged.open("w", encoding="utf-8", errors="replace") as file:
        for row in rows:
            width, count = max(width, len(row)), count + bool(row)
            file.write("\t".join(row) + "\n")
    with ragged.open(encoding="utf-8") as lines, text.open("w", encoding="utf-8") as file:
        file.writelines(line[:-1] + "\t" * (min(width, 1025) - 1 - line.count("\t")) + "\n" for line in lines)
    ragged.unlink()
    return count
