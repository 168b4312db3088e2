"""The tables that a report is made of, checked and on one time axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from epochlet._profiles.ecg import hrv
from epochlet._results.table_files import load_table
from epochlet._results.time_axis import line_up
from epochlet.errors import InputError

# The numbers that each table must have, besides its times.
_NUMBERS = {
    "tremor": ("tremor", "x_hz", "x_g", "y_hz", "y_g", "z_hz", "z_g"),
    "motor": ("rms_g", "range_g", "apen"),
    "beats": ("rr_s",),
    "ecg_quality": ("duration_s",),
    "hrv": ("duration_s", "sdnn_ms", "rmssd_ms", "lf_hf", "nn_count"),
    "activity": ("met", "kcal_per_h", "match"),
    "emg_rms": ("rms",),
    "emg_features": ("rms",),
    "temperature": ("celsius",),
    "attractor": ("strides", "stride_s"),
    "strides": ("stride_s",),
    "coordination": ("correlation", "lag_s"),
    "gaps": ("duration_s",),
    "markers": (),
}
_WORDS = {
    **dict.fromkeys(("motor", "emg_rms", "emg_features"), ("channel",)),
    "activity": ("state",),
    "coordination": ("channel", "other_node"),
    "gaps": ("cause",),
    "markers": ("kind", "text"),
}
_NOT_FEATURES = ("gaps", "markers")


def step_s(rows: pd.DataFrame) -> float:
    """The usual time from one row's window to the next."""
    steps = np.diff(np.unique(rows["time_s"].to_numpy(float)))
    return float(np.median(steps)) if len(steps) else 1.0


def lengths_s(rows: pd.DataFrame) -> pd.Series:
    """The time that each row stands for."""
    return rows["duration_s"].fillna(0) if "duration_s" in rows else pd.Series(step_s(rows), rows.index)


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, pd.DataFrame]

    @property
    def nodes(self) -> list[str]:
        """By the first of their tables in the order above, so that tremor leads; then by name."""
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


def load_result(folder: Path) -> Result:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that run, decode or record wrote with -o.")
    tables = {}
    for name in _NUMBERS:
        for path in (folder / f"{name}.parquet", folder / f"{name}.csv"):
            if path.is_file():
                tables[name] = _checked(path, name)
    if not tables.keys() - set(_NOT_FEATURES):
        streams = sorted(folder.glob("*.epl"))
        fix = f"Run: epochlet decode {streams[0]} -o {folder}" if streams else "Give a folder of results."
        raise InputError(f"{folder} has no tables of features. {fix}")
    tables = dict(line_up(tables))
    if "hrv" in tables and "irregular" not in tables["hrv"]:
        tables["hrv"] = _with_rhythm(tables["hrv"], tables.get("beats"))
    return Result(tables)


def _with_rhythm(windows: pd.DataFrame, beats: pd.DataFrame | None) -> pd.DataFrame:
    """Release 0.1.0 did not look for irregular rhythm, so its windows are judged here, by the default rules."""
    irregular = pd.Series(0, windows.index)
    for node, own in beats.sort_values("time_s").groupby("node") if beats is not None else ():
        time_s, rr_s, ok = own["time_s"].to_numpy(float), own["rr_s"].to_numpy(float), own["quality"].isin(["ok"])
        for row in windows[windows["node"].isin([node])].itertuples():
            part = slice(*np.searchsorted(time_s, [row.time_s, row.time_s + row.duration_s]))
            irregular[row.Index] = hrv.measure(time_s[part], rr_s[part], ok.to_numpy()[part], hrv.Rules())["irregular"]
    return windows.assign(irregular=irregular, lf_hf=windows["lf_hf"].where(irregular == 0))


def _checked(path: Path, name: str) -> pd.DataFrame:
    again = "It has been changed since Epochlet wrote it. Decode the stream again."
    try:
        table = load_table(path)
    except (ValueError, pyarrow.ArrowException):
        raise InputError(f"{path} cannot be read as a table. {again}") from None
    for column in ("node", "quality", *_WORDS.get(name, ()), "time_s", *_NUMBERS[name]):
        if column not in table:
            raise InputError(f"{path} has no column {column}. {again}")
    for column in ("time_s", *_NUMBERS[name]):
        numbers = pd.to_numeric(table[column], errors="coerce").astype(float)
        if (wrong := table[column].notna() & ~np.isfinite(numbers)).any():
            row = int(np.argmax(wrong))
            raise InputError(f"{path}, line {row + 2}: {column} is {table[column].iloc[row]!r}, not a number. {again}")
        table[column] = numbers
    return table
