"""The tables that a report is made of, checked and on one time axis."""

import glob
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from epochlet._profiles import BUILT_IN, profile_class
from epochlet._profiles.extension.discovery import installed, table_name
from epochlet._profiles.outputs import Outputs, ResultTable
from epochlet._profiles.spans import lengths_s
from epochlet._results.provenance import NodeSetup, node_setups
from epochlet._results.table_files import load_table
from epochlet._results.time_axis import line_up
from epochlet._stream.series import RAW
from epochlet.errors import InputError, warn

_GAPS = ResultTable("gaps", ("duration_s",), ("cause",))
_MARKERS = ResultTable("markers", (), ("kind", "text"))
_RAW = ResultTable(RAW)


def report_profiles() -> dict[str, Outputs]:
    """What each profile shows, by its name and in the report's order."""
    outputs = {name: profile_class(name).outputs for name in BUILT_IN}
    return dict(sorted(outputs.items(), key=lambda named: named[1].rank))


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, pd.DataFrame]
    profiles: Mapping[str, Outputs]  # those that have a table here
    setups: Sequence[NodeSetup]
    starts_s: Mapping[str, float]  # where each node's first boot begins on the time axis

    @property
    def outputs(self) -> list[Outputs]:
        return list(self.profiles.values())

    def setup_of(self, node: str) -> NodeSetup | None:
        """Its last."""
        return next((setup for setup in reversed(self.setups) if setup.node == node), None)

    @property
    def nodes(self) -> list[str]:
        """In the report's order of their first profile, and then by name."""
        names = [rows["node"].dropna().unique() for name, rows in self.tables.items() if name != "markers"]
        return list(dict.fromkeys(str(name) for column in names for name in sorted(column)))

    @property
    def end_s(self) -> float:
        ends = [(rows["time_s"] + lengths_s(rows)).max() for name, rows in self.tables.items() if name != "markers"]
        return max((float(end) for end in ends if pd.notna(end)), default=0.0)

    def of(self, node: str) -> dict[str, pd.DataFrame]:
        """One node's tables that have rows, in order of time."""
        own = {name: rows[(rows["node"] == node).fillna(False)] for name, rows in self.tables.items()}
        return {name: rows.sort_values("time_s", kind="stable") for name, rows in own.items() if len(rows)}


def _extension_outputs(has_table: Callable[[str], bool]) -> Iterator[tuple[str, Outputs]]:
    """Every installed extension is loaded, so that what a folder holds decides no import."""
    for name in filter(lambda name: name not in BUILT_IN, installed()):
        try:
            yield name, profile_class(name).outputs
        except InputError as error:
            if has_table(table_name(name)):
                warn(f"{error} Its table is left out of the report.")


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that run, decode, record or batch wrote with -o.")
    profiles = report_profiles() | dict(_extension_outputs(lambda name: any(folder.glob(f"{glob.escape(name)}.*"))))
    tables = {}
    for table in _shown_tables(profiles):
        for path in (folder / f"{table.name}.parquet", folder / f"{table.name}.csv"):
            if path.is_file():
                tables[table.name] = _load(path, table)
    profiles = {name: each for name, each in profiles.items() if each.has_rows(tables)}
    if not profiles:
        streams = sorted(folder.glob("*.epl"))
        fix = f"Run: epochlet decode {streams[0]} -o {folder}" if streams else "Give a folder of results."
        raise InputError(f"{folder} has no tables of features (an extension's count only if it is installed). {fix}")
    return _lined_up(tables, profiles, node_setups(folder))


def result_of(given: Mapping[str, pd.DataFrame]) -> Result:
    """From tables in memory, which are left as they are."""
    profiles = report_profiles() | dict(_extension_outputs(given.__contains__))
    tables = {
        table.name: _checked(
            given[table.name].reset_index(drop=True), table, f"The table {table.name}", "Give it whole."
        )
        for table in _shown_tables(profiles)
        if table.name in given
    }
    profiles = {name: each for name, each in profiles.items() if each.has_rows(tables)}
    if not profiles:
        raise InputError(
            f"There are no rows of features among these tables: {', '.join(given) or 'none'}. Give what `run` or "
            "`decode` returned, under the same names."
        )
    return _lined_up(tables, profiles, [])


def _shown_tables(profiles: Mapping[str, Outputs]) -> list[ResultTable]:
    return [*(table for each in profiles.values() for table in each.tables if table.numbers), _GAPS, _MARKERS, _RAW]


def _lined_up(tables: dict[str, pd.DataFrame], profiles: Mapping[str, Outputs], setups: Sequence[NodeSetup]) -> Result:
    lined_up = line_up(tables)
    starts_s: dict[str, float] = {}
    for name in reversed(tables):
        starts_s |= (
            (lined_up[name]["time_s"] - tables[name]["time_s"]).groupby(tables[name]["node"]).first().dropna().to_dict()
        )
    for each in profiles.values():
        lined_up |= each.upgraded(lined_up)
    return Result(lined_up, profiles, setups, starts_s)


def _load(path: Path, expected: ResultTable) -> pd.DataFrame:
    again = "It has been changed since Epochlet wrote it. Decode the stream again."
    try:
        table = load_table(path)
    except (ValueError, pyarrow.ArrowException):
        raise InputError(f"{path} cannot be read as a table. {again}") from None
    return _checked(table, expected, str(path), again)


def _checked(table: pd.DataFrame, expected: ResultTable, name: str, again: str) -> pd.DataFrame:
    for column in ("node", "quality", *expected.words, "time_s", *expected.numbers):
        if column not in table:
            raise InputError(f"{name} has no column {column}. {again}")
    for column in ("time_s", *expected.numbers):
        numbers = pd.to_numeric(table[column], errors="coerce").astype(float)
        if (wrong := table[column].notna() & ~np.isfinite(numbers)).any():
            row = int(np.argmax(wrong))
            raise InputError(f"{name}, line {row + 2}: {column} is {table[column].iloc[row]!r}, not a number. {again}")
        table[column] = numbers
    return table
