"""The pages that `classify` and `tradeoff` write. Each is one file that needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from epochlet._profiles.display import COLOURS, SMALL_PLOT
from epochlet._results.pages import sections_page

_FEATURES_SHOWN = 10
_HEADINGS = {"weight_percent": "weight (%)", **{f"loading_{number}": f"PC{number}" for number in (1, 2, 3)}}


def headline(summary: Mapping[str, Any]) -> list[str]:
    """The result of `classify` in a few sentences."""
    unit = f"a {summary['within']}, with a model for each subject" if "within" in summary else "a subject"
    lines = [
        f"{summary['label']}: {summary['subjects']} subjects, {summary['rows']:,} rows and "
        f"{len(summary['features'])} features, in {summary['folds']} folds that never split {unit}.",
        f"Error {summary['error_percent']:.1f}% of {summary['scored_by']}s; always naming the commonest class "
        f"would give {summary['majority_error_percent']:.1f}%.",
    ]
    if "baseline" in summary:
        lines.append(f"Features are changes from each subject's own baseline ({summary['baseline']}).")
    if "weighted_kappa" in summary:
        lines.append(f"If the classes are an ordered score: quadratic weighted kappa {summary['weighted_kappa']:.2f}.")
        if cut := summary["rms_baseline"]:
            lines[-1] += (
                f" Cut points on log RMS alone give {cut['weighted_kappa']:.2f}, with an error of "
                f"{cut['error_percent']:.1f}%."
            )
    if "auroc" in summary:
        lines.append(
            f"AUROC {_with_interval(summary)} for {summary['positive']}; sensitivity {summary['sensitivity']:.2f}, "
            f"specificity {summary['specificity']:.2f}."
        )
    if "tests" in summary and summary["scored_by"] == "subject":
        lines.append("Those figures are for the tests combined by Akhmadeev's rule.")
    lines += [f"{name} alone: AUROC {_with_interval(area)}." for name, area in summary.get("tests", {}).items()]
    rest = summary.get("one_against_rest", {})
    lines += [f"{name} against the rest: AUROC {_with_interval(area)}." for name, area in rest.items()]
    where = "trees" if summary["model"] == "trees" else "principal components"
    return [*lines, f"Heaviest in the {where}: {', '.join(summary['heaviest_features'][:5]) or 'none'}."]


def _with_interval(area: Mapping[str, Any]) -> str:
    return f"{area['auroc']:.3f} (95% interval {area['auroc_ci'][0]:.3f} to {area['auroc_ci'][1]:.3f})"


def classification_page(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    roc = Figure().add_scatter(x=[0, 1], y=[0, 1], mode="lines", line={"dash": "dot", "color": "grey"}, name="chance")
    for number, (name, curve) in enumerate(tables["roc"].groupby("curve", sort=False)):
        x, y = curve["false_positive_rate"], curve["true_positive_rate"]
        roc.add_scatter(x=x, y=y, mode="lines", name=escape(name), line_color=COLOURS[number % len(COLOURS)])
    roc.update_layout(xaxis_title="false positive rate", yaxis_title="true positive rate", height=460)
    roc.update_xaxes(range=[-0.02, 1.02], constrain="domain", constraintoward="left")
    roc.update_yaxes(range=[-0.02, 1.02], scaleanchor="x", constrain="domain", constraintoward="top")

    subjects, each = tables["subjects"], Figure()
    if "score" in subjects and "positive" in summary:
        subjects = subjects.sort_values("score")
        for name, colour in zip(summary["classes"], COLOURS, strict=False):
            own = subjects[subjects["label"] == name]
            each.add_bar(x=own["subject"].map(escape), y=own["score"], name=escape(name), marker_color=colour)
        each.update_layout(yaxis_title=f"score (above 0: {escape(summary['positive'])})", barmode="overlay")
    else:
        each.add_bar(x=subjects["subject"].map(escape), y=subjects["row_error_percent"], marker_color=COLOURS[0])
        each.update_layout(yaxis_title="rows classed wrongly (%)")
    each.update_xaxes(title="subject", type="category", categoryarray=subjects["subject"].map(escape))
    each.update_layout(height=340)
    confusion = pd.DataFrame(summary["confusion"], columns=summary["classes"])
    confusion.insert(0, f"true {summary['label']}", summary["classes"], allow_duplicates=True)
    sections = {
        "ROC curve" if "positive" in summary else "ROC curves, each class against the rest": roc,
        f"Confusion matrix: {summary['scored_by']}s by predicted class": confusion,
        "Each subject, on held-out rows": each,
    }
    sections["The features that weigh most"] = _heaviest(tables["weights"])
    return _page("Classification", headline(summary), sections)


def _heaviest(weights: pd.DataFrame) -> pd.DataFrame | list[str]:
    """Akhmadeev's Table III, where there is a model for each test or subject."""
    key = weights.columns[0]
    if key == "feature":
        return weights.head(_FEATURES_SHOWN).round(2).rename(columns=_HEADINGS)
    named = weights["feature"] + weights["weight_percent"].map(" ({:.1f}%)".format)
    return [f"{name}: {', '.join(own[:_FEATURES_SHOWN])}" for name, own in named.groupby(weights[key])]


