"""The fatigue index's pages: one walk, and a cohort."""

import html
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epochlet._profiles.display import COLOURS, NOTHING
from epochlet._profiles.gait.figures import BEGIN_COLOUR, END_COLOUR, loops_figure
from epochlet._study.fks.agreement import Kappa, in_words
from epochlet._study.fks.index import FatigueIndex, threshold_note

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


def cohort_figure(cohort: pd.DataFrame, label: str | None) -> "Figure":
    """Sehle's Figure 4. The index is the product of the two, so each threshold is a curve."""
    from plotly.graph_objects import Figure

    figure = Figure()
    walks = cohort[cohort["delta_m"] > 0]
    groups = _groups(walks, label)
    for number, (name, own) in enumerate(walks.groupby(groups, sort=False)):
        shape = ("circle", "square", "diamond", "triangle-up")[number % 4]
        symbols = [shape + "-open" * bool(none) for none in own["fatigued"].isna()]
        figure.add_scatter(
            x=own["delta_m"].tolist(), y=own["delta_d"].tolist(), mode="markers", name=html.escape(str(name)),
            text=[f"{html.escape(str(row.person))}: FKS {row.fks:.3g}" for row in own[["person", "fks"]].itertuples()],
            hoverinfo="text", marker={"color": COLOURS[number % len(COLOURS)], "size": 10, "symbol": symbols},
        )  # fmt: skip
    top = 1.25 * walks["delta_d"].max() if len(walks) else 1
    for threshold in walks["threshold"].unique():
        span = np.geomspace(
            min(walks["delta_m"].min(), threshold / top) / 1.5, 1.5 * max(walks["delta_m"].max(), 1.5 * threshold / top)
        )
        line = {"color": "#333", "dash": "dash", "width": 1}
        figure.add_scatter(x=span, y=threshold / span, mode="lines", name=f"FKS = {threshold:g}", line=line)
    figure.update_xaxes(
        title_text="δM, the change of the mean loop (1/s)", type="log", dtick="D2", minorloglabels="complete"
    )
    figure.update_yaxes(title_text="δD, the change of its spread (m/s²)", range=[0, top])
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    margin = {"l": 55, "r": 10, "t": 40}
    return figure.update_layout(template="plotly_white", height=440, legend=legend, margin=margin, meta="narrow")


def cohort_page(cohort: pd.DataFrame, label: str | None, agreement: pd.DataFrame) -> str:
    from epochlet._results.pages import sections_page

    verdicts = cohort["fatigued"].astype(object).map({True: "fatigued", False: "not fatigued"}).fillna("no verdict")
    counts = pd.crosstab(verdicts.rename("by the index"), _groups(cohort, label)).rename_axis(columns=None)
    people = cohort[["person", *filter(None, [label])]].astype(object).fillna("")
    for column, heading in (
        ("speed_m_s", "speed (m/s)"),
        ("delta_m", "δM (1/s)"),
        ("delta_d", "δD (m/s²)"),
        ("fks", "FKS"),
    ):
        people[heading] = [NOTHING if pd.isna(value) else f"{value:.3g}" for value in cohort[column]]
    sections = {
        "δM against δD": cohort_figure(cohort, label),
        "Verdicts": counts.reset_index(names=counts.index.name, allow_duplicates=True),
        "Each walk": people.assign(verdict=verdicts),
    }
    if len(noted := cohort.dropna(subset=["reason", "warnings"], how="all")):
        remarks = (noted["reason"].fillna("") + " " + noted["warnings"].fillna("")).str.strip()
        sections["Reasons and warnings"] = [
            f"{who}: {text}" for who, text in zip(noted["person"], remarks, strict=True)
        ]
    lines = [
        f"{len(cohort)} walks, of which {cohort['fatigued'].count()} have a verdict. Computed by Epochlet "
        f"{version('epochlet')}.",
        "The index is δM times δD, so walks beyond the dashed curve are fatigued. A hollow mark has no verdict.",
        *(
            f"Against the column {row['rating']}, over {row['people']} people, "
            f"{in_words(Kappa(*row[list(Kappa._fields)]))}."
            for _, row in agreement.iterrows()
        ),
        *(threshold_note(threshold).replace("`", "") for threshold in cohort["threshold"].dropna().unique()),
    ]
    return sections_page("Gait fatigue index of a cohort", "Gait fatigue index of a cohort", lines, sections)


def _groups(cohort: pd.DataFrame, label: str | None) -> pd.Series:
    if label is None:
        return pd.Series("walks", cohort.index)
    texts = cohort[label].map(lambda cell: f"{cell:g}" if isinstance(cell, float) else str(cell), na_action="ignore")
    return f"{label} " + texts.astype(object).fillna("empty")
