"""Knowing a table that `summarize` or `compare` wrote, which they may replace, from one of the user's own."""

import csv
from pathlib import Path

import pyarrow
import pyarrow.parquet

from epochlet._study.groups.comparison import DESCRIBED, STATISTICS
from epochlet._study.groups.days import DAY_COLUMNS
from epochlet._study.groups.pooling import OWN_COLUMNS


def is_table_of(command: str, path: Path) -> bool:
    """By its columns, in any release. One to which the user has added a column at the end is theirs."""
    try:
        if path.suffix.lower() == ".parquet":
            columns = pyarrow.parquet.read_schema(path).names
        else:
            with path.open(encoding="utf-8", newline="") as file:
                columns = next(csv.reader(file), [])
    except (OSError, ValueError, csv.Error, pyarrow.ArrowException):
        return False
    if command == "compare":
        prefixes = tuple(f"{word}_" for word in (*DESCRIBED, "p"))
        added = [name for name in columns[2:] if name not in STATISTICS and not name.startswith(prefixes)]
        return columns[:2] == ["phase", "measure"] and "p_adjusted" in columns and not added
    if columns[:1] == ["person"] and "phase" not in columns and "day" in columns:
        return {*DAY_COLUMNS} <= {*columns[columns.index("day") :]} <= {*DAY_COLUMNS, *OWN_COLUMNS}
    own = set(columns[columns.index("phase") :] if "phase" in columns else ())
    return columns[:1] == ["person"] and {"duration_s", "sd_hr_bpm", "coverage"} <= own <= set(OWN_COLUMNS)
