"""The `attractor` and `strides` tables in reports."""

from collections.abc import Iterator

import pandas as pd

from epochlet._profiles.display import Figure, Lane, ReportSection, column_lane, fixed, median_figure
from epochlet._profiles.gait.figures import gait_figures, gait_summary
from epochlet._profiles.outputs import Outputs, ResultTable, Tables
from epochlet._profiles.wear import time_with_signal_s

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

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables["attractor"]) if "attractor" in tables else 0

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        if "attractor" in tables:
            minutes = tables["attractor"].drop_duplicates("time_s")
            yield Figure("Strides", f"{minutes['strides'].sum():,.0f}", "in steady walking")
            yield median_figure("Stride time", tables.get("strides", minutes)["stride_s"], ".2f", "s", "no walking")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        if "strides" in tables:
            yield column_lane("Stride time (s)", tables["strides"], "stride_s", "dots")

    def sections(self, tables: Tables) -> Iterator[ReportSection]:
        if len(walks := gait_summary(tables)):
            cells = {
                heading: [fixed(value, digits) for value in walks[column]]
                for column, (heading, digits) in _WALK_COLUMNS.items()
            }
            yield ReportSection(
                "Gait",
                "The first minute of walking against the last. The fatigue index also needs the walking speed:",
                "epochlet fks DIR --speed M_PER_S",
                pd.DataFrame({"node": walks["node"], **cells}),
                gait_figures(tables),
            )
