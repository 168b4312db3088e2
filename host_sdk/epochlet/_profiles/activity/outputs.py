"""The `activity` table in reports and studies."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.activity import energy
from epochlet._profiles.display import NOTHING, Column, Figure, Lane, counted, lane
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables

_ACTIVITY = ResultTable("activity", ("met", "kcal_per_h", "match"), ("state",), in_batch="points")
_ACTIVE = "The share of the time worn in which the person walked or moved in another way."
_ENERGY = "Energy use as a multiple of that at rest. It is estimated from the motion state, and not measured."
_COLUMNS = {"active_share": Column("Active", "%", ".0f", _ACTIVE), "mean_met": Column("Energy", "MET", ".1f", _ENERGY)}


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
    subject = "activity"
    summary = Summary(
        _ACTIVITY,
        columns=energy.TOTALS,
        printed=("active_share", "mean_met"),
        parts=_summary_parts,
        described=_COLUMNS,
        totals=("worn_s",),
        weights=dict.fromkeys(energy.TOTALS[1:], "worn_s"),
    )

    def method(self, settings: Mapping[str, Any]) -> str:
        walking = (
            f"Motion is walking if it matches the person's pace pattern by {settings['walking_match']:g} or more, and "
            f"its energy is that of walking at {settings['speed_m_s']:g} m/s."
            if settings["pattern_g"]
            else "There is no pace pattern, so walking is not told from other motion."
        )
        return (
            f"A window of {settings['window_s']:g} s is in motion if the SD of its acceleration is above "
            f"{settings['static_g']:g} g. {walking}"
        )

    def worn_s(self, tables: Tables) -> float:
        return float(energy.worn_seconds(tables["activity"]).sum())

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        totals = energy.activity_totals(tables["activity"])
        if not totals["worn_s"]:
            yield Figure("Active", NOTHING, "no usable signal", _ACTIVE)
            return
        walking = "" if np.isnan(totals["walking_share"]) else f"; walking {totals['walking_share']:.0%}"
        worn = int((energy.worn_seconds(tables["activity"]) > 0).sum())
        basis = counted(worn, "windows", totals["worn_s"] / worn)
        yield Figure("Active", f"{totals['active_share']:.0%}", f"of time worn{walking}", _ACTIVE, basis)
        if not np.isnan(totals["mean_met"]):
            per_hour = "" if np.isnan(totals["kcal_per_h"]) else f"; {totals['kcal_per_h']:.0f} kcal an hour"
            yield Figure("Energy", f"{totals['mean_met']:.1f} MET", f"estimated mean{per_hour}", _ENERGY, basis)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["activity"]
        known = rows["state"].notna()
        shares = {state: rows["state"].isin([state]).astype(float).where(known) for state in ("walking", "other")}
        yield lane("Share of motion", rows, shares, "share").saying(
            "The share of the time in each kind of motion, from 0 to 1."
        )
        yield lane("Energy (MET)", rows, {"": rows["met"]}).saying(_ENERGY, technical=True)
