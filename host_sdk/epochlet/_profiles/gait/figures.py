"""Drawings of attractors, and the numbers that go with them in a report."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epochlet._profiles.gait.loops import M_S2_PER_G, Foot, Loop, differences, in_phase_with
from epochlet._profiles.gait.minutes import minutes_of
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._stream.arrays import Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

BEGIN_COLOUR, END_COLOUR = "#0072b2", "#d55e00"
_NODES = ("#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def flattened(foot: Foot) -> tuple[Floats, Floats]:
    """Both loops, closed, in m/s^2, in the plane in which the first is widest."""
    centre_g = foot.begin.mean_g.mean(axis=0)
    axes = np.linalg.svd(foot.begin.mean_g - centre_g, full_matrices=False)[2][:2]
    begin, end = (
        M_S2_PER_G * (np.vstack([loop.mean_g, loop.mean_g[:1]]) - centre_g) @ axes.T for loop in (foot.begin, foot.end)
    )
    return begin, end


def loops_figure(feet: Sequence[Foot]) -> "Figure":
    """A row for each foot: its loop before and after, then size and deviation over the stride."""
    from plotly.subplots import make_subplots

    views = ("mean loop", "its magnitude", "deviation")
    titles = [f"{html.escape(foot.name)}<br>{view}" for foot in feet for view in views]
    figure = make_subplots(
        len(feet), 3, subplot_titles=titles, horizontal_spacing=0.1, vertical_spacing=0.4 / len(feet)
    )
    for row, foot in enumerate(feet, 1):
        loops = foot.begin, in_phase_with(foot.begin, foot.end)
        for loop, flat, when, colour in zip(
            loops, flattened(foot), ("beginning", "end"), (BEGIN_COLOUR, END_COLOUR), strict=True
        ):
            percent = np.linspace(0, 100, len(loop.mean_g), endpoint=False)
            curves = [
                (flat[:, 0], flat[:, 1]),
                (percent, M_S2_PER_G * np.linalg.norm(loop.mean_g, axis=1)),
                (percent, M_S2_PER_G * loop.deviation_g),
            ]
            for column, (x, y) in enumerate(curves, 1):
                line = {"color": colour, "dash": "solid" if when == "beginning" else "dash"}
                first = row == column == 1
                figure.add_scatter(
                    x=x,
                    y=y,
                    mode="lines",
                    line=line,
                    name=when,
                    legendgroup=when,
                    showlegend=first,
                    row=row,
                    col=column,
                )
        figure.update_xaxes(title_text="widest direction (m/s²)", row=row, col=1)
        figure.update_yaxes(title_text="next widest (m/s²)", row=row, col=1)
        for column in (2, 3):
            figure.update_xaxes(title_text="% of the stride", row=row, col=column)
            figure.update_yaxes(title_text="m/s²", rangemode="tozero", row=row, col=column)
    figure.update_layout(template="plotly_white", height=90 + 320 * len(feet), margin={"l": 50, "r": 10, "t": 80})
    figure.update_layout(
        legend={"orientation": "h", "y": 1 + 50 / (320 * len(feet)), "yanchor": "bottom"}
    ).update_yaxes(title_standoff=4)
    return figure.update_annotations(font_size=13)


def _walks(tables: Mapping[str, pd.DataFrame]) -> list[tuple[Foot, list[Loop]]]:
    """Each node that walked: its first and last steady minute, and all its minutes."""
    nodes = tables["attractor"]["node"].unique() if "attractor" in tables else []
    found = [minutes_of(tables, str(node), GaitSettings().min_strides) for node in nodes]
    return [(Foot(each.node, each.best[0], each.best[-1]), each.usable) for each in found if each.usable]


def gait_summary(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each node that walked. The changes, from first to last steady minute, need no speed."""
    rows = []
    for foot, loops in _walks(tables):
        strides = sum(loop.strides for loop in loops)
        stride_s = sum(loop.strides * loop.stride_s for loop in loops) / strides
        changes = np.array(differences(foot.begin, foot.end)) * (M_S2_PER_G if len(loops) > 1 else np.nan)
        rows.append((foot.name, len(loops), strides, stride_s, foot.begin.time_s, foot.end.time_s, *changes))
    columns = [
        "node",
        "minutes",
        "strides",
        "stride_s",
        "begin_s",
        "end_s",
        "loop_change_m_s2",
        "deviation_change_m_s2",
    ]
    return pd.DataFrame(rows, columns=columns)


def gait_figures(tables: Mapping[str, pd.DataFrame]) -> "list[Figure]":
    """The loops before and after, and their drift if there are two minutes. Empty without walking."""
    from plotly.subplots import make_subplots

    walks = _walks(tables)
    if not walks:
        return []
    figures = [loops_figure([foot for foot, _ in walks])]
    if any(len(loops) > 1 for _, loops in walks):
        titles = ("stride time (s)", "change of the mean loop (m/s²)", "change of the deviation (m/s²)")
        drift = make_subplots(1, 3, subplot_titles=titles, horizontal_spacing=0.08)
        for number, (foot, loops) in enumerate(walks):
            changes = M_S2_PER_G * np.array([differences(foot.begin, loop) for loop in loops])
            for column, values in enumerate(([loop.stride_s for loop in loops], *changes.T), 1):
                drift.add_scatter(
                    x=[loop.time_s / 60 for loop in loops], y=values, mode="lines+markers", row=1, col=column,
                    name=html.escape(foot.name), legendgroup=str(number), showlegend=column == 1,
                    line_color=_NODES[number % len(_NODES)],
                )  # fmt: skip
        drift.update_xaxes(title_text="start of the minute (min)").update_yaxes(rangemode="tozero")
        drift.update_layout(template="plotly_white", height=340, margin={"t": 50})
        figures.append(drift.update_annotations(font_size=14))
    return figures
