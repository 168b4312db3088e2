"""Time worn, time at rest and tremor, over any rows of `tremor_daily`."""

import math

import pandas as pd

from epochlet._profiles.spans import step_s
from epochlet._profiles.wear import NON_WEAR_S, STILL_G

WINDOW_S = 2.56
COLUMNS = (
    "worn_h",
    "rest_h",
    "rest_tremor_h",
    "rest_tremor_share",
    "rest_tremor_g",
    "rest_tremor_p90_g",
    "rest_tremor_mm",
    "rest_tremor_p90_mm",
    "rest_tremor_hz",
)
_KNOCK_S = 60


def with_wear(rows: pd.DataFrame) -> pd.DataFrame:
    """One node's rows in order of time, with `worn_h`: the hours of wear that each stands for.

    Non-wear is NON_WEAR_S or more of stillness. It runs on across up to a minute of movement between two such
    stretches, as when the table on which the sensor lies is knocked.
    """
    hop_s = step_s(rows)
    live = rows[~rows["quality"].isin(["gap"])]
    still = live["movement_g"] < STILL_G
    off = still & (_run_lengths(still) * hop_s >= NON_WEAR_S)
    between = off.cummax() & off[::-1].cummax()[::-1]
    off |= between & (_run_lengths(off) * hop_s <= _KNOCK_S)
    return rows.assign(worn_h=(~off).reindex(rows.index, fill_value=False) * hop_s / 3600)


def _run_lengths(flags: pd.Series) -> pd.Series:
    return flags.groupby((flags != flags.shift()).cumsum()).transform("size")


def at_rest(rows: pd.DataFrame) -> pd.Series:
    """The rows of `with_wear` in which tremor could be judged. A flat one may be a dead sensor, and so is not."""
    return rows["state"].isin(["none", "tremor"]) & ~rows["quality"].isin(["flat"]) & (rows["worn_h"] > 0)


def measures(rows: pd.DataFrame) -> dict[str, float]:
    """COLUMNS, for any rows of `with_wear`. Sizes and frequency are over the windows with tremor."""
    rest = rows[at_rest(rows)]
    tremor = rest[rest["tremor"] == 1]
    values = (
        rows["worn_h"].sum(),
        rest["worn_h"].sum(),
        tremor["worn_h"].sum() if len(rest) else math.nan,
        len(tremor) / len(rest) if len(rest) else math.nan,
        *tremor["rms_g"].quantile([0.5, 0.9]),
        *tremor["displacement_mm"].quantile([0.5, 0.9]),
        tremor["hz"].quantile(0.5),
    )
    return dict(zip(COLUMNS, map(float, values), strict=True))
