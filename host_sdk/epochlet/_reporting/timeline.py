"""The lanes of the timeline. Each is a plot of its own, so that a printed page can end between any two."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from epochlet._profiles.display import COLOURS, SMALL_PLOT, Lane
from epochlet._profiles.spans import merged
from epochlet._stream.arrays import Floats

SHADES = {"gap": "rgba(200, 30, 30, 0.25)", "poor": "rgba(240, 180, 0, 0.3)", "phase": "rgba(60, 90, 140, 0.07)"}
_MOST_POINTS = 500_000  # in all lines together: 2.7 MB, beside 4.8 MB of plotting library
_MOST_POINTS_A_LINE = 20_000
_MOST_SPANS = 30_000
_HEIGHT_PX = 112
_MOST_MARKS = 2000
_FEW_SPANS = 100


class NodeLanes(NamedTuple):
    node: str
    lanes: Sequence[Lane]
    gaps: Floats


class DrawnLane(NamedTuple):
    title: str
    meaning: str
    figure: Figure
    node: str = ""
    key: Mapping[str, str] = {}  # the colour of each line that has a name
    technical: bool = False


def as_text(text: object) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(str(text), quote=False)


class Timeline:
    """`phases` has name, start_s and end_s; `markers` has time_s, kind and text."""

    def __init__(self, nodes: Sequence[NodeLanes], phases: pd.DataFrame, markers: pd.DataFrame, end_s: float) -> None:
        self.averaged_s = 0.0  # the longest step over which rows had to be averaged
        self._end_s = max(end_s, 1)
        self._unit_s, self._unit = (3600, "h") if end_s > 3 * 3600 else (60, "min") if end_s > 180 else (1, "s")
        all_lanes = [lane for node in nodes for lane in node.lanes]
        self.has_features = bool(all_lanes)
        lines = sum(len(lane.lines) for lane in all_lanes)
        self._points = min(_MOST_POINTS_A_LINE, _MOST_POINTS // max(1, lines))
        self._spans = _MOST_SPANS // max(1, 2 * len(all_lanes))
        phases = phases.head(_MOST_MARKS)
        self._phases = phases[["start_s", "end_s"]].to_numpy(float) / self._unit_s

        ratings = markers.assign(level=_levels(markers["text"]))[markers["kind"] == "rating"].dropna(subset="level")
        others = markers.drop(ratings.index)
        others = others[~others["kind"].isin(["phase", "task"]) | phases.empty]
        self.lanes: list[DrawnLane] = []
        if len(phases) or len(others):
            self.lanes.append(self._phase_lane(phases["name"], others.head(_MOST_MARKS)))
        if len(ratings):
            marks = self._marks(ratings.head(_MOST_MARKS), ratings["level"], "lines+markers")
            meaning = "The first number in each rating that was typed, on the study's own scale."
            self.lanes.append(DrawnLane("Fatigue rating", meaning, self._figure([marks])))
        for node in nodes:
            self.lanes += [self._lane(lane, node.gaps, node.node if len(nodes) > 1 else "") for lane in node.lanes]

    def _figure(self, traces: list[dict[str, Any]], shapes: Sequence[dict[str, Any]] = (), **y_axis: Any) -> Figure:
        end = self._end_s / self._unit_s
        x_axis = {"range": [0, end], "minallowed": 0, "maxallowed": end, "ticksuffix": f" {self._unit}", "tickangle": 0}
        layout = SMALL_PLOT | {
            "height": _HEIGHT_PX,
            "margin": SMALL_PLOT["margin"] | {"autoexpand": False},
            "showlegend": False,
            "xaxis": x_axis | {"zeroline": False, "showline": True, "linecolor": "#bbb"},
            "yaxis": {"fixedrange": True, "nticks": 4} | y_axis,
            "shapes": [*_outline(self._phases, SHADES["phase"], {"color": "white", "width": 2}), *shapes],
        }
        return Figure(traces, layout)

    def _lane(self, lane: Lane, gaps: Floats, node: str) -> DrawnLane:
        colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(lane.lines)}
        lost = np.vstack([gaps, lane.gaps])
        shapes = [*self._shade(lane.poor, "poor"), *self._shade(lost, "gap")]

        factor = max(1, math.ceil(self._end_s / lane.step_s / self._points))
        step_s = lane.step_s * factor
        self.averaged_s = max(self.averaged_s, step_s if factor > 1 else 0)
        traces = []
        for name, values in lane.lines.items():
            means, colour = _step_means(values, step_s, self._end_s), colours[name]
            trace: dict[str, Any] = {"type": "scatter", "hoverinfo": "x+y+name"}
            trace |= {"name": as_text(name), "dx": step_s / self._unit_s, "y": means}  # draw.js fits these to the view
            if lane.style == "share":
                trace |= {"mode": "none", "stackgroup": "shares", "fillcolor": colour, "line": {"shape": "hvh"}}
            elif lane.style == "dots":
                trace |= {"mode": "markers", "marker": {"color": colour, "size": 3 if len(values) > 100 else 7}}
            else:
                trace |= {"mode": "lines", "line": {"color": colour, "width": 1.2}, "marker": {"size": 3}}
            traces.append(trace)
        y_axis = {"range": [0, 1.02], "tickvals": [0, 1]} if lane.style == "share" else {}
        key = {name: colour for name, colour in list(colours.items())[:12] if name}
        return DrawnLane(lane.title, lane.meaning, self._figure(traces, shapes, **y_axis), node, key, lane.technical)

    def _shade(self, spans: Floats, kind: str) -> list[dict[str, Any]]:
        """The edge keeps the shortest span in sight. Many edges would shade far more than is poor."""
        spans = merged(spans[:, 0], spans[:, 1] - spans[:, 0], self._spans) / self._unit_s
        return _outline(spans, SHADES[kind], {"color": SHADES[kind], "width": int(len(spans) < _FEW_SPANS)})

    def _phase_lane(self, names: pd.Series, notes: pd.DataFrame) -> DrawnLane:
        starts, ends = self._phases.T
        texts = [as_text(name) for name in names]
        bars = {"type": "bar", "orientation": "h", "base": starts, "x": ends - starts, "y": [0.62] * len(texts)}
        bars |= {"width": 0.7, "marker": {"color": "#dbe3ef", "line": {"color": "white", "width": 1}}}
        bars |= {"text": texts, "hovertext": texts, "hoverinfo": "text"}
        bars |= {"textposition": "inside", "insidetextanchor": "middle"}
        marks = self._marks(notes, pd.Series(0.12, notes.index), "markers")
        figure = self._figure([bars, marks], range=[0, 1], visible=False)
        return DrawnLane("Phases and notes", "A bar is a phase, and a diamond is a note.", figure)

    def _marks(self, markers: pd.DataFrame, levels: pd.Series, mode: str) -> dict[str, Any]:
        points = {"x": (markers["time_s"] / self._unit_s).tolist(), "y": levels[markers.index].tolist()}
        words = {"hovertext": [as_text(text) for text in markers["text"]], "hoverinfo": "x+text"}
        look = {"marker": {"color": COLOURS[3], "size": 9, "symbol": "diamond"}, "line": {"dash": "dot"}}
        return {"type": "scatter", "mode": mode} | points | words | look


def _outline(spans: Floats, colour: str, edge: Mapping[str, Any]) -> list[dict[str, Any]]:
    """As one shape, since a browser is slow with many."""
    path = "".join(f"M{start:.8g},0H{end:.8g}V1H{start:.8g}Z" for start, end in spans)
    look = {"fillcolor": colour, "line": edge, "layer": "below"}
    return [{"type": "path", "path": path, "xref": "x", "yref": "y domain", **look}] if path else []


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
