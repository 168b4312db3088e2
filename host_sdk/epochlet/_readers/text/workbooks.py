"""The cells of an `.xlsx` workbook as text, so that the rules for text files serve workbooks too."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from epochlet._readers.text.archives import check_expansion, open_archive
from epochlet._readers.text.decoding import open_bytes
from epochlet.errors import InputError

_MOST_BYTES = 1_000_000_000
_MOST_HELD_BYTES = 100_000_000  # all but the sheets is held in memory
_MOST_ROWS = 1 << 20  # Excel's own limit
_MOST_CELLS = 1 << 25


def read_sheets(path: Path) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The name and the rows of each visible sheet. A formula gives the result that was saved with it."""
    import openpyxl

    with open_archive(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    check_expansion(path, sum(sizes.values()), _MOST_BYTES)
    held = (size for name, size in sizes.items() if "worksheets/" not in name and "media/" not in name)
    check_expansion(path, max(held, default=0), _MOST_HELD_BYTES)
    with open_bytes(path) as file:
        with _reading(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # Some programs state them wrongly.
                yield sheet.title, _rows(path, sheet.iter_rows(values_only=True))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The package raises whatever its parsing happens to trip over.
        raise InputError(f"{path.name} is a damaged workbook. Open it and save it again, or as CSV.") from error


def _rows(path: Path, rows: Iterable[tuple[Any, ...]]) -> Iterator[list[str]]:
    cells = 0
    with _reading(path):
        for number, row in enumerate(rows, 1):
            cells += len(row)
            if number > _MOST_ROWS or cells > _MOST_CELLS:
                raise InputError(
                    f"{path.name} has a sheet of more than {_MOST_ROWS:,} rows or {_MOST_CELLS:,} cells, which is "
                    "the limit. Save it as CSV."
                )
            texts = ["" if value is None else _text(value) for value in row]
            while texts and not texts[-1]:
                texts.pop()
            yield texts


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "milliseconds") if value.time() != time() else f"{value:%Y-%m-%d} 00:00:00"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(value.split()) if isinstance(value, str) else str(value)
