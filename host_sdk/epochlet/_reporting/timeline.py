"""All lanes on one zoomable time axis."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from epochlet._profiles.display import Lane
from epochlet._profiles.spans import merged
from epochlet._stream.arrays import Floats

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
SHADES = {"gap": "rgba(200, 30, 30, 0.25)", "poor": "rgba(240, 180, 0, 0.3)", "phase": "rgba(60, 90, 140, 0.07)"}
_MOST_POINTS = 500_000  # in all lines together: 2.7 MB, beside 4.8 MB of plotting library
_MOST_POINTS_A_LINE = 20_000
_MOST_SPANS = 30_000
_LANE_PX, _BETWEEN_PX = 88, 52
_MOST_MARKS = 2000
_FEW_SPANS = 100


class NodeLanes(NamedTuple):
    node: str
    lanes: Sequence[Lane]
    gaps: Floats


def as_text(text: object) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(str(text), quote=False)


class Timeline:
    """`phases` has name, start_s and end_s; `markers` has time_s, kind and text."""

    def __init__(self, nodes: Sequence[NodeLanes], phases: pd.DataFrame, markers: pd.DataFrame, end_s: float) -> None:
        self.averaged_s = 0.0  # the longest step over which rows had to be averaged
        self._end_s = max(end_s, 1)
        self._unit_s, self._unit = (3600, "h") if end_s > 3 * 3600 else (60, "min") if end_s > 180 else (1, "s")
        self._traces: list[dict[str, Any]] = []
        self._layout: dict[str, Any] = {"shapes": [], "annotations": []}
        all_lanes = [lane for node in nodes for lane in node.lanes]
        lines = sum(len(lane.lines) for lane in all_lanes)
        self._points = min(_MOST_POINTS_A_LINE, _MOST_POINTS // max(1, lines))
        self._spans = _MOST_SPANS // max(1, 2 * len(all_lanes))

        ratings = markers.assign(level=_levels(markers["text"]))[markers["kind"] == "rating"].dropna(subset="level")
        others = markers.drop(ratings.index)
        others = others[~others["kind"].isin(["phase", "task"]) | phases.empty]
        self._count = len(all_lanes) + bool(len(phases) or len(others)) + bool(len(ratings))
        self._height_px = max(1, self._count) * (_LANE_PX + _BETWEEN_PX)
        self._made = 0
        if len(phases) or len(others):
            self._add_phases(phases.head(_MOST_MARKS), others.head(_MOST_MARKS))
        if len(ratings):
            x, y = self._add_axes("<b>Fatigue rating</b>")
            self._add_marks(x, y, ratings.head(_MOST_MARKS), ratings["level"], "lines+markers")
        for node in nodes:
            for lane in node.lanes:
                self._add_lane(lane, node.gaps, node.node if len(nodes) > 1 else "")

    def figure(self) -> Figure:
        margin = {"l": 44, "r": 8, "t": 0, "b": 4, "autoexpand": False}
        look = {"template": "plotly_white", "font": {"size": 11, "color": "#333"}, "showlegend": False}
        return Figure(self._traces, self._layout | look | {"height": self._height_px + 4, "margin": margin})

    def _add_axes(self, title: str, **y_axis: Any) -> tuple[str, str]:
        self._made += 1
        number = "" if self._made == 1 else str(self._made)
        top = 1 - ((self._made - 1) * (_LANE_PX + _BETWEEN_PX) + _BETWEEN_PX / 2) / self._height_px
        self._layout[f"xaxis{number}"] = {
            "anchor": f"y{number}",
            "matches": "x" if number else None,
            "range": [0, self._end_s / self._unit_s],
            "minallowed": 0,
            "maxallowed": self._end_s / self._unit_s,
            "ticksuffix": f" {self._unit}",
            "tickangle": 0,
            "zeroline": False,
            "showline": True,
            "linecolor": "#bbb",
        }
        domain = [max(0, top - _LANE_PX / self._height_px), top]
        self._layout[f"yaxis{number}"] = {"anchor": f"x{number}", "domain": domain, "fixedrange": True, "nticks": 4}
        self._layout[f"yaxis{number}"] |= y_axis
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        self._layout["annotations"].append(
            place | {"text": title, "showarrow": False, "xshift": -36, "font": {"size": 12}}
        )
        return f"x{number}", f"y{number}"

    def _add_lane(self, lane: Lane, gaps: Floats, node: str) -> None:
        colours = [COLOURS[index % len(COLOURS)] for index in range(len(lane.lines))]
        key = [f'<span style="color:{c}">{as_text(name)}</span>' for name, c in zip(lane.lines, colours, strict=True)]
        title = "  ".join([f"<b>{as_text(lane.title)}</b>", *key[:12], f"<i>{as_text(node)}</i>" if node else ""])
        x, y = self._add_axes(title, **({"range": [0, 1.02], "tickvals": [0, 1]} if lane.style == "share" else {}))
        self._shade(x, y, lane.poor, "poor")
        lost = np.vstack([gaps, lane.gaps])
        self._shade(x, y, merged(lost[:, 0], lost[:, 1] - lost[:, 0]), "gap")

        factor = max(1, math.ceil(self._end_s / lane.step_s / self._points))
        step_s = lane.step_s * factor
        self.averaged_s = max(self.averaged_s, step_s if factor > 1 else 0)
        for (name, values), colour in zip(lane.lines.items(), colours, strict=True):
            means = _step_means(values, step_s, self._end_s)
            trace: dict[str, Any] = {"type": "scatter", "xaxis": x, "yaxis": y, "hoverinfo": "x+y+name"}
            trace |= {"name": as_text(name), "dx": step_s / self._unit_s, "y": means}  # draw.js fits these to the view
            if lane.style == "share":
                trace |= {"mode": "none", "stackgroup": y, "fillcolor": colour, "line": {"shape": "hvh"}}
            elif lane.style == "dots":
                trace |= {"mode": "markers", "marker": {"color": colour, "size": 3 if len(values) > 100 else 7}}
            else:
                trace |= {"mode": "lines", "line": {"color": colour, "width": 1.2}, "marker": {"size": 3}}
            self._traces.append(trace)

    def _shade(self, x: str, y: str, spans: Floats, kind: str) -> None:
        """As one outline, since a browser is slow with many. The edge keeps the shortest span in sight."""
        spans = merged(spans[:, 0], spans[:, 1] - spans[:, 0], self._spans) / self._unit_s
        if len(spans):
            edge_px = 1 if len(spans) < _FEW_SPANS else 0  # many edges would shade far more than is poor
            path = "".join(f"M{start:.8g},0H{end:.8g}V1H{start:.8g}Z" for start, end in spans)
            look = {"fillcolor": SHADES[kind], "line": {"color": SHADES[kind], "width": edge_px}, "layer": "below"}
            self._layout["shapes"].append({"type": "path", "path": path, "xref": x, "yref": f"{y} domain", **look})

    def _add_phases(self, phases: pd.DataFrame, notes: pd.DataFrame) -> None:
        x, y = self._add_axes("<b>Phases and notes</b>", range=[0, 1], visible=False)
        starts, ends = phases["start_s"].to_numpy(float) / self._unit_s, phases["end_s"].to_numpy(float) / self._unit_s
        names = [as_text(name) for name in phases["name"]]
        bars = {"type": "bar", "orientation": "h", "base": starts, "x": ends - starts, "y": [0.62] * len(names)}
        look = {"width": 0.7, "marker": {"color": "#dbe3ef", "line": {"color": "white", "width": 1}}}
        words = {"text": names, "hovertext": names, "hoverinfo": "text", "textposition": "inside"}
        self._traces.append(bars | look | words | {"insidetextanchor": "middle", "xaxis": x, "yaxis": y})
        if len(phases):
            path = "".join(f"M{a:.8g},0H{b:.8g}V1H{a:.8g}Z" for a, b in zip(starts, ends, strict=True))
            look = {"fillcolor": SHADES["phase"], "line": {"color": "white", "width": 2}, "layer": "below"}
            self._layout["shapes"].append({"type": "path", "path": path, "xref": x, "yref": "paper", **look})
        self._add_marks(x, y, notes, pd.Series(0.12, notes.index), "markers")

    def _add_marks(self, x: str, y: str, markers: pd.DataFrame, levels: pd.Series, mode: str) -> None:
        points = {"x": (markers["time_s"] / self._unit_s).tolist(), "y": levels[markers.index].tolist()}
        words = {"hovertext": [as_text(text) for text in markers["text"]], "hoverinfo": "x+text"}
        look = {"marker": {"color": COLOURS[3], "size": 9, "symbol": "diamond"}, "line": {"dash": "dot"}}
        self._traces.append({"type": "scatter", "mode": mode, "xaxis": x, "yaxis": y} | points | words | look)


def _levels(texts: pd.Series) -> pd.Series:
    """The first number in each rating."""
    found = texts.astype("string").str.extract(r"(\d+(?:[.,]\d+)?)", expand=False)
    return pd.to_numeric(found.str.replace(",", "."), errors="coerce").astype(float)


def _step_means(values: pd.Series, step_s: float, end_s: float) -> np.ndarray[Any, np.dtype[np.float32]]:
    """NaN in a step with no value, which breaks the line there."""
    known = values[values.notna() & values.index.notna()]
    steps = math.ceil(end_s / step_s - 1e-6)
    places = np.clip(known.index.to_numpy(float) / step_s + 1e-3, 0, steps - 1).astype(int)
    counts = np.bincount(places, minlength=steps)
    sums = np.bincount(places, known.to_numpy(), steps)
    return np.asarray(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), np.float32)
