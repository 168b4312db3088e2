"""Tables on disk: UTF-8 CSV or Parquet, written chunk by chunk."""

import re
from pathlib import Path
from typing import IO, TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetWriter

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA = r"^('*[=+\-@\t\r])"
_NEEDS_QUOTES = r'[",\r\n]'


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will show and not run."""
    return re.sub(_FORMULA, r"'\1", cell)


def _is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def _header(names: list[str]) -> bytes:
    cells = [as_text(name) for name in names]
    quoted = ['"{}"'.format(cell.replace('"', '""')) if re.search(_NEEDS_QUOTES, cell) else cell for cell in cells]
    return (",".join(quoted) + "\n").encode()


class TableFile:
    """The path's suffix picks the format. The first chunk fixes the columns."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = 0
        self._columns: list[str] | None = None
        self._empty = pd.DataFrame()
        self._csv: IO[bytes] | None = None
        self._parquet: ParquetWriter | None = None

    def append(self, rows: pd.DataFrame) -> None:
        if self._columns is None:
            self._columns, self._empty = list(rows.columns), rows.iloc[:0]
        if extra := set(rows.columns) - set(self._columns):
            raise ValueError(f"{self.path.name} has no columns {sorted(extra)}")
        if len(rows):
            self._write(rows.reindex(columns=self._columns))
            self.rows += len(rows)

    def close(self) -> None:
        if not self.rows:
            self._write(self._empty)
        for file in (self._csv, self._parquet):
            if file is not None:
                file.close()

    def _write(self, rows: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
        if self.path.suffix == ".parquet":
            from pyarrow import parquet

            self._parquet = self._parquet or parquet.ParquetWriter(self.path, table.schema)
            self._parquet.write_table(table.cast(self._parquet.schema))
            return
        from pyarrow import csv

        if self._csv is None:
            self._csv = self.path.open("wb")
            self._csv.write(_header(table.column_names))
        quoting = "none"
        for position, column in enumerate(table.columns):
            cells = [cell for cell in pc.unique(column).to_pylist() if cell] if _is_text(column) else []
            if any(re.search(_NEEDS_QUOTES, cell) for cell in cells):
                quoting = "needed"
            if any(re.match(_FORMULA, cell) for cell in cells):
                escaped = pc.replace_substring_regex(column, _FORMULA, r"'\1")
                table = table.set_column(position, table.column_names[position], escaped)
        csv.write_csv(table, self._csv, csv.WriteOptions(include_header=False, quoting_style=quoting))


def write_table(path: Path, table: pd.DataFrame) -> None:
    file = TableFile(path)
    file.append(table)
    file.close()


def load_table(path: Path) -> pd.DataFrame:
    """A table that `TableFile` wrote, with its text as it was."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    table = pd.read_csv(path, dtype={"node": "string"}, keep_default_na=False, na_values=[""])
    for name in table.select_dtypes(["object", "string"]):
        if pd.api.types.infer_dtype(table[name]) == "string":
            table[name] = table[name].str.replace("^'" + _FORMULA[1:], r"\1", regex=True)
    return table
