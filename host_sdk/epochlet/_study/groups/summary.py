"""A row for each person and phase, from folders of results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epochlet._profiles.outputs import ResultTable
from epochlet._readers.text import find_column, read_table, require_column
from epochlet._readers.text.numbers import numbers, place
from epochlet._results.decoding import sent_settings
from epochlet._results.folder import STREAM
from epochlet._results.table_files import load_table
from epochlet._results.time_axis import line_up
from epochlet._settings.loading import Settings, load_settings
from epochlet._stream.decoder import Decoder
from epochlet._study.groups import phase_finding
from epochlet._study.groups.calendar_finding import find_calendar, warn_of_doubts
from epochlet._study.groups.days import DAY_COLUMNS, day_rows, day_table
from epochlet._study.groups.phase_finding import PERSON, WHOLE, StudyPhase
from epochlet._study.groups.quantities import COLUMNS, FLAGS, SUMMARIES, TABLES, Quantities
from epochlet.errors import InputError, warn

_NOTE = "why_empty"
_NOTED = ("score", "speed_m_s", "fatigue_rating")
OWN_COLUMNS = ("phase", "start_s", "duration_s", *COLUMNS, *_NOTED, "coverage", _NOTE)
_NEEDED = (
    *(summary.table for summary in SUMMARIES.values()),
    ResultTable("markers", (), ("kind", "text")),
    ResultTable("gaps", ("duration_s",), ("cause",)),
)
_FOLDER = ("folder", "dir", "directory", "path", "result", "results", "recording")
_LOW_COVERAGE = 0.5


@dataclass(frozen=True)
class _Entry:
    folder: Path
    person: str
    phases: Path | None
    node: str | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)


def summarize(
    sources: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    phases: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    by: str = "phase",
    start: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Summarize each person's results, for each phase and for the whole recording, or for each day.

    Parameters
    ----------
    sources
        Folders of results, each named after its person; or a table with the columns `folder` and `person` and any
        labels, such as `group`.
    phases
        A table of phases, with the columns name, start and end. The default is the markers.
    settings
        Changes to the settings that the results were made with, such as {"ecg.ectopic_fraction": 0.3}.
    by
        "phase" or "day".
    start
        For days: the wearer's time at the first sample, such as "2025-03-01 09:30", if the results do not give it.
    timezone
        For days: the wearer's, such as "Europe/London". A table of folders may have the columns `start` and `timezone`.

    Returns
    -------
    A row for each person and phase, with each profile's columns. `coverage` is the share that had a signal, and
    `why_empty` explains empty cells. By day, `short_day` is 1 where the sensor was worn for under 10 hours.

    Examples
    --------
    >>> epochlet.summarize(["results/p01", "results/p02"], phases="phases.csv")
    >>> epochlet.summarize("results/p01", by="day", timezone="Europe/London")
    """
    if by not in ("phase", "day"):
        raise InputError(f"A summary cannot be by {by!r}. Choose from: phase, day.")
    if phases is not None if by == "day" else start or timezone:
        raise InputError("--phases is for a summary by phase, and --start and --timezone are for --by day.")
    table = None if phases is None else Path(phases)
    entries = []
    for source in map(Path, [sources] if isinstance(sources, str | PathLike) else sources):
        if not source.exists():
            raise InputError(f"{source} does not exist. Give folders of results, or a table that lists them.")
        entries += [_Entry(source, source.resolve().name, table)] if source.is_dir() else _listed(source, table)
    if not entries:
        raise InputError("There is nothing to summarize. Give folders of results, or a table that lists them.")
    unlisted = pd.Series([entry.person for entry in entries if not entry.labels])
    if unlisted.duplicated().any():
        raise InputError(
            f"Two folders are called {unlisted[unlisted.duplicated()].iloc[0]!r}, so they cannot be told apart. "
            "List them in a table with the columns folder and person, and give that."
        )

    if by == "day":
        days = [row for entry in entries for row in _days(entry, settings or {}, start, timezone)]
        return day_table(pd.DataFrame(days))
    rows = pd.DataFrame([row for entry in entries for row in _rows(entry, settings or {})])
    keys = [column for column in rows.columns if column not in OWN_COLUMNS] + ["phase"]
    # Several results of one person, such as one from each sensor, fill in each other's columns.
    how = dict.fromkeys(OWN_COLUMNS[1:-1], "mean")
    how |= {"start_s": "min", "duration_s": "max", "coverage": "min"} | dict.fromkeys(FLAGS, "max")
    summary = rows.groupby(keys, sort=False, dropna=False).agg(how | {_NOTE: _joined}).reset_index()
    summary[_NOTE] = summary[_NOTE].astype("string")
    summary[list(how)] = summary[list(how)].map(lambda value: float(f"{value:.8g}"))
    thin = summary[summary["coverage"] < _LOW_COVERAGE]
    if len(thin):
        warn(
            f"In {len(thin)} of {len(summary)} rows a signal covers less than half of the phase, the first being "
            f"{thin['phase'].iloc[0]!r} of {thin['person'].iloc[0]}. See the coverage column."
        )
    if len(noted := summary.dropna(subset=_NOTE)):
        first = noted.iloc[0]
        warn(
            f"{len(noted)} of {len(summary)} rows have empty cells, and the column {_NOTE} says why. The first is "
            f"{first['phase']!r} of {first['person']}: {first[_NOTE]}."
        )
    return summary


