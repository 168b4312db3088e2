"""The report's timeline as one figure, for a notebook or a script."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from epochlet._profiles.display import SMALL_PLOT
from epochlet._reporting.about import with_units
from epochlet._reporting.page import timeline_of
from epochlet._reporting.result import Result, load_result, result_of
from epochlet._reporting.timeline import DrawnLane, as_text
from epochlet._study.inputs import TableSource
from epochlet.errors import InputError

_LANE_PX, _HEADING_PX, _FOOT_PX = 90, 34, 60


def plot(result: str | PathLike[str] | Mapping[str, pd.DataFrame], *, phases: TableSource | None = None) -> Figure:
    """Draw a result's features over time, as the report does, with gaps in red and poor signal in amber.

    Parameters
    ----------
    result
        The tables that `run`, `reference`, `decode` or `pull` returned, or some of them; or a folder of results.
    phases
        A table of phases, with the columns name, start and end: a path or a data frame. The default is `phases.csv` in
        the folder, or else the markers.

    Returns
    -------
    A Plotly figure with a lane for each feature, on one time axis. A notebook shows it; elsewhere, call its `show()`
    or `write_html(path)`. In a long recording, rows are averaged into at most 20,000 points a line.

    Examples
    --------
    >>> tables = epochlet.run("demo/samples/wrist.csv", "motor,tremor")
    >>> epochlet.plot(tables)
    """
    folder = None if isinstance(result, Mapping) else Path(result)
    loaded = result_of(result) if isinstance(result, Mapping) else load_result(Path(result))
    timeline, _, _ = timeline_of(loaded, folder, phases)
    lanes = timeline.lanes
    if not timeline.has_features:
        raise InputError("These tables have no values to draw. Their `quality` column says why.")

    height_px = len(lanes) * (_HEADING_PX + _LANE_PX)
    layout: dict[str, Any] = SMALL_PLOT | {"showlegend": False, "height": height_px + _FOOT_PX + 8}
    layout["margin"] = SMALL_PLOT["margin"] | {"b": _FOOT_PX}
    layout["modebar"] = {"remove": ["sendChartToCloud"]}  # a patient's data must not be one click from an upload
    traces, shapes, headings = [], [], []
    for number, lane in enumerate(lanes, 1):
        drawn, suffix = lane.figure.to_dict(), str(number) if number > 1 else ""
        x, y = f"x{suffix}", f"y{suffix}"
        foot = 1 - number / len(lanes)
        layout[f"xaxis{suffix}"] = drawn["layout"]["xaxis"] | {"anchor": y, "matches": "x" if suffix else None}
        layout[f"xaxis{suffix}"]["showticklabels"] = number == len(lanes)
        domain = [foot, foot + _LANE_PX / height_px]
        layout[f"yaxis{suffix}"] = drawn["layout"]["yaxis"] | {"anchor": x, "domain": domain}
        traces += [_visible(trace).update(xaxis=x, yaxis=y) for trace in lane.figure.data]
        shapes += [shape | {"xref": x, "yref": f"{y} domain"} for shape in drawn["layout"].get("shapes", ())]
        place = {"xref": "paper", "x": 0, "xanchor": "left", "yref": f"{y} domain", "y": 1, "yanchor": "bottom"}
        headings.append(place | {"text": _heading(lane, loaded), "showarrow": False})
    averaged = f", in means of up to {timeline.averaged_s:g} s" if timeline.averaged_s else ""
    layout[f"xaxis{suffix}"]["title"] = {"text": f"Time{averaged}. Red: missing. Amber: poor signal."}
    return Figure(traces, layout | {"shapes": shapes, "annotations": headings})


def _visible(trace: Any) -> Any:
    """As draw.js does for the report: each mean lies amid its step, and one between two gaps gets a dot."""
    if getattr(trace, "dx", None):
        trace.update(x0=trace.dx / 2)
    if getattr(trace, "stackgroup", None):  # a filled area would run on across a NaN, so it is 0 under the gap's shade
        trace.update(y=np.nan_to_num(trace.y))
    if trace.type == "scatter" and trace.mode == "lines":
        known = pd.Series(trace.y).notna()
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        if alone.any():
            size = 4 * alone.to_numpy("uint8")
            trace.update(mode="lines+markers", marker={"size": size, "color": trace.line.color, "line_width": 0})
    return trace


def _heading(lane: DrawnLane, result: Result) -> str:
    title = with_units(lane.title, result.setup_of(lane.node or result.nodes[0]))
    key = "".join(f'  <span style="color:{colour}">{as_text(name)}</span>' for name, colour in lane.key.items())
    return f"<b>{as_text(f'{lane.node}: {title}' if lane.node else title)}</b>{key}"
