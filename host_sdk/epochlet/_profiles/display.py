"""The parts of a report that a profile supplies: headline figures, lanes of the timeline, and sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pandas as pd

from epochlet._profiles.spans import lengths_s, merged, step_s
from epochlet._stream.arrays import Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Plot

NOTHING = "\N{EM DASH}"
_POOR = ("clipped", "flat", "noisy", "irregular")

Style: TypeAlias = Literal["line", "dots", "share"]


@dataclass(frozen=True)
class Figure:
    """A headline figure, as text."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Lane:
    """Each line's values go with `time_s` as their index, and are averaged over steps of at least `step_s`."""

    title: str
    lines: Mapping[str, pd.Series]
    step_s: float
    poor: Floats  # spans of poor quality
    gaps: Floats  # spans in which its own channels are missing
    style: Style = "line"

    @property
    def is_empty(self) -> bool:
        return not len(self.poor) and not any(line.notna().any() for line in self.lines.values())


@dataclass(frozen=True)
class ReportSection:
    """Under a heading: a paragraph, a command to go on with, a table of text, and plots."""

    heading: str
    text: str
    command: str
    table: pd.DataFrame  # its first column is words, and the others are formatted numbers
    plots: "Sequence[Plot]"


def fixed(value: float, digits: int) -> str:
    return NOTHING if pd.isna(value) else f"{value:.{digits}f}"


def ok_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["quality"] == "ok"]


def median_figure(label: str, values: pd.Series, spec: str, unit: str, otherwise: str) -> Figure:
    """The median with the 5th and 95th percentiles, in the format `spec`. Without values, `otherwise` says why."""
    values = values.dropna()
    if values.empty:
        return Figure(label, NOTHING, otherwise)
    low, median, high = (format(value, spec) for value in np.percentile(values, [5, 50, 95]))
    return Figure(label, f"{median} {unit}".rstrip(), f"median ({low} to {high})")


def lane(
    title: str,
    rows: pd.DataFrame,
    lines: Mapping[str, pd.Series],
    style: Style = "line",
    *,
    least_step_s: float | None = None,
    labelled: pd.DataFrame | None = None,
) -> Lane:
    """The lines share the index of `rows`. The shading follows the quality of `labelled`, or else of `rows`."""
    timed = {name: values.astype(float).set_axis(rows["time_s"][values.index]) for name, values in lines.items()}
    labelled = rows if labelled is None else labelled
    return Lane(title, timed, least_step_s or step_s(rows), _spans(labelled, _POOR), _spans(labelled, ("gap",)), style)


def column_lane(title: str, rows: pd.DataFrame, column: str, style: Style = "line") -> Lane:
    """One column, with a line for each channel. It has no lines if the table lacks the column."""
    if column not in rows:
        return lane(title, rows.iloc[:0], {})
    if "channel" not in rows or rows["channel"].nunique() == 1:
        return lane(title, rows, {"": rows[column]}, style)
    return lane(title, rows, {str(channel): own[column] for channel, own in rows.groupby("channel")}, style)


def _spans(rows: pd.DataFrame, labels: tuple[str, ...]) -> Floats:
    chosen = rows["quality"].isin(labels)
    return merged(rows["time_s"][chosen], lengths_s(rows)[chosen])