def _joined(notes: pd.Series) -> str | None:
    return "; ".join(notes.dropna().unique()) or None


def _listed(path: Path, phases: Path | None) -> list[_Entry]:
    table = read_table(path, text=(*_FOLDER, *PERSON, "phases", "node", "start", "timezone"))
    roles = [require_column(table, *_FOLDER), find_column(table, *PERSON)]
    roles += [find_column(table, "phases"), find_column(table, "node")]
    labels = [str(column) for column in table.columns if column not in roles]
    if taken := [label for label in labels if label in ("person", *OWN_COLUMNS)]:
        raise InputError(f"{path.name} has a column {taken[0]!r}, as the summary itself will. Rename it.")
    entries = []
    for number, row in enumerate(table.astype(object).where(table.notna(), None).to_dict("records")):
        folder, person, own_phases, node = (row[role] if role else None for role in roles)
        place_of_results = path.parent / str(folder).replace("\\", "/")
        if not folder or not place_of_results.is_dir():
            raise InputError(
                f"{place(table, number)}: there is no folder {folder or ''!r}. Give its path from {path.name}'s own."
            )
        person = str(person or place_of_results.resolve().name)
        own = path.parent / own_phases.replace("\\", "/") if own_phases else phases
        entries.append(_Entry(place_of_results, person, own, node, {"person": person} | {k: row[k] for k in labels}))
    return entries


def _load(entry: _Entry, changes: Mapping[str, Any]) -> tuple[dict[str, pd.DataFrame], pd.DataFrame, Quantities]:
    """Its tables, its markers and what measures it."""
    tables = line_up(_tables(entry))
    markers = phase_finding.distinct(tables.pop("markers", pd.DataFrame(columns=["time_s", "kind", "text"])))
    if entry.node is not None:
        nodes = {node for rows in tables.values() for node in rows["node"].dropna()}
        if entry.node not in nodes:
            raise InputError(f"{entry.folder} has no node {entry.node!r}. Choose from: {', '.join(sorted(nodes))}.")
        tables = {name: rows[rows["node"].isin([entry.node])] for name, rows in tables.items()}
    quantities = Quantities(tables, _settings(entry.folder, changes))
    if math.isnan(quantities.end_s):
        raise InputError(f"The tables in {entry.folder} have no rows. Leave it out, or run a longer recording.")
    return tables, markers, quantities


