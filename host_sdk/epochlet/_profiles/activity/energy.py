"""Energy expenditure by the American College of Sports Medicine's equations, and totals of activity."""

import numpy as np
import pandas as pd

from epochlet._profiles.wear import NON_WEAR_S

_REST_ML_PER_KG_MIN = 3.5  # of oxygen: 1 MET
_KCAL_PER_LITRE = 5
KCAL_PER_KG_H = _REST_ML_PER_KG_MIN * 60 * _KCAL_PER_LITRE / 1000
"""At 1 MET."""

TOTALS = ("worn_s", "active_share", "walking_share", "mean_met", "kcal_per_h")


def walking_met(speed_m_s: float, grade: float = 0) -> float:
    """`grade` is rise over distance: 0.05 for 5%."""
    return 1 + 60 * speed_m_s * (0.1 + 1.8 * grade) / _REST_ML_PER_KG_MIN


def worn_seconds(activity: pd.DataFrame) -> pd.Series:
    """The time worn that each row of one node's `activity` table stands for.

    That is the step between windows, or 0 in a gap and in a stretch of `NON_WEAR_S` without any motion. It is 0
    throughout if no window is other than flat, since the sensor was dead.
    """
    steps_s = np.diff(activity["time_s"].to_numpy(float))
    hop_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.5
    states = activity["state"].astype("string")
    known, static = states.notna(), (states == "static").fillna(False).astype(bool)
    known &= bool((known & ~activity["quality"].isin(["flat"])).any())
    still_s = static.groupby((known & ~static).cumsum().to_numpy()).transform("sum") * hop_s
    return (known & ~(static & (still_s >= NON_WEAR_S))) * hop_s


def activity_totals(activity: pd.DataFrame, worn_s: pd.Series | None = None) -> dict[str, float]:
    """`TOTALS` of one node's `activity` table: Yu's R_OA is `active_share` and R_EE is `kcal_per_h`.

    All are per time worn, and NaN without any. For some of the rows, give their part of `worn_seconds`.
    """
    weights_s = (worn_seconds(activity) if worn_s is None else worn_s).to_numpy(float)
    worn, weights_s = activity[weights_s > 0], weights_s[weights_s > 0]
    if worn.empty:
        return dict.fromkeys(TOTALS, np.nan) | {"worn_s": 0.0}
    states = worn["state"].to_numpy(str)
    active = states != "static"
    # Without a pace pattern nothing is called walking, which is not the same as no walking.
    told_apart = worn["match"].notna().any() or not active.any()
    columns = active, np.where(told_apart, states == "walking", np.nan), worn["met"], worn["kcal_per_h"]
    means = [float(np.average(np.asarray(column, float), weights=weights_s)) for column in columns]
    return dict(zip(TOTALS, [float(weights_s.sum()), *means], strict=True))
