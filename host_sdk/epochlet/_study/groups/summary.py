"""A row for each person and phase, task or day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epochlet._profiles.outputs import ResultTable
from epochlet._readers.text.numbers import numbers
from epochlet._results.folder import STREAM
from epochlet._results.provenance import node_setups
from epochlet._results.table_files import load_table
from epochlet._results.time_axis import line_up
from epochlet._study.groups import phase_finding
from epochlet._study.groups.calendar_finding import find_calendar, warn_of_doubts
from epochlet._study.groups.days import DAY_COLUMNS, day_rows, day_table
from epochlet._study.groups.epochs import EpochQuantities
from epochlet._study.groups.phase_finding import WHOLE, StudyPhase
from epochlet._study.groups.pooling import NOTE, NOTED, OWN_COLUMNS, by_person, labels_of, side_by_side
from epochlet._study.groups.quantities import SUMMARIES, TABLES, Quantities
from epochlet._study.groups.sources import Entry, Source, entries
from epochlet._study.inputs import TableSource
from epochlet.api import Options
from epochlet.errors import InputError, warn

_NEEDED = (
    *(summary.table for summary in SUMMARIES.values()),
    ResultTable("markers", (), ("kind", "text")),
    ResultTable("gaps", ("duration_s",), ("cause",)),
)
_BY = ("phase", "day", "task", "person")
_LOW_COVERAGE = 0.5
_ENTRY = " entry"  # keeps the rows of a manifest apart. A table's headings are stripped, so none is called this


def summarize(
    sources: Source | Sequence[Source],
    *,
    phases: TableSource | None = None,
    settings: Mapping[str, Any] | None = None,
    by: str = "phase",
    start: str | None = None,
    timezone: str | None = None,
    profile: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Summarize each person's results: for each phase or task, for each day, or over all their recordings.

    Parameters
    ----------
    sources
        Folders of results, each named after its person; the tables that `run` returns; the folder or the table of a
        `batch`; a table with the columns `folder` and `person` and any labels, such as `group`; or, with `profile`, a
        manifest of recordings. With by="person", also an earlier summary. A table may be a path or a data frame.
    phases
        A table of phases, with the columns name, start and end. The default is the markers.
    settings
        Changes to the settings that the results were made with, such as {"ecg.ectopic_fraction": 0.3}.
    by
        "phase" (or "task", which is the same), "person" or "day".
    start
        For days: the wearer's time at the first sample, such as "2025-03-01 09:30", if the results do not give it.
    timezone
        For days: the wearer's, such as "Europe/London". A table of folders may have the columns `start` and `timezone`.
    profile
        For a manifest: what to compute, such as "motor,tremor".
    rate_hz
        For a manifest: the sampling rate, if the recordings do not give it.
    units
        For a manifest: the unit of the samples, such as "g", if the recordings do not give it.
    channels
        For a manifest: the channels to use, by name or by position from 0.
    config
        For a manifest: a TOML file of settings.

    Returns
    -------
    A row for each person and phase, with each profile's columns. `coverage` is the share that had a signal, and
    `why_empty` explains empty cells. By day, `short_day` is 1 where the sensor was worn for under 10 hours.

    Examples
    --------
    >>> epochlet.summarize(["results/p01", "results/p02"], phases="phases.csv")
    >>> epochlet.summarize("results/p01", by="day", timezone="Europe/London")
    >>> epochlet.summarize("manifest.csv", profile="motor,tremor", by="person")
    """
    if by not in _BY:
        raise InputError(f"A summary cannot be by {by!r}. Choose from: {', '.join(_BY)}.")
    if (phases is not None and by in ("day", "person")) or (by != "day" and (start or timezone)):
        raise InputError("--phases is for a summary by phase, and --start and --timezone are for --by day.")
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    found: list[dict[str, Any]] = []
    failures: list[str] = []
    count = 0
    for count, entry in enumerate(entries(sources, profile, options), 1):
        changes = {} if entry.setup else settings or {}  # a recording was replayed with them
        failures += filter(None, [entry.failure])
        if entry.row is not None:
            if by != "person" or settings:
                raise InputError(f"{entry.folder} is a summary already. It can only be pooled, with --by person.")
            found.append({**entry.row, _ENTRY: count})
        elif by == "day":
            found += _days(entry, changes, start, timezone)
        else:
            entry = replace(entry, phases=phases if entry.phases is None else entry.phases)
            found += [row | {_ENTRY: count * entry.is_recording} for row in _rows(entry, changes, by != "person")]
    if not count:
        raise InputError("There is nothing to summarize. Give folders of results, or a table that lists them.")
    if len(failures) == count or not found:
        raise InputError(f"None of the {count} recordings could be used. {''.join(failures[:1])}".rstrip(". ") + ".")
    if by == "day":
        return day_table(pd.DataFrame(found))

    rows = pd.DataFrame(found)
    rows = rows.reindex(columns=[*labels_of(rows), *OWN_COLUMNS]).astype({NOTE: object})
    summary = side_by_side(rows, [*labels_of(rows), "phase"]).drop(columns=_ENTRY)
    summary = (by_person(summary) if by == "person" else summary).astype({NOTE: "string"})
    measured = list(OWN_COLUMNS[1:-1])
    summary[measured] = summary[measured].map(lambda value: float(f"{value:.8g}"))
    _warn_of_empty_cells(summary)
    return summary


