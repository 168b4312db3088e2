"""The report's sections for a recording of days: a row for each day, and a profile by hour."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epochlet._profiles.days import LEAST_WORN_H, Calendar, is_short
from epochlet._profiles.display import NOTHING, ReportSection, fixed
from epochlet._profiles.spans import step_s
from epochlet._profiles.tremor_daily.measures import measures

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as Plot

_LEAST_REST_H = 5 / 60  # for an hour to be given a share
_LEAST_TREMOR_H = 1 / 60  # and sizes, which would otherwise be those of a few false alarms
_HOURS = np.arange(24)
_TREMOR, _QUIET, _MOVING, _UNKNOWN, _INK = "#c2410c", "#7fa8d1", "#c9d2dc", "#e6e9ee", "#1d2733"
_HOUR_AXIS = {"range": [0, 24], "tick0": 0, "dtick": 3, "fixedrange": True, "showgrid": False, "zeroline": False}
_LAYOUT = {"template": "plotly_white", "font": {"size": 12}, "dragmode": False}


def day_sections(rows: pd.DataFrame, calendar: Calendar, suffix: str) -> Iterator[ReportSection]:
    """`rows` are one node's, from `with_wear`."""
    rows = rows.assign(hour=calendar.local(rows["time_s"]).hour)
    days = calendar.days(rows["time_s"].iloc[-1] + step_s(rows))
    own = [rows.iloc[slice(*np.searchsorted(rows["time_s"], [start_s, end_s]))] for _, start_s, end_s in days]
    doses = [calendar.medication_between(start_s, end_s) for _, start_s, end_s in days]
    totals = [measures(each) for each in own]
    names = [name + " *" * is_short(total["worn_h"]) for (name, *_), total in zip(days, totals, strict=True)]
    table = pd.DataFrame([{"day": name} | _cells(total) for name, total in zip(names, totals, strict=True)])
    if any(map(len, doses)):
        table["medication"] = [" ".join(calendar.local(each["time_s"]).strftime("%H:%M")) or NOTHING for each in doses]
    yield ReportSection(
        f"Day by day{suffix}",
        f"Days and hours follow {calendar.clock}. * marks a day with under {LEAST_WORN_H} hours worn. In the plot, "
        "grey hours have under 5 minutes at rest, and a triangle is a medication marker. The same table as a file:",
        "epochlet summarize DIR --by day -o days.csv",
        table,
        [_grid(names, [_by_hour(each) for each in own], doses, calendar)],
    )
    hours = _by_hour(rows)
    yield ReportSection(
        f"Hour by hour{suffix}",
        "All days together, the marked ones too. A share needs 5 minutes at rest. Sizes and frequency are over the "
        "windows with tremor, and need a minute of them.",
        "",
        pd.DataFrame(
            [{"hour": f"{hour:02}:00"} | _cells(found) for hour, found in hours.iterrows() if found["worn_h"]]
        ),
        [_profile(hours, pd.concat(doses), calendar)],
    )


def _by_hour(rows: pd.DataFrame) -> pd.DataFrame:
    hours = pd.DataFrame([measures(rows[rows["hour"] == hour]) for hour in _HOURS])
    hours.loc[~(hours["rest_tremor_h"] >= _LEAST_TREMOR_H), "rest_tremor_g":] = np.nan
    return hours.assign(rest_tremor_share=hours["rest_tremor_share"].where(hours["rest_h"] >= _LEAST_REST_H))


def _cells(found: Mapping[str, float]) -> dict[str, str]:
    return {
        "worn (h)": fixed(found["worn_h"], 2),
        "at rest (h)": fixed(found["rest_h"], 2),
        "tremor (% of rest)": fixed(100 * found["rest_tremor_share"], 1),
        "median (g)": fixed(found["rest_tremor_g"], 2),
        "90th pct (g)": fixed(found["rest_tremor_p90_g"], 2),
        "median (mm)": fixed(found["rest_tremor_mm"], 1),
        "90th pct (mm)": fixed(found["rest_tremor_p90_mm"], 1),
        "Hz": fixed(found["rest_tremor_hz"], 1),
    }


def _markers(doses: pd.DataFrame, calendar: Calendar, y: Sequence[float]) -> dict[str, Any]:
    local = calendar.local(doses["time_s"])
    return {
        "x": list(local.hour + local.minute / 60),
        "y": list(y),
        "text": [f"{at:%H:%M} {html.escape(str(text))}" for at, text in zip(local, doses["text"], strict=True)],
        "hoverinfo": "text",
        "mode": "markers",
        "name": "medication",
        "marker": {"symbol": "triangle-down", "size": 11, "color": _INK, "line": {"color": "white", "width": 1}},
    }