def _days(entry: _Entry, changes: Mapping[str, Any], start: str | None, timezone: str | None) -> list[dict[str, Any]]:
    if taken := [label for label in entry.labels if label in DAY_COLUMNS]:
        raise InputError(f"The table of folders has a column {taken[0]!r}, as the summary itself will. Rename it.")
    tables, markers, quantities = _load(entry, changes)
    start, timezone = entry.labels.get("start") or start, entry.labels.get("timezone") or timezone
    calendar = find_calendar(entry.folder, tables, markers, start, timezone)
    warn_of_doubts(calendar, entry.folder, tables, timezone)
    return [{"person": entry.person, **entry.labels} | row for row in day_rows(tables, quantities, calendar)]


def _rows(entry: _Entry, changes: Mapping[str, Any]) -> list[dict[str, Any]]:
    _, markers, quantities = _load(entry, changes)
    if entry.phases is None:
        phases = phase_finding.from_markers(markers, quantities.end_s)
    else:
        phases = phase_finding.from_table(entry.phases, entry.person)
    if not phases and entry.phases:
        warn(f"{entry.phases.name} has no phase of {entry.person}, who gets the whole recording alone.")
    elif not phases and len(markers):
        warn(f"None of the markers in {entry.folder} is a phase or a task. Give a phase table with --phases.")
    ratings = markers[markers["kind"] == "rating"]
    rated = ratings.assign(text=ratings["text"].astype("string").str.extract(r"(\d+(?:[.,]\d+)?)", expand=False))
    levels = pd.Series(numbers(rated, "text"), rated["time_s"].to_numpy(float))

    rows = []
    for phase in [*phase_finding.numbered(phases), StudyPhase(WHOLE, 0, quantities.end_s)]:
        duration_s = phase.end_s - phase.start_s
        during = (levels.index >= phase.start_s) & (levels.index < phase.end_s) | (phase.name == WHOLE)
        noted = phase.score, phase.distance_m / duration_s, levels[during].mean()
        found = quantities.between(phase.start_s, phase.end_s)
        found[_NOTE] = found.pop("note")
        rows.append(
            {"person": entry.person, **entry.labels, "phase": phase.name}
            | {"start_s": phase.start_s, "duration_s": duration_s}
            | found
            | dict(zip(_NOTED, noted, strict=True))
        )
    return rows


def _tables(entry: _Entry) -> dict[str, pd.DataFrame]:
    tables = {}
    for needed in _NEEDED:
        for path in (entry.folder / f"{needed.name}{suffix}" for suffix in (".parquet", ".csv")):
            if not path.is_file():
                continue
            try:
                rows = load_table(path)
                if lacking := {"node", "time_s", "quality", *needed.words, *needed.numbers} - set(rows.columns):
                    raise ValueError(f"no column {min(lacking)}")
                tables[needed.name] = rows.astype(dict.fromkeys(("time_s", *needed.numbers), float))
            except ValueError as error:
                raise InputError(
                    f"{path} is not as Epochlet wrote it ({str(error)[:100]}). "
                    f"Make it again with `epochlet decode {entry.folder / STREAM} -o {entry.folder}`."
                ) from None
    if not tables.keys() & set(TABLES):
        raise InputError(
            f"{entry.folder} holds none of {', '.join(name + '.csv' for name in TABLES)}. Give a folder that "
            f"`epochlet run` or `epochlet record` wrote with one of the profiles {', '.join(SUMMARIES)}."
        )
    return tables


def _settings(folder: Path, changes: Mapping[str, Any]) -> Settings:
    """Those that the stream was made with, where there is one; then the changes."""
    stored: dict[str, Any] = {}
    if (folder / STREAM).is_file():
        with (folder / STREAM).open("rb") as file:
            chunks = Decoder().feed(file.read(1 << 16))
        for descriptor in filter(None, (chunk.descriptor for chunk in chunks)):
            for name in SUMMARIES:
                if sent := sent_settings(descriptor, name):
                    stored |= {f"{name}.{key}": value for key, value in sent.model_dump(exclude_unset=True).items()}
    return load_settings(list(SUMMARIES), None, stored | dict(changes))
