"""The few figures that a report leads with, for one node."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from epochlet._profiles.activity import energy
from epochlet._reporting.result import lengths_s, step_s
from epochlet._reporting.spans import merged, spoken, total_s
from epochlet._stream.losses import ALL_CHANNELS, channels_of
from epochlet._study.tremor_peaks import tremor_peaks

NOTHING = "\N{EM DASH}"
_STILL_G = 0.01  # a worn sensor sees more than this now and then, even in sleep
_RR_RANGE_S = (0.25, 2.5)

Tables = Mapping[str, pd.DataFrame]


class Figure(NamedTuple):
    label: str
    value: str
    detail: str


def heart_rate_bpm(beats: pd.DataFrame) -> pd.Series:
    """NaN where the signal was poor or the interval is not a heart's."""
    return 60 / beats["rr_s"].where((beats["quality"] == "ok") & beats["rr_s"].between(*_RR_RANGE_S))


def worn_s(tables: Tables) -> float:
    """By the sensor that shows most: the time with a signal, less long stretches without any motion."""
    found = [0.0]
    if "activity" in tables:
        found.append(energy.worn_seconds(tables["activity"]).sum())
    for name, columns in (("tremor", ["x_g", "y_g", "z_g"]), ("motor", ["rms_g"])):
        if name in tables:
            live = tables[name][~tables[name]["quality"].isin(["gap", "flat"])]
            still = live[columns].max(axis=1).groupby(live["time_s"]).max() < _STILL_G
            step = step_s(tables[name])
            still_s = still.groupby((~still).cumsum()).transform("sum") * step
            found.append((~(still & (still_s >= energy.TAKEN_OFF_S))).sum() * step)
    if len(found) == 1:
        for name in ("ecg_quality", "emg_rms", "emg_features", "temperature", "attractor"):
            if name in tables:
                live = ~tables[name]["quality"].isin(["gap", "flat"] if name != "temperature" else ["gap"])
                found.append(total_s(merged(tables[name]["time_s"][live], lengths_s(tables[name])[live])))
        if "beats" in tables and "ecg_quality" not in tables:
            found.append(tables["beats"]["rr_s"].sum())
    return float(max(found))


def headline(tables: Tables, recorded_s: float) -> list[Figure]:
    worn = worn_s(tables)
    figures = [figure for name, tell in _TELLERS.items() if name in tables for figure in tell(tables, worn)]
    if "ecg_quality" in tables and "beats" not in tables:
        figures.append(Figure("Heart rate", NOTHING, "no beats were found"))
    return [*figures, Figure("Time worn", spoken(worn), f"of {spoken(recorded_s)}"), _lost(tables, recorded_s)]


def _middle(label: str, values: pd.Series, form: str, unit: str, otherwise: str) -> Figure:
    values = values.dropna()
    if values.empty:
        return Figure(label, NOTHING, otherwise)
    low, median, high = (format(value, form) for value in np.percentile(values, [5, 50, 95]))
    return Figure(label, f"{median} {unit}".rstrip(), f"median ({low} to {high})")


def _sound(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["quality"] == "ok"]


def _tremor(tables: Tables, worn: float) -> Iterator[Figure]:
    rows = tables["tremor"]
    if not worn or rows["quality"].isin(["gap", "flat"]).all():
        yield Figure("Time in tremor", NOTHING, "no usable signal")
        return
    tremor_s = rows["tremor"].sum() * step_s(rows)
    peaks = tremor_peaks(rows)
    yield Figure("Time in tremor", spoken(tremor_s), f"{min(1, tremor_s / worn):.1%} of time worn")
    yield _middle("Tremor frequency", peaks["hz"], ".1f", "Hz", "no tremor was flagged")
    yield _middle("Tremor amplitude", peaks["g"], ".2f", "g", "no tremor was flagged")


def _heart(tables: Tables, worn: float) -> Iterator[Figure]:
    yield _middle("Heart rate", heart_rate_bpm(tables["beats"]), ".0f", "bpm", "no sound beats")
    if "hrv" in tables:
        yield from _variability(tables["hrv"], len(tables["beats"]))


