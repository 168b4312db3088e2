"""The `beats`, `ecg_quality` and `hrv` tables in reports and studies."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.display import NOTHING, Column, Examples, Figure, Lane, Samples, counted, lane, median_figure
from epochlet._profiles.ecg import hrv
from epochlet._profiles.ecg.strips import strips
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import lengths_s, merged, spoken, total_s
from epochlet._profiles.wear import time_with_signal_s

_BEATS = ResultTable("beats", ("rr_s",), in_quality_table=False, in_batch="points")
_NO_BEATS = pd.DataFrame({"time_s": [], "rr_s": [], "quality": []})
_RR_RANGE_S = (0.25, 2.5)
_BEAT_STEP_S = _RR_RANGE_S[1]  # no plausible interval is longer, so the line breaks only where beats are lacking
_RATE = "Beats a minute, from the time between each two beats in a clean signal."
_RMSSD = "Heart rate variability: how much the time between normal beats changes from one beat to the next."
_LF_HF = "The power of slow changes in heart rate over that of changes at the pace of breathing. It has no unit."
_IRREGULAR = "The beats came too unevenly for heart rate variability to mean anything. This is not a diagnosis."
_COLUMNS = {
    "hr_bpm": Column("Mean heart rate", "bpm", ".0f", "Beats a minute."),
    "sd_hr_bpm": Column(
        "SD of heart rate", "bpm", ".1f", "How widely the heart rate varied among normal beats.", "irregular"
    ),
    "rmssd_ms": Column("RMSSD", "ms", ".0f", _RMSSD, "irregular"),
    "lf_hf": Column("LF/HF", "", ".2f", _LF_HF),
    "irregular": Column("Irregular rhythm", "1 if so", ".0f", _IRREGULAR),
}


def heart_rate_bpm(beats: pd.DataFrame) -> pd.Series:
    """NaN where the signal was poor or the interval is not a heart's."""
    return 60 / beats["rr_s"].where((beats["quality"] == "ok") & beats["rr_s"].between(*_RR_RANGE_S))