def tradeoff_page(tables: Mapping[str, pd.DataFrame], settings: str, note: str) -> str:
    rows = tables["combinations"]
    chosen = rows[rows["chosen"] == 1]
    sections = {
        "Error against cycles": _front(rows, "cpu_percent", "CPU (% of 125 MHz)").update_xaxes(
            type="log", dtick="D2", tickformat="~g"
        ),
        "Error against bytes": _front(rows, "bytes_per_s", "stream (B/s)"),
        "The best combination of each size": _readable(tables["best_by_count"]),
        "Settings for epochlet flash --config": settings,
        "Every combination": _readable(rows),
    }
    return _page(f"Feature trade-offs: {chosen['types'].item()} is chosen", [note], sections)


def _readable(rows: pd.DataFrame) -> pd.DataFrame:
    cells = {
        "feature types": rows["types"].str.replace("+", " + "),
        "error (%)": rows["error_percent"].map("{:.1f}".format),
        "SD": rows["error_sd_percent"].map("{:.1f}".format),
        "CPU (%)": rows["cpu_percent"].map("{:.3f}".format),
        "B/s": rows["bytes_per_s"],
        "": np.select([rows["chosen"] == 1, rows["pareto"] == 1], ["chosen", "unbeaten"], ""),
    }
    return pd.DataFrame(cells)


def _front(rows: pd.DataFrame, cost: str, title: str) -> Figure:
    """The line joins the combinations that nothing cheaper matches."""
    rows = rows.sort_values([cost, "error_percent"])
    front = rows[rows["error_percent"] < rows["error_percent"].cummin().shift(fill_value=101)]
    traces = [
        (rows, {"name": "combinations", "mode": "markers", "marker": {"color": "#999999"}}),
        (front, {"name": "best trade-offs", "mode": "lines+markers", "line": {"color": COLOURS[0], "shape": "hv"}}),
        (
            rows[rows["chosen"] == 1],
            {"name": "chosen", "mode": "markers", "marker": {"color": COLOURS[1], "size": 16, "symbol": "star"}},
        ),
    ]
    figure = Figure()
    for points, style in traces:
        figure.add_scatter(x=points[cost], y=points["error_percent"], text=points["types"], **style)
    return figure.update_layout(xaxis_title=title, yaxis_title="prediction error (%)", height=420)


def _page(title: str, lines: Sequence[str], sections: Mapping[str, Any]) -> str:
    for content in sections.values():
        if isinstance(content, Figure):
            legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
            content.update_layout(SMALL_PLOT, legend=legend, meta="narrow", margin={"t": 30, "b": 44})
    return sections_page(title, title, lines, sections)