def _variability(hrv: pd.DataFrame, beats: int) -> Iterator[Figure]:
    irregular = hrv["irregular"] == 1
    otherwise = "the rhythm is irregular" if irregular.any() else "too few sound beats"
    yield _middle("HRV (RMSSD)", hrv["rmssd_ms"][~irregular], ".0f", "ms", otherwise)
    normal, total = int(hrv["nn_count"].sum()), beats
    if "nn_share" in hrv and hrv["phase"].notna().any():  # phases may overlap, or leave beats out
        total = round((hrv["nn_count"] / hrv["nn_share"]).sum())
    if total:
        yield Figure("Normal beats", f"{normal / total:.0%}", f"{normal:,} of {total:,}; HRV uses only these")
    if irregular.any():
        yield Figure(
            "Irregular rhythm",
            spoken(total_s(merged(hrv["time_s"][irregular], hrv["duration_s"][irregular]))),
            f"{irregular.sum()} of {len(hrv)} windows, left out of HRV",
        )


def _activity(tables: Tables, worn: float) -> Iterator[Figure]:
    totals = energy.activity_totals(tables["activity"])
    if not totals["worn_s"]:
        yield Figure("Active", NOTHING, "no usable signal")
        return
    walking = "" if np.isnan(totals["walking_share"]) else f"; walking {totals['walking_share']:.0%}"
    yield Figure("Active", f"{totals['active_share']:.0%}", f"of time worn{walking}")
    if not np.isnan(totals["mean_met"]):
        per_hour = "" if np.isnan(totals["kcal_per_h"]) else f"; {totals['kcal_per_h']:.0f} kcal an hour"
        yield Figure("Energy", f"{totals['mean_met']:.1f} MET", f"estimated mean{per_hour}")


def _movement(tables: Tables, worn: float) -> Iterator[Figure]:
    yield _middle("Movement (RMS)", 1000 * _sound(tables["motor"])["rms_g"], ".0f", "mg", "no sound epochs with RMS")


def _muscle(tables: Tables, worn: float) -> Iterator[Figure]:
    rows = tables["emg_rms" if "emg_rms" in tables else "emg_features"]
    yield _middle("Muscle (EMG RMS)", _sound(rows)["rms"], ".3g", "", "no sound windows")


def _skin(tables: Tables, worn: float) -> Iterator[Figure]:
    rows = tables["temperature"]
    yield _middle("Skin temperature", rows["celsius"][rows["quality"] != "clipped"], ".1f", "°C", "no usable signal")


def _gait(tables: Tables, worn: float) -> Iterator[Figure]:
    minutes = tables["attractor"].drop_duplicates("time_s")
    yield Figure("Strides", f"{minutes['strides'].sum():,.0f}", "in steady walking")
    yield _middle("Stride time", tables.get("strides", minutes)["stride_s"], ".2f", "s", "no walking")


def _coordination(tables: Tables, worn: float) -> Iterator[Figure]:
    for other, rows in tables["coordination"].groupby("other_node"):
        yield _middle(f"Correlation with {other}", _sound(rows)["correlation"], ".2f", "", "no sound epochs")


def _lost(tables: Tables, recorded_s: float) -> Figure:
    gaps = tables.get("gaps", pd.DataFrame({"time_s": [], "duration_s": []}))
    gaps = gaps[gaps["duration_s"] != 0]
    if gaps.empty:
        return Figure("Data lost", "none", "no gaps")
    lost_s, unknown = total_s(merged(gaps["time_s"], gaps["duration_s"])), int(gaps["duration_s"].isna().sum())
    detail = f"{lost_s / max(recorded_s, lost_s, 1e-9):.1%}, in {len(gaps):,} gap{'s' * (len(gaps) > 1)}"
    if some := [names for names in channels_of(gaps).unique() if names != ALL_CHANNELS]:
        detail += f", at times only of {' or '.join(some[:3])}{' or others' * (len(some) > 3)}"
    if unknown:
        return Figure("Data lost", f"{spoken(lost_s)} or more", f"{detail}, {unknown} of unknown length")
    return Figure("Data lost", spoken(lost_s), detail)


_TELLERS = {
    "tremor": _tremor,
    "beats": _heart,
    "activity": _activity,
    "motor": _movement,
    "emg_rms": _muscle,
    "emg_features": lambda tables, worn: iter(()) if "emg_rms" in tables else _muscle(tables, worn),
    "temperature": _skin,
    "attractor": _gait,
    "coordination": _coordination,
}