def _summary_parts(beats: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    yield Part(beats, 0, partial(_measure, hrv.Rules.of(settings)))


def _measure(rules: hrv.Rules, beats: pd.DataFrame) -> dict[str, Any]:
    time_s, rr_s = beats["time_s"].to_numpy(float), beats["rr_s"].to_numpy(float)
    valid = (beats["quality"] == "ok").to_numpy(bool)
    coverage_s = np.nansum(rr_s[valid & (rr_s <= rules.rr_range_s[1])])
    return hrv.measure(time_s, rr_s, valid, rules) | {"coverage": coverage_s}


def _of_epochs(epochs: pd.DataFrame, epoch_s: float) -> dict[str, Any]:
    if "beats_rr_s" not in epochs:
        return {}
    rr_s = epochs["beats_rr_s"]
    note = "a batch lacks the beats that HRV needs, so summarize its manifest with --profile"
    return {"hr_bpm": (60 / rr_s[rr_s.between(*_RR_RANGE_S)]).mean(), "note": note}


class EcgOutputs(Outputs):
    tables = (
        _BEATS,
        ResultTable("ecg_quality", ("duration_s",)),
        ResultTable(
            "hrv", ("duration_s", "sdnn_ms", "rmssd_ms", "lf_hf", "nn_count"), in_quality_table=False, in_batch="slow"
        ),
    )
    rank = 20
    subject = "heart rate"
    example_kind = "ecg"
    summary = Summary(
        _BEATS,
        columns=(*hrv.MEASURES, "nn_share", "irregular"),
        printed=("hr_bpm", "sd_hr_bpm", "lf_hf", "irregular"),
        parts=_summary_parts,
        flags=("irregular",),
        events_of="ecg",
        described=_COLUMNS,
        of_epochs=_of_epochs,
    )

    def upgraded(self, tables: Tables) -> Tables:
        """Release 0.1.0 did not look for irregular rhythm, so its windows are judged here, by the default rules."""
        if "hrv" not in tables or "irregular" in tables["hrv"]:
            return {}
        windows = tables["hrv"]
        irregular = pd.Series(0, windows.index)
        for node, own in tables["beats"].sort_values("time_s").groupby("node") if "beats" in tables else ():
            time_s, rr_s = own["time_s"].to_numpy(float), own["rr_s"].to_numpy(float)
            valid = own["quality"].isin(["ok"]).to_numpy()
            for row in windows[windows["node"].isin([node])].itertuples():
                part = slice(*np.searchsorted(time_s, [row.time_s, row.time_s + row.duration_s]))
                irregular[row.Index] = hrv.measure(time_s[part], rr_s[part], valid[part], hrv.Rules())["irregular"]
        return {"hrv": windows.assign(irregular=irregular, lf_hf=windows["lf_hf"].where(irregular == 0))}

    def worn_s(self, tables: Tables) -> float:
        if "ecg_quality" in tables:
            return time_with_signal_s(tables["ecg_quality"])
        return float(tables["beats"]["rr_s"].sum()) if "beats" in tables else 0

    def method(self, settings: Mapping[str, Any]) -> str:
        ectopic = f", and within {settings['ectopic_fraction']:.0%} of those around it" * bool(
            settings["ectopic_fraction"]
        )
        windows = "each phase" if settings["phases"] else f"windows of {spoken(settings['hrv_window_s'])}"
        return (
            f"An interval between beats is normal if it is from {settings['rr_min_s']:g} to {settings['rr_max_s']:g} s"
            f"{ectopic}. Heart rate variability is over {windows}. LF is {settings['lf_low_hz']:g} to "
            f"{settings['lf_high_hz']:g} Hz, and HF is {settings['hf_low_hz']:g} to {settings['hf_high_hz']:g} Hz."
        )

    def examples(self, tables: Tables, settings: Mapping[str, Any], samples: Samples) -> Iterator[Examples]:
        return strips(tables.get("beats", _NO_BEATS), samples)

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        if "beats" not in tables:
            yield Figure("Heart rate", NOTHING, "no beats were found", _RATE)
            return
        yield median_figure(
            "Heart rate", heart_rate_bpm(tables["beats"]), ".0f", "bpm", "no valid beats", _RATE, "beats"
        )
        if "hrv" in tables:
            yield from _variability(tables["hrv"], len(tables["beats"]))

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        beats = tables.get("beats", _NO_BEATS)
        labelled = tables.get("ecg_quality", beats)
        rate = {"": heart_rate_bpm(beats)}
        yield lane("Heart rate (bpm)", beats, rate, least_step_s=_BEAT_STEP_S, labelled=labelled).saying(_RATE)
        if "hrv" not in tables:
            return
        windows = tables["hrv"]
        middles = windows.assign(time_s=windows["time_s"] + windows["duration_s"] / 2)
        regular = windows["irregular"] != 1
        stretches = [labelled.assign(duration_s=lengths_s(labelled)), windows[~regular].assign(quality="irregular")]
        dots = partial(lane, style="dots", least_step_s=_BEAT_STEP_S, labelled=pd.concat(stretches, ignore_index=True))
        lines = {"SDNN": windows["sdnn_ms"].where(regular), "RMSSD": windows["rmssd_ms"].where(regular)}
        yield dots("HRV (ms)", middles, lines).saying(
            "SDNN is the spread of the time between normal beats, and RMSSD is its change from beat to beat."
        )
        yield dots("LF/HF", middles, {"": windows["lf_hf"]}).saying(_LF_HF, technical=True)


def _variability(windows: pd.DataFrame, beats: int) -> Iterator[Figure]:
    irregular = windows["irregular"] == 1
    otherwise = "the rhythm is irregular" if irregular.any() else "too few valid beats"
    yield median_figure("HRV (RMSSD)", windows["rmssd_ms"][~irregular], ".0f", "ms", otherwise, _RMSSD, "HRV windows")
    normal, total = int(windows["nn_count"].sum()), beats
    if "nn_share" in windows and windows["phase"].notna().any():  # phases may overlap, or leave beats out
        total = round((windows["nn_count"] / windows["nn_share"]).sum())
    if total:
        meaning = "The beats that are in a clean signal, and neither early nor late. HRV uses only these."
        yield Figure(
            "Normal beats", f"{normal / total:.0%}", f"{normal:,} of {total:,}", meaning, counted(total, "beats")
        )
    if irregular.any():
        yield Figure(
            "Irregular rhythm",
            spoken(total_s(merged(windows["time_s"][irregular], windows["duration_s"][irregular]))),
            f"{irregular.sum()} of {len(windows)} windows, left out of HRV",
            _IRREGULAR,
            counted(len(windows), "HRV windows"),
        )
