"""The `tremor_daily` table in reports and studies."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epochlet._profiles.days import Calendar
from epochlet._profiles.display import NOTHING, Figure, Lane, ReportSection, lane, median_figure
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import spoken, step_s
from epochlet._profiles.tremor_daily.day_pages import day_sections
from epochlet._profiles.tremor_daily.measures import COLUMNS, at_rest, measures, with_wear

TABLE = ResultTable(
    "tremor_daily", ("tremor", "hz", "rms_g", "displacement_mm", "movement_g"), ("state",), in_batch="windows"
)
_LEAST_FOR_DAYS_S = 3600


def _parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    hop_s = step_s(rows)

    def measure(inside: pd.DataFrame) -> dict[str, Any]:
        values = measures(inside)
        note = None if values["rest_h"] else "the sensor was never worn on an arm at rest"
        return values | {"coverage": (~inside["quality"].isin(["gap"])).sum() * hop_s, "note": note}

    yield Part(with_wear(rows), hop_s, measure)


class TremorDailyOutputs(Outputs):
    tables = (TABLE,)
    rank = 5
    senses_motion = True
    has_days = True
    footnote = (
        "Tremor at rest is found by a model that no clinician labelled; tooth brushing can pass it. "
        "Time at rest includes sleep."
    )
    summary = Summary(
        TABLE, COLUMNS, ("worn_h", "rest_h", "rest_tremor_share", "rest_tremor_g", "rest_tremor_hz"), _parts
    )
    batch_weights = dict.fromkeys(
        ("tremor_daily_hz", "tremor_daily_rms_g", "tremor_daily_displacement_mm"), "tremor_daily_tremor"
    )

    def worn_s(self, tables: Tables) -> float:
        return 3600 * float(with_wear(tables[TABLE.name])["worn_h"].sum())

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = with_wear(tables[TABLE.name])
        found = measures(rows)
        if not found["rest_h"]:
            yield Figure("Tremor at rest", NOTHING, "no time at rest")
            return
        detail = f"of {spoken(3600 * found['rest_h'])} at rest"
        yield Figure("Tremor at rest", f"{found['rest_tremor_share']:.1%}", detail)
        yield median_figure("Its frequency", rows["hz"], ".1f", "Hz", "no tremor was found")
        yield median_figure("Its size, RMS", rows["rms_g"], ".2f", "g", "no tremor was found")
        yield median_figure("Its displacement", rows["displacement_mm"], ".1f", "mm", "no tremor was found")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = with_wear(tables[TABLE.name])
        worn = rows[rows["worn_h"] > 0]
        yield lane(
            "Share of time worn", rows, {"moving": worn["state"].isin(["moving"]), "tremor": worn["tremor"]}, "share"
        )
        yield lane("Share of rest with tremor", rows, {"": rows["tremor"].where(at_rest(rows))})
        yield lane("Size of tremor at rest (g)", rows, {"": rows["rms_g"]}, "dots")
        yield lane("Frequency of tremor at rest (Hz)", rows, {"": rows["hz"]}, "dots")

    def day_sections(self, tables: Tables, calendar: Calendar) -> Iterator[ReportSection]:
        nodes = tables[TABLE.name].groupby("node")
        for node, rows in nodes:
            if rows["time_s"].max() >= _LEAST_FOR_DAYS_S:
                yield from day_sections(with_wear(rows.sort_values("time_s")), calendar, f": {node}" * (len(nodes) > 1))

    def batch_rows(self, table: ResultTable, rows: pd.DataFrame) -> pd.DataFrame:
        moving = rows["state"].isin(["moving"]).where(rows["state"].notna()).astype(float)
        return super().batch_rows(table, rows).assign(moving=moving)
