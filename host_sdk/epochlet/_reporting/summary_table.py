"""Rows of the summary as a table of text, with a sentence about each column."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epochlet._profiles.display import NOTHING, Column, clock
from epochlet._profiles.outputs import Outputs
from epochlet._profiles.spans import spoken
from epochlet._reporting.result import Result
from epochlet._study.groups.phase_finding import WHOLE, StudyPhase, numbered
from epochlet._study.groups.quantities import Quantities

MOST_ROWS = 200
_MOST_COLUMNS = 12  # that fit on paper
_COVERAGE = Column(
    "Usable", "%", ".0f", "The share of the time that had a usable signal, in the signal that had least."
)
_NOTED = {
    "score": Column("Score", "", "g", "As the examiner noted it in the table of phases."),
    "speed_m_s": Column("Speed", "m/s", ".2f", "The distance in the table of phases, over the phase's length."),
}


class SummaryTable(NamedTuple):
    parts: Sequence[pd.DataFrame]  # each with some of the columns
    columns: Sequence[Column]
    notes: Sequence[tuple[str, Sequence[str]]]  # why a row has empty cells; that row, and those with a like reason
    words: int  # how many of the first columns are words


def summary_table(rows: pd.DataFrame, labels: Sequence[str], outputs: Sequence[Outputs]) -> SummaryTable:
    """`rows` have the columns of `summarize`. Those with no value at all are left out."""
    described = {name: column for each in outputs if each.summary for name, column in each.summary.described.items()}
    described |= _NOTED | {"coverage": _COVERAGE}
    rows = rows.assign(
        **{name: rows[name].mask(rows[column.unless] > 0) for name, column in described.items() if column.unless}
    )
    shown = {name: column for name, column in described.items() if name in rows and rows[name].notna().any()}
    cells = pd.DataFrame({label: rows[label].map(_word) for label in labels})
    names = cells[labels[0]]
    cells["Length"] = rows["duration_s"].map(spoken, na_action="ignore").fillna(NOTHING)
    count = math.ceil(len(shown) / (_MOST_COLUMNS - cells.shape[1]))
    parts = [
        cells.assign(**{shown[name].heading: rows[name].map(shown[name].cell) for name in part})
        for part in np.array_split(list(shown), count)
    ]
    reasons = rows["why_empty"].dropna()
    alike = reasons.groupby(reasons.map(lambda note: re.sub(r"[\d.]+", "", note)), sort=False)
    notes = [(own.iloc[0], list(names[own.index].unique())) for _, own in alike]
    return SummaryTable(parts, list(shown.values()), notes, len(labels))


def phase_table(result: Result, node: str, phases: Sequence[StudyPhase]) -> SummaryTable | None:
    """None if none of the node's profiles has a summary."""
    quantities = Quantities(result.of(node), result.setups)
    if pd.isna(quantities.end_s):
        return None
    rows = [
        {"Phase": phase.name, "Start": clock(phase.start_s), "duration_s": phase.end_s - phase.start_s}
        | {"score": phase.score, "speed_m_s": phase.distance_m / (phase.end_s - phase.start_s)}
        | quantities.between(phase.start_s, phase.end_s)
        for phase in [*numbered(list(phases))[:MOST_ROWS], StudyPhase(WHOLE, 0, quantities.end_s)]
    ]
    rows[-1]["duration_s"] = min(quantities.end_s, result.end_s)  # as the page's head gives it
    return summary_table(pd.DataFrame(rows).rename(columns={"note": "why_empty"}), ["Phase", "Start"], result.outputs)


def _word(cell: object) -> str:
    return "" if pd.isna(cell) else f"{cell:g}" if isinstance(cell, float) else str(cell)
