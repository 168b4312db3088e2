"""The parts of a report that a profile supplies: headline figures, lanes of the timeline, sections and examples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from epochlet._profiles.spans import lengths_s, merged, spoken, step_s
from epochlet._stream.arrays import Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Plot

NOTHING = "\N{EM DASH}"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
SMALL_PLOT: dict[str, Any] = {
    "template": "plotly_white",
    "font": {"size": 11, "color": "#333"},
    "margin": {"l": 52, "r": 14, "t": 8, "b": 22},
}
_POOR = ("clipped", "flat", "noisy", "irregular")

Style: TypeAlias = Literal["line", "dots", "share"]


@dataclass(frozen=True)
class Figure:
    """A headline figure, as text."""

    label: str
    value: str
    detail: str
    meaning: str = ""  # a sentence
    basis: str = ""  # how much data it rests on, to follow "From"


@dataclass(frozen=True)
class Column:
    """How the report shows a column of the summary. A share has the unit %, and is multiplied by 100."""

    label: str
    unit: str
    spec: str
    meaning: str
    unless: str | None = None  # a flag of the summary that makes it meaningless

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def cell(self, value: float) -> str:
        return NOTHING if pd.isna(value) else format(100 * value if self.unit == "%" else value, self.spec)


@dataclass(frozen=True)
class Lane:
    """Each line's values go with `time_s` as their index, and are averaged over steps of at least `step_s`."""

    title: str
    lines: Mapping[str, pd.Series]
    step_s: float
    poor: Floats  # spans of poor quality
    gaps: Floats  # spans in which its own channels are missing
    style: Style = "line"
    meaning: str = ""  # a sentence
    technical: bool = False  # for engineers, and so folded away

    def saying(self, meaning: str, *, technical: bool = False) -> "Lane":
        return replace(self, meaning=meaning, technical=technical)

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


@dataclass(frozen=True)
class Example:
    title: str
    caption: str
    plot: "Plot"


@dataclass(frozen=True)
class Examples:
    """Stretches of raw signal under a heading and a paragraph: side by side, or if `wide` one below the other."""

    heading: str
    text: str
    examples: Sequence[Example]
    wide: bool = False


@dataclass(frozen=True)
class Samples:
    """One node's raw signal of one kind, on the report's time axis.

    `spans` are the stretches that are at hand. `read` takes (start, end) pairs, and gives (samples, channels) for each.
    """

    rate_hz: float
    unit: str
    spans: Floats
    read: Callable[[Sequence[tuple[float, float]]], list[Floats]]

    def covers(self, starts_s: pd.Series, length_s: float) -> pd.Series:
        ends_s = np.append(-np.inf, self.spans[:, 1])[self.spans[:, 0].searchsorted(starts_s + 1e-6, side="right")]
        return starts_s + length_s <= ends_s + 1e-6


def unit_of(kind: str) -> str:
    """Stands in any text for the unit in which the node has this kind of signal. The report fills it in."""
    return f"{{unit of {kind}}}"


def clock(time_s: float) -> str:
    """The time since the first sample, as m:ss or h:mm:ss."""
    minutes, seconds = divmod(int(time_s + 1e-6), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def counted(count: int, things: str, each_s: float | None = None) -> str:
    """Such as `120 windows (2 min)`. `things` is a plural that ends in s."""
    text = f"{count:,} {things[:-1] if count == 1 else things}"
    return f"{text} ({spoken(count * each_s)})" if each_s and count else text


def fixed(value: float, digits: int) -> str:
    return NOTHING if pd.isna(value) else f"{value:.{digits}f}"


def ok_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["quality"] == "ok"]


def median_figure(
    label: str,
    values: pd.Series,
    spec: str,
    unit: str,
    otherwise: str,
    meaning: str = "",
    of: str = "windows",
    each_s: float | None = None,
) -> Figure:
    """The median with the 5th and 95th percentiles, in the format `spec`. Without values, `otherwise` says why.

    `of` says what the values are, and `each_s` how much time each stands for.
    """
    values = values.dropna()
    if values.empty:
        return Figure(label, NOTHING, otherwise, meaning)
    low, median, high = (format(value, spec) for value in np.percentile(values, [5, 50, 95]))
    detail = f"median; 90% lie from {low} to {high}"
    return Figure(label, f"{median} {unit}".rstrip(), detail, meaning, counted(len(values), of, each_s))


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
