"""The pages that `classify` and `tradeoff` write. Each is one file that needs no network."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from epochlet._results.pages import sections_page

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")


def headline(summary: Mapping[str, Any]) -> list[str]:
    """The result of `classify` in a few sentences."""
    lines = [
        f"{summary['label']}: {summary['subjects']} subjects, {summary['rows']:,} rows and "
        f"{len(summary['features'])} features, in {summary['folds']} folds that never split a subject.",
        f"Error {summary['error_percent']:.1f}% of {summary['scored_by']}s; always naming the commonest class "
        f"would give {summary['majority_error_percent']:.1f}%.",
    ]
    if "auroc" in summary:
        lines.append(
            f"AUROC {_with_interval(summary)} for {summary['positive']}; sensitivity {summary['sensitivity']:.2f}, "
            f"specificity {summary['specificity']:.2f}."
        )
    if "tests" in summary and summary["scored_by"] == "subject":
        lines.append("Those figures are for the tests combined by Akhmadeev's rule.")
    lines += [f"{name} alone: AUROC {_with_interval(area)}." for name, area in summary.get("tests", {}).items()]
    rest = summary.get("one_against_rest", {})
    return lines + [f"{name} against the rest: AUROC {_with_interval(area)}." for name, area in rest.items()]


def _with_interval(area: Mapping[str, Any]) -> str:
    return f"{area['auroc']:.3f} (95% interval {area['auroc_ci'][0]:.3f} to {area['auroc_ci'][1]:.3f})"


def classification_page(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    roc = Figure().add_scatter(x=[0, 1], y=[0, 1], mode="lines", line={"dash": "dot", "color": "grey"}, name="chance")
    for number, (name, curve) in enumerate(tables["roc"].groupby("curve", sort=False)):
        x, y = curve["false_positive_rate"], curve["true_positive_rate"]
        roc.add_scatter(x=x, y=y, mode="lines", name=escape(name), line_color=_COLOURS[number % len(_COLOURS)])
    roc.update_layout(xaxis_title="false positive rate", yaxis_title="true positive rate", width=640, height=520)

    subjects, each = tables["subjects"], Figure()
    if "score" in subjects:
        subjects = subjects.sort_values("score")
        for name, colour in zip(summary["classes"], _COLOURS, strict=False):
            own = subjects[subjects["label"] == name]
            each.add_bar(x=own["subject"].map(escape), y=own["score"], name=escape(name), marker_color=colour)
        each.update_layout(yaxis_title=f"score (above 0: {escape(summary['positive'])})", barmode="overlay")
    else:
        each.add_bar(x=subjects["subject"].map(escape), y=subjects["row_error_percent"], marker_color=_COLOURS[0])
        each.update_layout(yaxis_title="rows classed wrongly (%)")
    each.update_xaxes(title="subject", type="category", categoryarray=subjects["subject"].map(escape))
    sections = {"ROC curve": roc, "Confusion matrix": tables["confusion"], "Each subject, while held out": each}
    return _page("Classification", headline(summary), sections)


def tradeoff_page(tables: Mapping[str, pd.DataFrame], settings: str, note: str) -> str:
    rows = tables["combinations"]
    chosen = rows[rows["chosen"] == 1]
    sections = {
        "Error against cycles": _front(rows, "cpu_percent", "CPU (% of 125 MHz)").update_xaxes(type="log", dtick="D2"),
        "Error against bytes": _front(rows, "bytes_per_s", "stream (B/s)"),
        "The best combination of each size": tables["best_by_count"].drop(columns=["pareto", "chosen"]),
        "Settings for epochlet flash --config": settings,
        "Every combination": rows,
    }
    return _page(f"Feature trade-offs: {chosen['types'].item()} is chosen", [note], sections)


def _front(rows: pd.DataFrame, cost: str, title: str) -> Figure:
    """The line joins the combinations that nothing cheaper matches."""
    rows = rows.sort_values([cost, "error_percent"])
    front = rows[rows["error_percent"] < rows["error_percent"].cummin().shift(fill_value=101)]
    traces = [
        (rows, {"name": "combinations", "mode": "markers", "marker": {"color": "#999999"}}),
        (front, {"name": "best trade-offs", "mode": "lines+markers", "line": {"color": _COLOURS[0], "shape": "hv"}}),
        (
            rows[rows["chosen"] == 1],
            {"name": "chosen", "mode": "markers", "marker": {"color": _COLOURS[1], "size": 16, "symbol": "star"}},
        ),
    ]
    figure = Figure()
    for points, style in traces:
        figure.add_scatter(x=points[cost], y=points["error_percent"], text=points["types"], **style)
    return figure.update_layout(xaxis_title=title, yaxis_title="prediction error (%)", height=420)


def _page(title: str, lines: Sequence[str], sections: Mapping[str, Any]) -> str:
    for content in sections.values():
        if isinstance(content, Figure):
            content.update_layout(template="plotly_white", margin={"t": 20})
    return sections_page(title, title, lines, sections)
