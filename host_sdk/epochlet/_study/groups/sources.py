"""What `summarize` is given, as one entry for each result, recording or task."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._readers.text import find_column, require_column
from epochlet._readers.text.numbers import numbers, place
from epochlet._readers.text.times import find_times, seconds
from epochlet._replay.replay import Replay
from epochlet._results.provenance import NodeSetup
from epochlet._settings import node_setup
from epochlet._settings.loading import load_settings
from epochlet._study.batch.excerpts import Excerpt, cut_region
from epochlet._study.batch.manifest import SUBJECT, read_manifest
from epochlet._study.groups.phase_finding import PERSON, WHOLE
from epochlet._study.groups.pooling import OWN_COLUMNS
from epochlet._study.groups.quantities import SUMMARIES
from epochlet._study.inputs import TableSource, base_folder, kind_of, load_table
from epochlet.api import Options
from epochlet.errors import InputError

Source: TypeAlias = TableSource | Mapping[str, pd.DataFrame]

_FOLDER = ("folder", "dir", "directory", "path", "result", "results", "recording")
_TASK = ("phase", "task")
_READING = ("rate_hz", "rate", "units", "channels")
_ADVICE = "Give folders of results, the folder of a batch, or a table that lists folders or recordings."


@dataclass(frozen=True)
class Entry:
    """Its values are in `folder`, `tables`, `epochs` or `row`; or `failure` says why it has none."""

    folder: Path  # for messages, where there is no folder
    person: str
    labels: Mapping[str, Any] = field(default_factory=dict)
    phases: TableSource | None = None
    node: str | None = None
    tables: Mapping[str, pd.DataFrame] | None = None
    setup: NodeSetup | None = None  # that made `tables`
    epochs: pd.DataFrame | None = None
    epoch_s: float = math.nan  # unknown if the epochs were drawn at random, or averaged
    failure: str | None = None
    row: Mapping[str, Any] | None = None  # of an earlier summary
    is_recording: bool = False  # a row of a manifest, which is never merged with another
    start: str | None = None  # by the recording's own clock
    phase: str = WHOLE
    start_s: float = 0
    duration_s: float = math.nan


def is_from_batch(table: pd.DataFrame) -> bool:
    return {"file", "time_s", "quality"} <= {*table.columns}


def entries(
    sources: Source | Sequence[Source], profile: str | Sequence[str] | None, options: Options
) -> Iterator[Entry]:
    """A recording is replayed only when its turn comes, so one at a time is in memory."""
    listed: Sequence[Source] = [sources] if isinstance(sources, str | PathLike | pd.DataFrame | Mapping) else sources
    names: set[str] = set()
    for source in listed:
        if not isinstance(source, pd.DataFrame | Mapping) and not Path(source).exists():
            raise InputError(f"{source} does not exist. {_ADVICE}")
        table = None if isinstance(source, Mapping) else _table(source)
        if table is not None and not isinstance(source, Mapping) and _lists_recordings(table, profile, options):
            yield from _recordings(source, profile, options)
            continue
        if profile or any(value is not None for key, value in options.items() if key != "settings"):
            raise InputError(
                "--profile, --config, --rate, --units and --channels are for a manifest of recordings, which has a "
                "column file. These features are computed already, so leave them out."
            )
        for entry in _computed(source, table):
            if not entry.labels and entry.person in names:
                raise InputError(
                    f"Two folders are called {entry.person!r}, so they cannot be told apart. "
                    "List them in a table with the columns folder and person, and give that."
                )
            names |= set() if entry.labels else {entry.person}
            yield entry


def _table(source: TableSource) -> pd.DataFrame | None:
    if kind_of(source) in ("results", "folder"):
        return None
    return load_table(source, (*_FOLDER, *PERSON, *SUBJECT, *_TASK, "file", "phases", "node", "start", "timezone"))


def _is_summary(table: pd.DataFrame) -> bool:
    return {"person", "phase", "duration_s", "coverage"} <= {*table.columns}


def _lists_recordings(table: pd.DataFrame, profile: object, options: Options) -> bool:
    if {"quality", "time_s"} <= {*table.columns} or _is_summary(table):
        return False
    if find_column(table, *_FOLDER) is None:
        return find_column(table, "file", "filename") is not None
    return bool(profile or options.get("config")) and find_column(table, "folder") is None


def _computed(source: Source, table: pd.DataFrame | None) -> Sequence[Entry]:
    if isinstance(source, Mapping):
        return [_in_memory(source, "The tables")]
    if table is None:
        assert not isinstance(source, pd.DataFrame)
        return [Entry(Path(source), Path(source).resolve().name)]
    if _is_summary(table):
        return _summary_rows(table)
    if is_from_batch(table):
        return _batch(table)
    if {"node", "time_s", "quality"} <= {*table.columns}:
        for summary in SUMMARIES.values():
            if {*summary.table.numbers, *summary.table.words} <= {*table.columns}:
                return [_in_memory({summary.table.name: table}, table.attrs["file"])]
    return _folders(table, base_folder(source))


def _in_memory(tables: Mapping[str, pd.DataFrame], name: str) -> Entry:
    """Named after its first node."""
    nodes = [node for rows in tables.values() if "node" in rows for node in rows["node"].dropna().head(1)]
    return Entry(Path(name), str(nodes[0]) if nodes else name, tables=tables)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _summary_rows(table: pd.DataFrame) -> list[Entry]:
    """Phases lie within the whole recording, so they count only for a person who has no such row."""
    measured = table.assign(**{column: numbers(table, column) for column in OWN_COLUMNS[1:-1] if column in table})
    whole = table["phase"] == WHOLE
    kept = measured[whole | ~whole.groupby(table["person"], dropna=False).transform("any")]
    return [
        Entry(Path(table.attrs["file"]), row["person"], {"person": row["person"]}, row=row, is_recording=True)
        for row in kept.to_dict("records")
    ]


def _folders(table: pd.DataFrame, base: Path) -> list[Entry]:
    roles = [require_column(table, *_FOLDER), find_column(table, *PERSON)]
    roles += [find_column(table, "phases"), find_column(table, "node")]
    labels = [str(column) for column in table.columns if column not in roles]
    found = []
    for number, row in enumerate(_records(table)):
        folder, person, phases, node = (None if role is None or row[role] is None else str(row[role]) for role in roles)
        results = base / str(folder).replace("\\", "/")
        if not folder or not results.is_dir():
            advice = "For recordings, add --profile." if results.is_file() else "Give its path from the table's own."
            raise InputError(f"{place(table, number)}: there is no folder {folder or ''!r}. {advice}")
        person = person or results.resolve().name
        own = base / phases.replace("\\", "/") if phases else None
        found.append(Entry(results, person, {"person": person} | {key: row[key] for key in labels}, own, node))
    return found


def _manifest_entries(about: pd.DataFrame) -> Iterator[Entry]:
    """Who and what each row of a manifest is. Without a person, a recording stands for one."""
    person, task = find_column(about, *PERSON[:-1], *SUBJECT, *PERSON), find_column(about, *_TASK)
    times = [find_times(about, (word, f"roi{word}")) for word in ("start", "end")]
    starts_s, ends_s = np.nan_to_num(seconds(about, times[0])), seconds(about, times[1])
    roles = {person, *times, find_column(about, "phase"), *(find_column(about, name) for name in _READING)}
    for row, start_s, end_s in zip(_records(about), starts_s, ends_s, strict=True):
        name = str(row[person] if person and row[person] is not None else row["file"])
        region = WHOLE if start_s == 0 and math.isnan(end_s) else "region"
        yield Entry(
            Path(str(row["file"])), name, {"person": name} | {key: row[key] for key in row if key not in roles},
            is_recording=True, phase=str(row[task]) if task and row[task] is not None else region,
            start_s=start_s, duration_s=end_s - start_s,
        )  # fmt: skip


def _recordings(source: TableSource, profile: str | Sequence[str] | None, options: Options) -> Iterator[Entry]:
    manifest = read_manifest(source, options, text=(*PERSON, *_TASK))
    if not profile and not options.get("config"):
        raise InputError(
            f"{manifest.table.attrs['file']} lists recordings, so their features must be computed. Say which with "
            f"--profile: any of {', '.join(SUMMARIES)}."
        )
    settings = load_settings(profile, options.get("config"), options.get("settings"))
    if not SUMMARIES.keys() & set(settings.general.profiles):
        raise InputError(f"None of these profiles has a summary. Choose from: {', '.join(SUMMARIES)}.")
    for entry, listed in zip(_manifest_entries(manifest.table), manifest.entries, strict=True):
        try:
            recording = listed.open(settings)
            if not listed.is_whole:
                rate_hz = node_setup.node_rate_hz(settings, recording.rate_hz)
                recording = Excerpt(recording, cut_region(recording, rate_hz, listed), rate_hz)
            replay = Replay(recording, settings)
            tables = replay.tables(open_engine("host"))
        except InputError as error:
            yield replace(entry, failure=f"{listed.place}: {str(error).rstrip('.')}")
            continue
        yield replace(
            entry, folder=listed.path, tables=tables, setup=NodeSetup.of(replay.setup.descriptor),
            duration_s=replay.replayed_s, start=recording.start.isoformat() if recording.start else None,
        )  # fmt: skip


def _batch(table: pd.DataFrame) -> list[Entry]:
    """The manifest's columns are those before `time_s`, and any of words that were added at the end."""
    first = table.columns.get_loc("time_s")
    added = table.iloc[:, first:].dropna(axis=1, how="all").select_dtypes(exclude="number").columns.drop("quality")
    about = table[[*table.columns[:first], *added]]
    if table.empty or "file" not in about or "time_s" in about:
        raise InputError(f"{table.attrs['file']} is not as `epochlet batch` wrote it. Make it again.")
    number = about.groupby(list(about.columns), sort=False, dropna=False).ngroup()
    steps_s = table["time_s"].groupby(number).diff().dropna().round(4)
    tiled = len(steps_s) and steps_s.median() == steps_s.min() > 0  # a gap leaves longer steps, and few of them
    firsts = about[~number.duplicated()].reset_index(drop=True)
    firsts.attrs = {"file": table.attrs["file"]}
    epoch_s = steps_s.min() if tiled else math.nan
    return [
        replace(entry, labels={**entry.labels, **site}, epochs=own, epoch_s=epoch_s)
        for entry, (_, epochs) in zip(_manifest_entries(firsts), table.groupby(number), strict=True)
        for site, own in _by_site(epochs.drop(columns=about.columns))
    ]


def _by_site(epochs: pd.DataFrame) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """With several body sites, a column's name ends in two underscores and its site."""
    sites: dict[str, dict[str, str]] = {}
    for column in epochs:
        if column.count("__") == 1:
            feature, site = column.split("__")
            sites.setdefault(site, {})[column] = feature
    for site, names in sites.items():
        yield {"site": site}, epochs[["time_s", "quality", *names]].rename(columns=names)
    if not sites:
        yield {}, epochs
