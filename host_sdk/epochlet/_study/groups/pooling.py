"""Several rows of a summary as one: the sensors of one recording, or the recordings of one person."""

import math
from collections.abc import Sequence

import pandas as pd

from epochlet._study.groups.phase_finding import WHOLE
from epochlet._study.groups.quantities import COLUMNS, FLAGS, SUMMARIES
from epochlet.errors import warn

NOTE = "why_empty"
NOTED = ("score", "speed_m_s", "fatigue_rating")
OWN_COLUMNS = ("phase", "start_s", "duration_s", *COLUMNS, *NOTED, "coverage", NOTE)
_TOTALS = ("duration_s", *(column for summary in SUMMARIES.values() for column in summary.totals))
_WEIGHTS = {column: weight for summary in SUMMARIES.values() for column, weight in summary.weights.items()}


def labels_of(rows: pd.DataFrame) -> list[str]:
    return [column for column in rows.columns if column not in OWN_COLUMNS]


def side_by_side(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Rows with the same keys are of one time, such as one from each sensor, and fill in each other's columns."""
    how = dict.fromkeys(OWN_COLUMNS[1:-1], "mean")
    how |= {"start_s": "min", "duration_s": "max", "coverage": "min"} | dict.fromkeys(FLAGS, "max")
    together = {key: rule for key, rule in (how | {NOTE: _joined}).items() if key not in keys}
    return rows.groupby(list(keys), sort=False, dropna=False).agg(together).reset_index()


def by_person(rows: pd.DataFrame) -> pd.DataFrame:
    """Times add up. Other values are averaged, each weighted by the time that it rests on."""
    if "site" in rows:
        rows = side_by_side(
            rows, [*(key for key in labels_of(rows) if key not in ("file", "site")), "phase", "start_s"]
        )
    people = rows.groupby("person", sort=False)
    labels = [label for label in labels_of(rows) if label not in ("person", "recordings")]
    kept = [label for label in labels if people[label].nunique(dropna=False).max() == 1]
    if varying := [label for label in labels if label not in (*kept, "file")]:
        warn(f"These columns differ among a person's recordings, so they are left out: {', '.join(varying)}.")

    table = (
        people[kept]
        .first()
        .assign(
            recordings=people["recordings"].sum() if "recordings" in rows else people.size(),
            phase=WHOLE,
            start_s=math.nan,
        )
    )
    covered_s = rows["duration_s"] * rows["coverage"].clip(lower=1e-6)
    for column in OWN_COLUMNS[2:-1]:
        if column in _TOTALS:
            table[column] = people[column].sum(min_count=1)
        elif column in FLAGS:
            table[column] = people[column].max()
        else:
            weights = rows["duration_s"] if column == "coverage" else rows.get(_WEIGHTS.get(column), covered_s)
            weights = weights.where(rows[column].notna())
            total, weight = (
                each.groupby(rows["person"]).sum(min_count=1) for each in (rows[column] * weights, weights)
            )
            table[column] = (total / weight).fillna(people[column].mean())  # without times, each counts alike
    return table.assign(**{NOTE: people[NOTE].agg(_joined)}).reset_index()


def _joined(notes: pd.Series) -> str | None:
    return "; ".join(notes.dropna().unique()) or None
