"""What the timeline shows of each table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from epochlet._reporting.headline import Tables, heart_rate_bpm
from epochlet._reporting.result import lengths_s, step_s
from epochlet._reporting.spans import merged
from epochlet._stream.arrays import Floats
from epochlet._study.tremor_peaks import tremor_peaks

_POOR = ("clipped", "flat", "noisy", "irregular")
_BEAT_STEP_S = 2.5  # no plausible interval is longer, so the line breaks only where beats are lacking

# Tables that are simply plotted: a title for each column, and a line for each channel.
_PLAIN = {
    "motor": {
        "rms_g": "Movement RMS (g)",
        "range_g": "Movement range (g)",
        "apen": "Approximate entropy",
        "dominant_hz": "Dominant frequency (Hz)",
        "energy_ratio": "Energy ratio",
        "autocov_range_g2": "Auto-covariance range (g²)",
    },
    "emg_rms": {"rms": "EMG RMS (the recording's unit)"},
    "emg_features": {"rms": "EMG RMS (the recording's unit)", "mnf_mid": "EMG mean frequency, middle band (Hz)"},
    "temperature": {"celsius": "Skin temperature (°C)"},
    "strides": {"stride_s": "Stride time (s)"},
}


@dataclass(frozen=True)
class Lane:
    """Each line's values go with `time_s` as their index, and are averaged over steps of at least `step_s`."""

    title: str
    lines: Mapping[str, pd.Series]
    step_s: float
    poor: Floats  # spans of poor quality
    gaps: Floats  # spans in which its own channels are missing
    style: Literal["line", "dots", "share"] = "line"


def _spans(rows: pd.DataFrame, labels: tuple[str, ...]) -> Floats:
    chosen = rows["quality"].isin(labels)
    return merged(rows["time_s"][chosen], lengths_s(rows)[chosen])


def _lane(
    title: str,
    rows: pd.DataFrame,
    lines: Mapping[str, pd.Series],
    style: Literal["line", "dots", "share"] = "line",
    step: float | None = None,
    judged: pd.DataFrame | None = None,
) -> Lane:
    """The quality is that of `judged`, or else of the rows themselves."""
    timed = {name: values.astype(float).set_axis(rows["time_s"][values.index]) for name, values in lines.items()}
    judged = rows if judged is None else judged
    return Lane(title, timed, step or step_s(rows), _spans(judged, _POOR), _spans(judged, ("gap",)), style)


def _by_channel(rows: pd.DataFrame, column: str) -> dict[str, pd.Series]:
    if "channel" not in rows or rows["channel"].nunique() == 1:
        return {"": rows[column]}
    return {str(channel): own[column] for channel, own in rows.groupby("channel")}


def _tremor(rows: pd.DataFrame) -> Iterator[Lane]:
    yield _lane("Share of tremor", rows, {"": rows["tremor"]}, "share")
    yield _lane("Largest spectral peak (g)", rows, {axis: rows[f"{axis}_g"] for axis in "xyz"})
    yield _lane("Tremor frequency (Hz)", rows, {"": tremor_peaks(rows)["hz"]}, "dots")


def _heart(tables: Tables) -> Iterator[Lane]:
    beats = tables.get("beats", pd.DataFrame({"time_s": [], "rr_s": [], "quality": []}))
    judged = tables.get("ecg_quality", beats)
    yield _lane("Heart rate (bpm)", beats, {"": heart_rate_bpm(beats)}, step=_BEAT_STEP_S, judged=judged)
    if "hrv" in tables:
        hrv = tables["hrv"].assign(time_s=tables["hrv"]["time_s"] + tables["hrv"]["duration_s"] / 2)
        regular = hrv["irregular"] != 1
        stretches = judged.assign(duration_s=lengths_s(judged))
        judged = pd.concat([stretches, tables["hrv"][~regular].assign(quality="irregular")], ignore_index=True)
        lines = {"SDNN": hrv["sdnn_ms"].where(regular), "RMSSD": hrv["rmssd_ms"].where(regular)}
        yield _lane("HRV (ms)", hrv, lines, "dots", _BEAT_STEP_S, judged)
        yield _lane("LF/HF", hrv, {"": hrv["lf_hf"]}, "dots", _BEAT_STEP_S, judged)


def _activity(rows: pd.DataFrame) -> Iterator[Lane]:
    known = rows["state"].notna()
    shares = {state: rows["state"].isin([state]).astype(float).where(known) for state in ("walking", "other")}
    yield _lane("Share of motion", rows, shares, "share")
    yield _lane("Energy (MET)", rows, {"": rows["met"]})


def lanes(tables: Tables) -> list[Lane]:
    """One node's lanes, but for those with nothing in them."""
    found = list(_tremor(tables["tremor"])) if "tremor" in tables else []
    if "activity" in tables:
        found += _activity(tables["activity"])
    if "beats" in tables or "ecg_quality" in tables:
        found += _heart(tables)
    for name, titles in _PLAIN.items():
        if name in tables:
            rows = tables[name]
            if name == "temperature":
                rows = rows.replace({"quality": {"flat": "ok"}})  # a steady temperature is flat
            for column in filter(rows.__contains__, titles):
                style: Literal["line", "dots"] = "dots" if column in ("dominant_hz", "stride_s") else "line"
                found.append(_lane(titles[column], rows, _by_channel(rows, column), style))
    for other, rows in tables["coordination"].groupby("other_node") if "coordination" in tables else ():
        found.append(_lane(f"Correlation with {other}", rows, _by_channel(rows, "correlation")))
        found.append(_lane(f"Lag of {other} (s)", rows, _by_channel(rows, "lag_s"), "dots"))
    return [lane for lane in found if len(lane.poor) or any(line.notna().any() for line in lane.lines.values())]
