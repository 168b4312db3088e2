"""The `attractor` and `strides` tables in reports."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epochlet._profiles.display import Figure, Lane, ReportSection, column_lane, counted, fixed, median_figure
from epochlet._profiles.gait.figures import gait_figures, gait_summary
from epochlet._profiles.outputs import Outputs, ResultTable, Tables
from epochlet._profiles.spans import step_s
from epochlet._profiles.wear import time_with_signal_s

_STRIDE_TIME = "The time from one step of this foot to its next."
_WALK_COLUMNS = {  # the heading and the decimals of each
    "minutes": ("minutes", 0),
    "strides": ("strides", 0),
    "stride_s": ("stride time (s)", 2),
    "loop_change_m_s2": ("change of loop (m/s²)", 2),
    "deviation_change_m_s2": ("change of spread (m/s²)", 2),
}


class GaitOutputs(Outputs):
    tables = (
        ResultTable("attractor", ("strides", "stride_s")),
        ResultTable("strides", ("stride_s",), in_quality_table=False),
    )
    rank = 80
    subject = "gait"

    def method(self, settings: Mapping[str, Any]) -> str:
        return (
            f"A stride lasts from {settings['min_stride_s']:g} to {settings['max_stride_s']:g} s. The strides of each "
            f"{settings['window_s']:g} s are averaged into a loop, which counts if it has {settings['min_strides']}."
        )

    def upgraded(self, tables: Tables) -> Tables:
        """A node's last loop is mostly of less than a minute, and must not make the recording look longer."""
        if "attractor" not in tables or (rows := tables["attractor"]).empty:
            return {}
        usual_s = rows["node"].map({node: step_s(own) for node, own in rows.groupby("node")})
        last = rows["time_s"] == rows.groupby("node")["time_s"].transform("max")
        walked_s = (rows["strides"] * rows["stride_s"]).fillna(0)
        return {"attractor": rows.assign(duration_s=usual_s.mask(last, walked_s))}

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables["attractor"]) if "attractor" in tables else 0

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        if "attractor" in tables:
            minutes = tables["attractor"].drop_duplicates("time_s")
            strides, meaning = minutes["strides"].sum(), "How many strides of this foot went into its loops."
            yield Figure("Strides", f"{strides:,.0f}", "in steady walking", meaning, counted(len(minutes), "loops"))
            times_s, of = (tables["strides"], "strides") if "strides" in tables else (minutes, "loops")
            yield median_figure("Stride time", times_s["stride_s"], ".2f", "s", "no walking", _STRIDE_TIME, of)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        if "strides" in tables:
            yield column_lane("Stride time (s)", tables["strides"], "stride_s", "dots").saying(_STRIDE_TIME)

    def sections(self, tables: Tables) -> Iterator[ReportSection]:
        if len(walks := gait_summary(tables)):
            cells = {
                heading: [fixed(value, digits) for value in walks[column]]
                for column, (heading, digits) in _WALK_COLUMNS.items()
            }
            yield ReportSection(
                "Gait",
                "A loop is the path of the foot's acceleration over a mean stride. These compare the first minute of "
                "walking with the last. The fatigue index also needs the walking speed:",
                "epochlet fks DIR --speed M_PER_S",
                pd.DataFrame({"node": walks["node"], **cells}),
                gait_figures(tables),
            )
