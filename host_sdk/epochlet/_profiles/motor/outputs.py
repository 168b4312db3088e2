"""The `motor` table in reports and studies."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from epochlet._profiles.display import Column, Figure, Lane, column_lane, lane, median_figure
from epochlet._profiles.outputs import FeatureType, Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import step_s
from epochlet._profiles.wear import time_with_motion_s

COLUMNS = {
    "range": "range_g",
    "rms": "rms_g",
    "apen": "apen",
    "dominant": "dominant_hz",
    "energy_ratio": "energy_ratio",
    "autocov": "autocov_range_g2",
}
"""By the word in the `features` setting."""

_MOTOR = ResultTable(
    "motor", ("rms_g", "range_g", "apen"), ("channel",), in_batch="epochs", amplitudes=("range_g", "rms_g")
)
_MOVEMENT = "How much the limb moved, on purpose or not: the RMS acceleration over all three axes, without gravity."
_TECHNICAL = {  # the title and the meaning of each column's lane
    "rms_g": ("RMS of each axis (g)", "The root mean square of the filtered acceleration in each epoch."),
    "range_g": ("Movement range (g)", "The largest filtered acceleration in each epoch, less the smallest."),
    "apen": ("Approximate entropy", "Low for movement that repeats, and high for irregular movement. It has no unit."),
    "dominant_hz": ("Dominant frequency (Hz)", "The frequency with the most energy in each epoch."),
    "energy_ratio": ("Energy ratio", "The share of the energy that is at the dominant frequency, from 0 to 1."),
    "autocov_range_g2": ("Auto-covariance range (g²)", "Large for movement that is both strong and rhythmic."),
}


def _movement_g(rows: pd.DataFrame) -> pd.Series:
    """The length of the vector of the axes' RMS, on each epoch's first row. An epoch with two stuck axes has none."""
    times_s = rows["time_s"]
    stuck = (rows["quality"].isin(["flat"]) | (rows["rms_g"] == 0)).groupby(times_s).transform("sum")
    missing = rows["rms_g"].isna().groupby(times_s).transform("any")
    total_g = (rows["rms_g"].astype(float) ** 2).groupby(times_s).transform("sum") ** 0.5
    return total_g[(stuck < 2) & ~missing & ~times_s.duplicated()]


def _summary_parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    if "rms" in settings["features"]:
        epoch_s = step_s(rows) if rows["time_s"].nunique() > 2 else settings["epoch_s"]
        yield Part(rows, epoch_s, partial(_measure, epoch_s))


def _measure(epoch_s: float, rows: pd.DataFrame) -> dict[str, Any]:
    rms_g = _movement_g(rows)
    note = None if len(rms_g) else "no usable motor epoch lies wholly in the phase"
    return {"rms_g": rms_g.mean(), "coverage": len(rms_g) * epoch_s, "note": note}


def _of_epochs(epochs: pd.DataFrame, epoch_s: float) -> dict[str, Any]:
    axes_g = epochs.reindex(columns=["rms_g_x", "rms_g_y", "rms_g_z"]).astype(float)
    return {"rms_g": ((axes_g**2).sum(axis=1, skipna=False) ** 0.5).mean()}


def _feature_type(name: str, cost: str, *features: str) -> FeatureType:
    columns = "|".join(COLUMNS[feature] for feature in features)
    return FeatureType(name, features, f"({columns})(_[xyz])?", ("biquad", cost))


class MotorOutputs(Outputs):
    tables = (_MOTOR,)
    subject = "movement"
    summary = Summary(
        _MOTOR,
        columns=("rms_g",),
        printed=("rms_g",),
        parts=_summary_parts,
        described={"rms_g": Column("Mean movement", "g", ".3f", _MOVEMENT)},
        of_epochs=_of_epochs,
    )
    rank = 40
    senses_motion = True
    feature_types = (
        *(_feature_type(name, name, name) for name in ("range", "rms", "apen")),
        _feature_type("frequency", "spectrum", "dominant", "energy_ratio"),
        _feature_type("autocov", "autocov", "autocov"),
    )

    def worn_s(self, tables: Tables) -> float:
        return time_with_motion_s(tables["motor"], ["rms_g"])

    def method(self, settings: Mapping[str, Any]) -> str:
        return (
            f"Movement is measured from {settings['high_pass_hz']:g} to {settings['low_pass_hz']:g} Hz, in epochs of "
            f"{settings['epoch_s']:g} s."
        )

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = tables["motor"]
        otherwise = "no valid epochs with RMS"
        yield median_figure(
            "Movement (RMS)", _movement_g(rows), ".3f", "g", otherwise, _MOVEMENT, "epochs", step_s(rows)
        )

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["motor"]
        yield lane("Movement RMS (g)", rows, {"": _movement_g(rows)}).saying(_MOVEMENT)
        for column, (title, meaning) in _TECHNICAL.items():
            drawn = column_lane(title, rows, column, "dots" if column == "dominant_hz" else "line")
            yield drawn.saying(meaning, technical=True)
