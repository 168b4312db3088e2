"""The tables that a report is made of, checked and on one time axis."""

import glob
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from epochlet._profiles import PROFILES, profile_class, profile_classes
from epochlet._profiles.extension.discovery import installed, table_name
from epochlet._profiles.outputs import Outputs, ResultTable
from epochlet._profiles.spans import lengths_s
from epochlet._results.table_files import load_table
from epochlet._results.time_axis import line_up
from epochlet.errors import InputError, warn

_GAPS = ResultTable("gaps", ("duration_s",), ("cause",))
_MARKERS = ResultTable("markers", (), ("kind", "text"))


def report_outputs() -> list[Outputs]:
    """What each profile shows, in the report's order."""
    return sorted((profile.outputs for profile in profile_classes()), key=attrgetter("rank"))


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, pd.DataFrame]
    outputs: Sequence[Outputs]  # of the profiles that have a table here

    @property
    def nodes(self) -> list[str]:
        """In the report's order of their first profile, and then by name."""
        names = [rows["node"].dropna().unique() for name, rows in self.tables.items() if name != "markers"]
        return list(dict.fromkeys(str(name) for column in names for name in sorted(column)))

    @property
    def end_s(self) -> float:
        ends = [(rows["time_s"] + lengths_s(rows)).max() for name, rows in self.tables.items() if name != "markers"]
        return max((float(end) for end in ends if pd.notna(end)), default=0.0)

    @property
    def start(self) -> pd.Timestamp | None:
        """The wall clock at time 0, in UTC, if any node met a host."""
        for rows in self.tables.values():
            if "wall_time" in rows and len(dated := rows.dropna(subset=["wall_time", "time_s"])):
                return pd.Timestamp(dated["wall_time"].iloc[0]) - pd.Timedelta(seconds=dated["time_s"].iloc[0])
        return None

    def of(self, node: str) -> dict[str, pd.DataFrame]:
        """One node's tables that have rows, in order of time."""
        own = {name: rows[(rows["node"] == node).fillna(False)] for name, rows in self.tables.items()}
        return {name: rows.sort_values("time_s", kind="stable") for name, rows in own.items() if len(rows)}


def _extension_outputs(folder: Path) -> Iterator[Outputs]:
    """Every installed extension is loaded, so that what a folder holds decides no import."""
    for name in filter(lambda name: name not in PROFILES, installed()):
        try:
            yield profile_class(name).outputs
        except InputError as error:
            if any(folder.glob(f"{glob.escape(table_name(name))}.*")):
                warn(f"{error} Its table is left out of the report.")


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that run, decode or record wrote with -o.")
    outputs = [*report_outputs(), *_extension_outputs(folder)]
    tables = {}
    for table in (*(table for each in outputs for table in each.tables if table.numbers), _GAPS, _MARKERS):
        for path in (folder / f"{table.name}.parquet", folder / f"{table.name}.csv"):
            if path.is_file():
                tables[table.name] = _checked(path, table)
    outputs = [each for each in outputs if each.has_rows(tables)]
    if not outputs:
        streams = sorted(folder.glob("*.epl"))
        fix = f"Run: epochlet decode {streams[0]} -o {folder}" if streams else "Give a folder of results."
        raise InputError(f"{folder} has no tables of features (an extension's count only if it is installed). {fix}")
    tables = dict(line_up(tables))
    for each in outputs:
        tables |= each.upgraded(tables)
    return Result(tables, outputs)


def _checked(path: Path, expected: ResultTable) -> pd.DataFrame:
    again = "It has been changed since Epochlet wrote it. Decode the stream again."
    try:
        table = load_table(path)
    except (ValueError, pyarrow.ArrowException):
        raise InputError(f"{path} cannot be read as a table. {again}") from None
    for column in ("node", "quality", *expected.words, "time_s", *expected.numbers):
        if column not in table:
            raise InputError(f"{path} has no column {column}. {again}")
    for column in ("time_s", *expected.numbers):
        numbers = pd.to_numeric(table[column], errors="coerce").astype(float)
        if (wrong := table[column].notna() & ~np.isfinite(numbers)).any():
            row = int(np.argmax(wrong))
            raise InputError(f"{path}, line {row + 2}: {column} is {table[column].iloc[row]!r}, not a number. {again}")
        table[column] = numbers
    return table
