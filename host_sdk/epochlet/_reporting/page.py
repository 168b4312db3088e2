"""The page itself: one file that needs no network."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epochlet._profiles.display import ReportSection, fixed
from epochlet._profiles.spans import lengths_s, merged, spoken, total_s
from epochlet._readers import Recording
from epochlet._reporting.about import facts, methods, title_of, with_units
from epochlet._reporting.batch_page import render_batch
from epochlet._reporting.headline import headline
from epochlet._reporting.result import Result, load_result
from epochlet._reporting.samples import examples_of
from epochlet._reporting.summary_table import MOST_ROWS, phase_table
from epochlet._reporting.timeline import SHADES, NodeLanes, Timeline
from epochlet._results.folder import REPORT, is_report, read_manifest
from epochlet._results.pages import environment
from epochlet._results.replacing import check_file, written_aside
from epochlet._stream.losses import ALL_CHANNELS, channels_of, named_causes
from epochlet._study.groups import phase_finding
from epochlet._study.groups.calendar_finding import find_calendar, find_origin, warn_of_doubts
from epochlet._study.inputs import TableSource, kind_of
from epochlet.errors import InputError

PHASES = "phases.csv"
_MOST_LISTED = 200
_QUALITIES = ("ok", "settling", "clipped", "flat", "noisy", "gap")


def report(
    folder: str | PathLike[str],
    *,
    title: str | None = None,
    phases: TableSource | None = None,
    start: str | None = None,
    timezone: str | None = None,
) -> Path:
    """Write `report.html` in a folder of results.

    Parameters
    ----------
    folder
        What `run`, `reference`, `decode`, `record`, `pull` or `batch` wrote.
    title
        The page's heading. The default names what was measured, and the folder.
    phases
        A table of phases, with the columns name, start and end: a path or a data frame. The default is `phases.csv` in
        the folder, or else the markers.
    start
        The wearer's time at the first sample, such as "2025-03-01 09:30", if the results do not give it.
    timezone
        The wearer's, such as "Europe/London".

    Returns
    -------
    The page's path.

    Examples
    --------
    >>> epochlet.report("out", title="P07, second visit")
    """
    if not isinstance(folder, str | PathLike):
        raise InputError(
            "A report is written into a folder of results. Give out= to run or batch, and then that folder."
        )
    folder = Path(folder)
    check_file(folder / REPORT, "report", is_report, [phases], "Move it, or copy the results elsewhere.")
    if kind_of(folder) != "batch":
        page = render(folder, title, read_manifest(folder), phases, start, timezone)
    elif start or timezone:
        raise InputError("--start and --timezone are for one recording, and this is a batch. Leave them out.")
    else:
        page = render_batch(folder, title, phases)
    with written_aside(folder / REPORT, "Copy the folder elsewhere.") as aside:
        aside.write_text(page, encoding="utf-8")
    return folder / REPORT


def render(
    folder: Path,
    title: str | None,
    about: dict[str, Any],
    phases: TableSource | None = None,
    start: str | None = None,
    timezone: str | None = None,
    recordings: Mapping[str, Recording] | None = None,
) -> str:
    """`recordings` are by node, for those that are in memory and not in a file."""
    result = load_result(folder)
    end_s, name = result.end_s, folder.resolve().name
    timeline, markers, found = timeline_of(result, folder, phases)
    figures = {node: headline(result.outputs, result.of(node), end_s) for node in result.nodes}

    templates = environment("epochlet._reporting")
    templates.filters |= {"spoken": _spoken, "fixed": fixed, "with_units": with_units}
    return templates.get_template("report.html.jinja").render(
        title=title_of(name, result.outputs, title),
        facts={"Recorded": _recorded(find_origin(folder, result.tables, start, timezone), end_s)} | facts(about),
        synthetic=bool(about.get("synthetic")),
        setups={node: result.setup_of(node) for node in result.nodes},
        reflashed=[node for node in result.nodes if sum(setup.node == node for setup in result.setups) > 1],
        figures=figures,
        by_phase={node: table for node in result.nodes if (table := phase_table(result, node, found))},
        phase_count=len(found),
        most_rows=MOST_ROWS,
        examples={node: examples_of(folder, result, node, (recordings or {}).get(node)) for node in result.nodes},
        methods=methods(result.setups, result.profiles),
        lanes=timeline.lanes if timeline.has_features else [],
        averaged_s=timeline.averaged_s,
        shades=SHADES,
        days=_day_sections(folder, result, markers, start, timezone),
        sections=[section for each in result.outputs for section in each.sections(result.tables)],
        footnotes=[each.footnote for each in result.outputs if each.footnote],
        qualities=_QUALITIES,
        shares=_quality_shares(result),
        markers=markers.head(_MOST_LISTED).to_dict("records"),
        marker_count=len(markers),
        gaps=_gap_totals(result),
    )


def timeline_of(
    result: Result, folder: Path | None, phases: TableSource | None
) -> tuple[Timeline, pd.DataFrame, list[phase_finding.StudyPhase]]:
    """With the markers and the phases that it shows."""
    end_s, name = result.end_s, folder.resolve().name if folder else None
    no_markers = pd.DataFrame({"time_s": pd.Series(dtype=float), "kind": [], "text": []})
    markers = phase_finding.distinct(result.tables.get("markers", no_markers)).fillna({"text": ""})
    if phases is None and folder and (folder / PHASES).is_file():
        phases = folder / PHASES
    found = phase_finding.from_markers(markers, end_s) if phases is None else _listed_phases(phases, name)
    spans = pd.DataFrame([phase[:3] for phase in found], columns=["name", "start_s", "end_s"])

    nodes = []
    for node in result.nodes:
        tables = result.of(node)
        gaps = tables.get("gaps", pd.DataFrame({"time_s": [], "duration_s": []})).query("duration_s != 0")
        gaps = gaps[channels_of(gaps) == ALL_CHANNELS]  # each lane shades the gaps of its own channels
        lanes = [lane for each in result.outputs if each.has_rows(tables) for lane in each.lanes(tables)]
        lanes = [lane for lane in lanes if not lane.is_empty]
        nodes.append(NodeLanes(node, lanes, merged(gaps["time_s"], gaps["duration_s"])))
    return Timeline(nodes, spans, markers, end_s), markers, found


def _listed_phases(source: TableSource, person: str | None) -> list[phase_finding.StudyPhase]:
    """Of a table that serves several people, those of the one after whom the folder is named; else all."""
    return phase_finding.from_table(source, person) or phase_finding.from_table(source, None)


def _recorded(origin: pd.Timestamp | None, end_s: float) -> str:
    if origin is None:
        return f"For {spoken(end_s)}, on a date that the recording does not give"
    return f"On {origin:%Y-%m-%d} from {origin:%H:%M:%S} {origin.tzname() or 'local time'}, for {spoken(end_s)}"


def _day_sections(
    folder: Path, result: Result, markers: pd.DataFrame, start: str | None, timezone: str | None
) -> list[ReportSection]:
    if not (outputs := [each for each in result.outputs if each.has_days]):
        return []
    calendar = find_calendar(folder, result.tables, markers, start, timezone)
    sections = [section for each in outputs for section in each.day_sections(result.tables, calendar)]
    if sections:
        warn_of_doubts(calendar, folder, result.tables, timezone)
    return sections


def _spoken(seconds: float) -> str:
    return "unknown" if pd.isna(seconds) else spoken(seconds)


def _quality_shares(result: Result) -> list[tuple[str, str, dict[str, float]]]:
    """For each node and table, the share of its time under each label."""
    listed = {table.name for each in result.outputs for table in each.tables if table.in_quality_table}
    shares = []
    for node in result.nodes:
        for name, rows in result.of(node).items():
            if name in listed:
                seconds = lengths_s(rows).groupby(rows["quality"]).sum()
                shares.append((node, name.removesuffix("_quality"), dict(seconds / max(seconds.sum(), 1e-9))))
    return shares


def _gap_totals(result: Result) -> list[tuple[str, str, int, float]]:
    """Node, cause, count and length."""
    gaps = result.tables.get("gaps")
    if gaps is None:
        return []
    totals = []
    for (node, cause), rows in gaps.fillna({"node": "unknown"}).groupby(["node", named_causes(gaps)]):
        known = rows["duration_s"].notna().any()
        length_s = total_s(merged(rows["time_s"], rows["duration_s"])) if known else float("nan")
        totals.append((node, cause, len(rows), length_s))
    return totals
