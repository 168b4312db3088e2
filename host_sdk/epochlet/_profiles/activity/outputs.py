"""The `activity` table in reports and studies."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.activity import energy
from epochlet._profiles.display import NOTHING, Figure, Lane, lane
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables

_ACTIVITY = ResultTable("activity", ("met", "kcal_per_h", "match"), ("state",), in_batch="points")


def _summary_parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    yield Part(rows.assign(worn_s=energy.worn_seconds(rows)), settings["window_s"], _measure)


def _measure(rows: pd.DataFrame) -> dict[str, Any]:
    totals = energy.activity_totals(rows, rows["worn_s"])
    note = None if totals["worn_s"] else "the accelerometer was not worn or gave no usable signal in the phase"
    return totals | {"coverage": totals["worn_s"], "note": note}


class ActivityOutputs(Outputs):
    tables = (_ACTIVITY,)
    rank = 30
    senses_motion = True
    footnote = "Energy is estimated from the motion state, not measured."
    summary = Summary(_ACTIVITY, columns=energy.TOTALS, printed=("active_share", "mean_met"), parts=_summary_parts)

    def worn_s(self, tables: Tables) -> float:
        return float(energy.worn_seconds(tables["activity"]).sum())

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        totals = energy.activity_totals(tables["activity"])
        if not totals["worn_s"]:
            yield Figure("Active", NOTHING, "no usable signal")
            return
        walking = "" if np.isnan(totals["walking_share"]) else f"; walking {totals['walking_share']:.0%}"
        yield Figure("Active", f"{totals['active_share']:.0%}", f"of time worn{walking}")
        if not np.isnan(totals["mean_met"]):
            per_hour = "" if np.isnan(totals["kcal_per_h"]) else f"; {totals['kcal_per_h']:.0f} kcal an hour"
            yield Figure("Energy", f"{totals['mean_met']:.1f} MET", f"estimated mean{per_hour}")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["activity"]
        known = rows["state"].notna()
        shares = {state: rows["state"].isin([state]).astype(float).where(known) for state in ("walking", "other")}
        yield lane("Share of motion", rows, shares, "share")
        yield lane("Energy (MET)", rows, {"": rows["met"]})
