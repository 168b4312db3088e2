"""A manifest: a table with a row for each recording, or for each region of interest in one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epochlet._readers import Recording
from epochlet._readers.text import find_column, require_column
from epochlet._readers.text.decoding import is_file
from epochlet._readers.text.numbers import numbers, place
from epochlet._readers.text.times import find_times, seconds
from epochlet._replay.replay import open_source
from epochlet._results.folder import MANIFEST, STREAM
from epochlet._settings.loading import Settings
from epochlet._study.inputs import TableSource, base_folder, kind_of, load_table
from epochlet.api import Options
from epochlet.errors import InputError

SUBJECT = ("subject", "subject_id", "participant", "participant_id", "patient", "person")
_FILE = ("file", "path", "recording", "filename", "folder")
_ALIASES = {
    "rate_hz": ("rate_hz", "rate"),
    "units": ("units",),
    "channels": ("channels",),
    "node": ("node",),
}


@dataclass(frozen=True)
class Entry:
    """One row. What it does not say about its file comes from the command's flags."""

    place: str
    file: str  # as typed
    path: Path
    start_s: float
    end_s: float  # infinite for the end of the recording
    rate_hz: float | None
    units: str | None
    channels: Sequence[str | int] | None
    node: str | None = None  # of a folder of results

    @property
    def is_result(self) -> bool:
        marked = is_file(self.path / MANIFEST) or is_file(self.path / STREAM)
        return bool(self.file) and marked and kind_of(self.path) == "results"

    @property
    def is_whole(self) -> bool:
        return self.start_s == 0 and self.end_s == math.inf

    def open(self, settings: Settings) -> Recording:
        if not self.file:
            raise InputError("The file cell is empty. Give the recording's path, relative to the manifest.")
        if not 0 <= self.start_s < self.end_s:
            raise InputError(
                f"The region from {self.start_s:g} to {self.end_s:g} s is empty. Correct start_s or end_s."
            )
        if self.is_result:
            raise InputError(f"{self.path.name} holds results, and this needs samples. List the recording itself.")
        return open_source(self.path, settings, self.rate_hz, self.units, self.channels)


@dataclass(frozen=True)
class Manifest:
    table: pd.DataFrame  # with its file column called `file`
    entries: list[Entry]
    about_files: tuple[str, ...] = ()  # the columns that say how to read a file


def read_manifest(source: TableSource, options: Options, text: Sequence[str] = ()) -> Manifest:
    """Paths are relative to the manifest's folder. Columns named in `text` stay as typed."""
    if kind_of(source) not in ("frame", "table"):
        raise InputError(f"{source} is a folder. Give a manifest: a table with the columns file and subject.")
    table = load_table(source, [*_FILE, *SUBJECT, "units", "channels", "node", *text])
    table = table.rename(columns={require_column(table, *_FILE): "file"})
    if table.empty:
        raise InputError(f"{table.attrs['file']} lists no recordings. Add a row for each.")
    found = {name: find_column(table, *aliases) for name, aliases in _ALIASES.items()}

    starts_s, ends_s = (seconds(table, find_times(table, (word, f"roi{word}"))) for word in ("start", "end"))
    rates_hz = np.full(len(table), np.nan) if found["rate_hz"] is None else numbers(table, found["rate_hz"])

    def values(cells: np.ndarray) -> list[float | None]:
        return [None if np.isnan(cell) else float(cell) for cell in cells]

    def texts(column: str | None) -> list[str]:
        return [""] * len(table) if column is None else ["" if pd.isna(cell) else str(cell) for cell in table[column]]

    rows = zip(
        texts("file"), values(starts_s), values(ends_s), values(rates_hz),
        texts(found["units"]), texts(found["channels"]), texts(found["node"]), strict=True,
    )  # fmt: skip
    entries = [
        Entry(
            place=place(table, row),
            file=file,
            path=_locate(base_folder(source).absolute(), file),
            start_s=start_s or 0.0,
            end_s=math.inf if end_s is None else end_s,
            rate_hz=options.get("rate_hz") if rate_hz is None else rate_hz,
            units=units or options.get("units"),
            channels=re.split(r"\s*[,;]\s*", channels) if channels else options.get("channels"),
            node=node or None,
        )
        for row, (file, start_s, end_s, rate_hz, units, channels, node) in enumerate(rows)
    ]
    return Manifest(table, entries, tuple(filter(None, found.values())))


def _locate(folder: Path, file: str) -> Path:
    """A manifest written on Windows works elsewhere too."""
    return folder / (file.replace("\\", "/") if "\\" in file and not is_file(folder / file) else file)