def _warn_of_empty_cells(summary: pd.DataFrame) -> None:
    thin = summary[summary["coverage"] < _LOW_COVERAGE]
    if len(thin):
        warn(
            f"In {len(thin)} of {len(summary)} rows a signal covers less than half of the phase, the first being "
            f"{thin['phase'].iloc[0]!r} of {thin['person'].iloc[0]}. See the coverage column."
        )
    if len(noted := summary.dropna(subset=NOTE)):
        first = noted.iloc[0]
        warn(
            f"{len(noted)} of {len(summary)} rows have empty cells, and the column {NOTE} says why. The first is "
            f"{first['phase']!r} of {first['person']}: {first[NOTE]}."
        )


def _labels(entry: Entry, taken: Sequence[str]) -> dict[str, Any]:
    """A label that has the name of one of the summary's columns is renamed, as `batch` does."""
    labels = {f"manifest_{name}" if name in taken else name: value for name, value in entry.labels.items()}
    return {"person": entry.person} | labels


def _load(entry: Entry, changes: Mapping[str, Any]) -> tuple[dict[str, pd.DataFrame], pd.DataFrame, Quantities]:
    """Its tables, its markers and what measures it."""
    tables = line_up(_tables(entry))
    markers = phase_finding.distinct(tables.pop("markers", _no_markers()))
    if entry.node is not None:
        nodes = {node for rows in tables.values() for node in rows["node"].dropna()}
        if entry.node not in nodes:
            raise InputError(f"{entry.folder} has no node {entry.node!r}. Choose from: {', '.join(sorted(nodes))}.")
        tables = {name: rows[rows["node"].isin([entry.node])] for name, rows in tables.items()}
    setups = node_setups(entry.folder) if entry.tables is None else [entry.setup] if entry.setup else []
    quantities = Quantities(tables, setups, changes)
    if math.isnan(quantities.end_s) and not entry.is_recording:
        raise InputError(
            f"The tables in {entry.folder} have no rows, or none of the features that a summary uses. Leave it out, or "
            "run a longer recording with the default features."
        )
    return tables, markers, quantities


def _no_markers() -> pd.DataFrame:
    return pd.DataFrame(columns=["time_s", "kind", "text"])


def _days(entry: Entry, changes: Mapping[str, Any], start: str | None, timezone: str | None) -> list[dict[str, Any]]:
    if entry.epochs is not None:
        raise InputError("A batch keeps no clock times, so it has no days. Give its manifest, with --profile.")
    if entry.failure:
        warn(f"{entry.failure}. It is left out.")
        return []
    tables, markers, quantities = _load(entry, changes)
    if math.isnan(quantities.end_s):
        return []  # the replay has warned that it is too short
    start, timezone = entry.labels.get("start") or start or entry.start, entry.labels.get("timezone") or timezone
    calendar = find_calendar(entry.folder, tables, markers, start, timezone)
    warn_of_doubts(calendar, entry.folder, tables, timezone)
    return [_labels(entry, (*DAY_COLUMNS, *OWN_COLUMNS)) | row for row in day_rows(tables, quantities, calendar)]