def _grid(
    names: Sequence[str], days: Sequence[pd.DataFrame], doses: Sequence[pd.DataFrame], calendar: Calendar
) -> "Plot":
    from plotly.graph_objects import Figure as Plot

    shares = 100 * np.array([hours["rest_tremor_share"] for hours in days])
    cells = {"x": _HOURS + 0.5, "y": np.arange(len(days)), "xgap": 1, "ygap": 2}
    plot = Plot()
    plot.add_heatmap(
        z=np.zeros_like(shares), colorscale=[_UNKNOWN, _UNKNOWN], showscale=False, hoverinfo="skip", **cells
    )
    plot.add_heatmap(
        z=shares,
        zmin=0,
        zmax=100,
        colorscale=[[0, "#fff7e6"], [0.25, "#fdba74"], [0.6, "#ea580c"], [1, "#7c2d12"]],
        colorbar={
            "title": {"text": "tremor, % of rest", "side": "top"},
            "orientation": "h", "thickness": 10, "lenmode": "pixels", "len": 200, "x": 1, "xanchor": "right", "y": 1,
        },
        hoverongaps=False,
        hovertemplate="%{z:.0f}% of rest<extra></extra>",
        **cells,
    )  # fmt: skip
    on_day = [day for day, own in enumerate(doses) for _ in range(len(own))]
    plot.add_scatter(**_markers(pd.concat(doses), calendar, on_day), showlegend=False)
    return plot.update_layout(
        height=150 + 28 * len(days),
        margin={"l": 90, "r": 10, "t": 65, "b": 45},
        xaxis=_HOUR_AXIS | {"title": "hour"},
        yaxis={
            "tickvals": cells["y"], "ticktext": list(names), "range": [len(days) - 0.5, -0.5],
            "fixedrange": True, "showgrid": False, "zeroline": False,
        },
        **_LAYOUT,
    )  # fmt: skip


def _profile(hours: pd.DataFrame, doses: pd.DataFrame, calendar: Calendar) -> "Plot":
    from plotly.subplots import make_subplots

    titles = ["Tremor (% of rest)", "Time worn (h)", "Median size (g), and to the 90th percentile", "Frequency (Hz)"]
    plot = make_subplots(len(titles), 1, subplot_titles=titles, vertical_spacing=0.1)
    middles = _HOURS + 0.5
    shares = 100 * hours["rest_tremor_share"]
    tremor = {"x": middles, "marker_color": _TREMOR, "name": "tremor", "showlegend": False}
    plot.add_bar(y=shares, row=1, col=1, **tremor)
    top = 1.1 * np.fmax(shares.max(), 10)
    plot.add_scatter(**_markers(doses, calendar, [top] * len(doses)), row=1, col=1)
    tremor_h = hours["rest_tremor_h"].fillna(0)
    for name, time_h, colour in (
        ("tremor", tremor_h, _TREMOR),
        ("none", hours["rest_h"] - tremor_h, _QUIET),
        ("moving", hours["worn_h"] - hours["rest_h"], _MOVING),
    ):
        plot.add_bar(x=middles, y=time_h, name=name, marker_color=colour, row=2, col=1)
    above_g = hours["rest_tremor_p90_g"] - hours["rest_tremor_g"]
    whiskers = {"array": above_g, "arrayminus": np.zeros(24), "width": 0, "color": _TREMOR}
    plot.add_scatter(y=hours["rest_tremor_g"], error_y=whiskers, mode="markers", row=3, col=1, **tremor)
    plot.add_scatter(y=hours["rest_tremor_hz"], mode="markers", row=4, col=1, **tremor)
    plot.update_xaxes(_HOUR_AXIS).update_xaxes(title="hour", row=4)
    plot.update_yaxes(fixedrange=True, rangemode="tozero", hoverformat=".2f").update_yaxes(range=[3, 9.5], row=4)
    plot.update_annotations(x=0, xanchor="left", font_size=13)
    return plot.update_layout(
        height=680,
        barmode="stack",
        margin={"l": 40, "r": 10, "t": 80, "b": 45},
        legend={"orientation": "h", "x": 0, "y": 1.06, "yanchor": "bottom", "traceorder": "normal"},
        **_LAYOUT,
    )
