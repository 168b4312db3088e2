"""The fatigue index's page."""

from typing import TYPE_CHECKING

import pandas as pd

from epochlet._profiles.gait.figures import BEGIN_COLOUR, END_COLOUR, loops_figure
from epochlet._study.fks.index import FatigueIndex

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def index_figure(minutes: pd.DataFrame, threshold: float) -> "Figure":
    """The index of each minute against the beginning. A minute that is not steady is drawn hollow."""
    from plotly.graph_objects import Figure

    figure = Figure()
    marker = {"symbol": ["circle" if steady else "circle-open" for steady in minutes["steady"]], "size": 9}
    figure.add_scatter(
        x=minutes["time_s"] / 60, y=minutes["fks"], mode="lines+markers", marker=marker, line_color=BEGIN_COLOUR
    )
    figure.add_hline(threshold, line_dash="dash", line_color=END_COLOUR, annotation_text=f"threshold {threshold:g}")
    figure.update_yaxes(title_text="FKS", range=[0, 1.15 * max(threshold, minutes["fks"].max())])
    figure.update_xaxes(title_text="start of the minute (min); hollow where it is not steady")
    return figure.update_layout(template="plotly_white", height=360, margin={"t": 20})


def verdict(index: FatigueIndex) -> str:
    if index.fatigued is None:
        return "no verdict, because the comparison is not valid"
    if index.fatigued:
        return f"fatigued (above the threshold of {index.threshold:g})"
    return f"not fatigued (at or below the threshold of {index.threshold:g})"


def fks_page(index: FatigueIndex) -> str:
    from epochlet._results.pages import sections_page

    sections = {"The loops": loops_figure(index.feet)}
    if index.minutes is not None:
        sections["The index, minute by minute"] = index_figure(index.minutes, index.threshold)
    strides = "; ".join(f"{foot.name} {foot.begin.strides} and {foot.end.strides}" for foot in index.feet)
    lines = [
        f"δM {index.delta_m:.3g} /s × δD {index.delta_d:.3g} m/s², at {index.speed_m_s:g} m/s. "  # noqa: RUF001
        f"Strides at the beginning and the end: {strides}.",
        index.threshold_note.replace("`", ""),
    ]
    heading = f"FKS {index.fks:.3g}: {verdict(index)}"
    return sections_page("Gait fatigue index", heading, lines, sections, index.warnings)
