"""The quantities of Yu's Table 1, for any stretch of one result."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.activity import energy
from epochlet._profiles.ecg import hrv
from epochlet._settings.loading import Settings
from epochlet._stream.losses import channels_of

COLUMNS = (*hrv.MEASURES, "nn_share", "irregular", "emg_rms", "celsius", "sd_celsius", *energy.TOTALS)
PROFILE_OF = {"beats": "ecg", "emg_rms": "emg", "temperature": "temperature", "activity": "activity"}
_Found = dict[str, Any]


class Quantities:
    """`tables` are lined up on one axis, and `settings` are those that made them."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], settings: Settings) -> None:
        self._settings: dict[str, dict[str, Any]] = {
            name: section.model_dump() for name, section in settings.sections.items()
        }
        self._parts: list[tuple[pd.DataFrame, float, Callable[[pd.DataFrame], _Found]]] = []
        for name, profile in PROFILE_OF.items():
            for _, rows in tables[name].groupby("node") if name in tables else ():
                self._parts += self._prepared(profile, rows.sort_values("time_s", kind="stable"))
        self.end_s = max((rows["time_s"].iloc[-1] + window_s for rows, window_s, _ in self._parts), default=math.nan)
        self._missing = _missing_samples(tables)
        if self._parts and len(self._missing):  # a sensor that was absent until the end has left no rows there
            self.end_s = max(self.end_s, self._missing["end_s"].max())

    def between(self, start_s: float, end_s: float) -> _Found:
        """From the windows that lie wholly inside. Several nodes or channels give their mean.

        `coverage` is the least share of those windows, or of the time for beats, that any signal could fill.
        `note` says why a signal gave no value.
        """
        found = []
        for rows, window_s, measure in self._parts:
            times_s = rows["time_s"].to_numpy(float)
            inside = rows.iloc[slice(*np.searchsorted(times_s, [start_s - 1e-6, end_s - window_s + 1e-6]))]
            values = measure(inside)
            possible_s = max(end_s - start_s - window_s, 1e-9)
            found.append(values | {"coverage": min(values["coverage"] / possible_s, 1)})
        table = pd.DataFrame(found, columns=[*COLUMNS, "coverage"], dtype=float)
        notes = dict.fromkeys(str(each["note"]) for each in found if each.get("note"))
        coverage = min(table["coverage"].min(), self._ecg_share(start_s, end_s))
        worst = {"irregular": table["irregular"].max(), "coverage": coverage}
        return dict(table.mean()) | worst | {"note": "; ".join(notes) or None}

    def _ecg_share(self, start_s: float, end_s: float) -> float:
        """An ECG that was absent throughout has no beats, so only the list of gaps tells of it."""
        gaps = self._missing[channels_of(self._missing).str.contains("ecg")]
        missing_s = gaps["end_s"].clip(start_s, end_s) - gaps["time_s"].clip(start_s, end_s)
        return max(0, 1 - max(missing_s.groupby(gaps["node"]).sum(), default=0) / max(end_s - start_s, 1e-9))

    def _prepared(
        self, profile: str, rows: pd.DataFrame
    ) -> Iterator[tuple[pd.DataFrame, float, Callable[[pd.DataFrame], _Found]]]:
        """One node's rows, the length of their windows, and what measures them, with `coverage` in seconds."""
        settings = self._settings[profile]
        if profile == "ecg":
            yield rows, 0, partial(_heart, hrv.Rules.of(settings))
        elif profile == "emg":
            for _, channel in rows.groupby("channel"):
                yield channel, settings["window_s"], partial(_muscle, settings["hop_s"])
        elif profile == "temperature":
            yield rows, settings["window_s"], partial(_skin, settings["window_s"])
        else:
            yield rows.assign(worn_s=energy.worn_seconds(rows)), settings["window_s"], _motion


def _missing_samples(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The gaps in the samples of the nodes that are summarized, with `end_s`."""
    gaps = tables.get("gaps", pd.DataFrame(columns=["node", "time_s", "duration_s", "cause"]))
    nodes = {node for name in PROFILE_OF if name in tables for node in tables[name]["node"].unique()}
    gaps = gaps[gaps["cause"].isin(["missing samples"]) & gaps["node"].isin(nodes)]
    return gaps.assign(end_s=gaps["time_s"] + gaps["duration_s"])


def _heart(rules: hrv.Rules, beats: pd.DataFrame) -> _Found:
    time_s, rr_s = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    sound = (beats["quality"] == "ok").to_numpy(bool)
    return hrv.measure(time_s, rr_s, sound, rules) | {
        "coverage": np.nansum(rr_s[sound & (rr_s <= rules.rr_range_s[1])])
    }


def _muscle(hop_s: float, rows: pd.DataFrame) -> _Found:
    # Clipped windows stay: leaving out the strongest contractions would bias the mean further.
    rms = rows["rms"][rows["quality"] != "flat"].dropna()
    note = None if len(rms) else "no usable EMG window lies wholly in the phase"
    return {"emg_rms": rms.mean(), "coverage": len(rms) * hop_s, "note": note}


def _skin(hop_s: float, rows: pd.DataFrame) -> _Found:
    celsius = rows["celsius"][rows["quality"] != "clipped"].dropna()
    note = None if len(celsius) > 1 else "the phase has under two usable temperatures"
    return {"celsius": celsius.mean(), "sd_celsius": celsius.std(), "coverage": len(celsius) * hop_s, "note": note}


def _motion(rows: pd.DataFrame) -> _Found:
    totals = energy.activity_totals(rows, rows["worn_s"])
    note = None if totals["worn_s"] else "the accelerometer was not worn or gave no usable signal in the phase"
    return totals | {"coverage": totals["worn_s"], "note": note}
