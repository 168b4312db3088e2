"""The node's beats against the reference's. Beats lie on no grid, so they are paired by time."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epochlet._profiles.checks import Check, allowance, pair_events, same_labels, same_rows, within
from epochlet._profiles.outputs import Tables

_SAME_BEAT_S = 0.15
_VALID = ("ok", "settling")
_FROM_SAMPLES = ("gap", "clipped", "flat")  # these labels do not depend on the detector
_BORDERLINE = (0.02, 0.1)  # noisy shares of an HRV window, around the 5% at which it is labelled
_LABEL_SHARE = 0.9  # `noisy` is a threshold on a score, which rounding can tip


def beat_checks(node: Tables, reference: Tables, *, share: float, timing_s: float) -> list[Check]:
    """Only where the reference calls the signal valid: in noise, rounding decides what is taken for a beat."""
    beats, wanted = node["beats"], reference["beats"]
    our_valid, their_valid = (
        np.isin(_labels_at(reference["ecg_quality"], rows["time_s"]), _VALID) for rows in (beats, wanted)
    )
    ours, theirs = pair_events(beats, wanted, _SAME_BEAT_S)
    invented, left_out = int(np.delete(our_valid, ours).sum()), int(np.delete(their_valid, theirs).sum())
    count, unpaired = int(their_valid.sum()), invented + left_out
    ours, theirs = ours[their_valid[theirs]], theirs[their_valid[theirs]]
    successive = np.flatnonzero((np.diff(ours) == 1) & (np.diff(theirs) == 1)) + 1

    def in_ms(column: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 1000 * beats[column].to_numpy(float)[ours[rows]], 1000 * wanted[column].to_numpy(float)[theirs[rows]]

    # Medians, because where two waves of a complex are equally sharp, rounding picks between them.
    timing_ms = 1000 * timing_s + 0.01
    windows = reference["hrv"][reference["hrv"]["quality"] == "ok"]
    rates = _windows(windows).merge(_windows(node["hrv"]), how="left", on=["time_s", "channel"])
    return [
        Check(
            "r_peak", f"the same beat within 150 ms on {share:.0%} of valid beats",
            count + invented, unpaired, allowance(count, 1 - share), unpaired, "beats",
        ),
        within(
            "r_peak_time", *in_ms("time_s", np.arange(len(ours))),
            absolute=timing_ms, share=0.5, bound=f"{timing_ms:.0f} ms in the median", unit="ms",
        ),
        within(
            "rr", *in_ms("rr_s", successive),
            absolute=2 * timing_ms, share=0.5, bound=f"{2 * timing_ms:.0f} ms in the median", unit="ms",
        ),
        within(
            "hr_bpm", rates["hr_bpm_y"], rates["hr_bpm_x"], relative=2 * (1 - share),
            bound=f"{2 * (1 - share):.0%} in valid windows", unit="bpm",
        ),
    ]  # fmt: skip


def label_checks(node: Tables, reference: Tables) -> list[Check]:
    beats, wanted = node["beats"], reference["beats"]
    ours, theirs = pair_events(beats, wanted, _SAME_BEAT_S)
    # An unpaired beat that the node calls ok has a wrong label, wherever it lies.
    unfounded = int((np.delete(beats["quality"].to_numpy(str), ours) == "ok").sum())
    our_labels = [*beats["quality"].to_numpy(str)[ours], *["ok"] * unfounded]
    their_labels = [*wanted["quality"].to_numpy(str)[theirs], *["no beat"] * unfounded]

    stretches = [tables["ecg_quality"] for tables in (node, reference)]
    seconds = np.unique(np.concatenate([[], *(_seconds(rows) for rows in stretches)]))
    our_seconds, their_seconds = (_labels_at(rows, seconds + 1e-4) for rows in stretches)
    faults = (
        np.where(np.isin(labels, (*_FROM_SAMPLES, "absent")), labels, "") for labels in (our_seconds, their_seconds)
    )
    mostly = f"the same on {_LABEL_SHARE:.0%}"
    return [
        same_labels("beats", our_labels, their_labels, bound=f"{mostly} of beats", share=_LABEL_SHARE),
        same_labels("samples", *faults, bound="gap, clipped and flat in the same seconds"),
        same_labels("signal", our_seconds, their_seconds, bound=f"{mostly} of seconds", share=_LABEL_SHARE),
        same_rows("hrv", _windows(node["hrv"]), _windows(reference["hrv"])),
        _hrv_labels(node["hrv"], reference["hrv"], seconds, their_seconds == "noisy"),
    ]


def _hrv_labels(ours: pd.DataFrame, theirs: pd.DataFrame, seconds: np.ndarray, noisy: np.ndarray) -> Check:
    """`noisy` marks those of the `seconds` that the reference calls so."""
    starts_s = theirs["time_s"].to_numpy(float)
    first, stop = np.searchsorted(seconds, [starts_s, starts_s + theirs["duration_s"].to_numpy(float)])
    totals = np.append(0, np.cumsum(noisy))
    noisy_share = (totals[stop] - totals[first]) / np.maximum(stop - first, 1)
    rows = _windows(theirs).assign(borderline=(noisy_share >= _BORDERLINE[0]) & (noisy_share <= _BORDERLINE[1]))
    rows = rows.merge(_windows(ours), how="left", on=["time_s", "channel"])
    rows = rows[~rows["borderline"] | rows["quality_x"].isin(_FROM_SAMPLES)]
    return same_labels("hrv", rows["quality_y"], rows["quality_x"], bound="the same, unless 2% to 10% is noisy")


def _windows(hrv: pd.DataFrame) -> pd.DataFrame:
    """Keyed like other tables. A window may start with its segment's first beat, which the two time a little apart."""
    return pd.DataFrame(
        {
            "time_s": hrv["time_s"].astype(float).round(0),
            "channel": hrv["phase"].astype("string").fillna(""),
            "hr_bpm": hrv["hr_bpm"].astype(float),
            "quality": hrv["quality"],
        }
    )


def _seconds(stretches: pd.DataFrame) -> np.ndarray:
    """The start of each second that the stretches cover."""
    spans = stretches[["time_s", "duration_s"]].astype(float).fillna(0).to_numpy()
    return np.concatenate([[], *(round(start_s) + np.arange(np.ceil(length_s - 1e-6)) for start_s, length_s in spans)])


def _labels_at(stretches: pd.DataFrame, time_s: ArrayLike) -> np.ndarray:
    """The label of the stretch that holds each time, or `absent`."""
    time_s = np.asarray(time_s, float)
    starts_s = stretches["time_s"].to_numpy(float)
    ends_s = np.append(starts_s + stretches["duration_s"].to_numpy(float), -np.inf)
    inside = np.searchsorted(starts_s, time_s, side="right") - 1
    labels = np.append(stretches["quality"].to_numpy(str), "absent")
    return np.where(time_s < ends_s[inside] + 1e-6, labels[inside], "absent")