def _rows(entry: Entry, changes: Mapping[str, Any], with_phases: bool) -> list[dict[str, Any]]:
    """One for each phase, and last one for the whole entry."""
    labels = _labels(entry, OWN_COLUMNS)
    empty = labels | {"phase": entry.phase, "start_s": entry.start_s, "duration_s": entry.duration_s, "coverage": 0}
    if entry.failure:
        return [empty | {NOTE: entry.failure}]
    quantities: Quantities | EpochQuantities
    if entry.epochs is None:
        _, markers, quantities = _load(entry, changes)
        if math.isnan(quantities.end_s):
            return [empty | {NOTE: "the recording is shorter than one window, or gave no row"}]
    elif changes:
        raise InputError("The features of a batch are computed already. Give --set to `epochlet batch`.")
    else:
        epochs = entry.epochs.assign(time_s=entry.epochs["time_s"] - entry.start_s)
        markers, quantities = _no_markers(), EpochQuantities(epochs, entry.epoch_s)
    phases = _phases(entry, markers, quantities.end_s) if with_phases and entry.phase == WHOLE else []
    ratings = markers[markers["kind"] == "rating"]
    rated = ratings.assign(text=ratings["text"].astype("string").str.extract(r"(\d+(?:[.,]\d+)?)", expand=False))
    levels = pd.Series(numbers(rated, "text"), rated["time_s"].to_numpy(float))

    rows = []
    is_region = entry.phase != WHOLE and not math.isnan(entry.duration_s)
    whole = StudyPhase(entry.phase, 0, entry.duration_s if is_region else quantities.end_s)
    for phase in [*phases, whole]:
        duration_s = phase.end_s - phase.start_s
        during = (levels.index >= phase.start_s) & (levels.index < phase.end_s) | (phase is whole)
        noted = phase.score, phase.distance_m / duration_s, levels[during].mean()
        found = quantities.between(phase.start_s, phase.end_s)
        found[NOTE] = found.pop("note")
        times = {"phase": phase.name, "start_s": entry.start_s + phase.start_s, "duration_s": duration_s}
        rows.append(labels | times | found | dict(zip(NOTED, noted, strict=True)))
    return rows


def _phases(entry: Entry, markers: pd.DataFrame, end_s: float) -> list[StudyPhase]:
    if entry.phases is None:
        phases = phase_finding.from_markers(markers, end_s)
        if not phases and len(markers):
            warn(f"None of the markers in {entry.folder} is a phase or a task. Give a phase table with --phases.")
    elif math.isnan(end_s):
        raise InputError("This batch was averaged or drawn at random, so it has no phases. Leave out --phases.")
    elif not (phases := phase_finding.from_table(entry.phases, entry.person)):
        name = "The table of phases" if isinstance(entry.phases, pd.DataFrame) else Path(entry.phases).name
        warn(f"{name} has no phase of {entry.person}, who gets the whole recording alone.")
    return phase_finding.numbered(phases)


def _tables(entry: Entry) -> dict[str, pd.DataFrame]:
    tables = {}
    for needed in _NEEDED:
        paths = (entry.folder / f"{needed.name}{suffix}" for suffix in (".csv", ".parquet"))
        source = next(filter(Path.is_file, paths), None) if entry.tables is None else entry.tables.get(needed.name)
        if source is None:
            continue
        try:
            rows = load_table(source) if isinstance(source, Path) else source
            if lacking := {"node", "time_s", "quality", *needed.words, *needed.numbers} - set(rows.columns):
                raise ValueError(f"no column {min(lacking)}")
            tables[needed.name] = rows.astype(dict.fromkeys(("time_s", *needed.numbers), float))
        except ValueError as error:
            fault = f"is not as Epochlet wrote it ({str(error)[:100]})."
            if not isinstance(source, Path):
                raise InputError(f"The table {needed.name} {fault} Give it unchanged.") from None
            raise InputError(
                f"{source} {fault} Make it again with `epochlet decode {entry.folder / STREAM} -o {entry.folder}`."
            ) from None
    if not tables.keys() & set(TABLES) and not entry.is_recording:
        raise InputError(
            f"{entry.folder} holds none of {', '.join(name + '.csv' for name in TABLES)}. Give a folder that "
            f"`epochlet run` or `epochlet record` wrote with one of the profiles {', '.join(SUMMARIES)}."
        )
    return tables
