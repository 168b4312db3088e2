"""Heart rate and its variability from a run of beats. docs/features/ecg.md states the rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

MEASURES = ("hr_bpm", "sd_hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "lf_hf")
VARIABILITY = MEASURES[1:]

_NEIGHBOURS = 11
_RHYTHM_S = 300  # a longer stretch is judged in parts of about this length
_FEWEST_FOR_RHYTHM = 20  # intervals
_PREDICTORS = 4  # earlier intervals, which are enough to follow breathing and one slower wave
_ERRATIC = 0.06  # the median error of that prediction, over the median interval
_LONGEST_BRIDGE_S = 5
_GRID_HZ = 4
_SEGMENT_S = 128
# A cubic spline loses 7% of the power at 0.3 Hz at 60 beats a minute; this order loses under 1%.
_SPLINE_ORDER = 7


@dataclass(frozen=True)
class Rules:
    rr_range_s: tuple[float, float] = (0.25, 2.5)
    ectopic_fraction: float = 0.2  # 0 takes no interval for ectopic
    lf_hz: tuple[float, float] = (0.04, 0.15)
    hf_hz: tuple[float, float] = (0.15, 0.4)
    irregular_fraction: float = 0.2  # 1 takes no rhythm for irregular
    hrv_min_s: float = 10
    hf_min_s: float = 50
    lf_min_s: float = 100

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From the `ecg` settings."""
        return cls(
            (settings["rr_min_s"], settings["rr_max_s"]),
            settings["ectopic_fraction"],
            (settings["lf_low_hz"], settings["lf_high_hz"]),
            (settings["hf_low_hz"], settings["hf_high_hz"]),
            *(settings[key] for key in ("irregular_fraction", "hrv_min_s", "hf_min_s", "lf_min_s")),
        )


def measure(time_s: Floats, rr_s: Floats, valid: Mask, rules: Rules) -> dict[str, Any]:
    """`MEASURES`, with NaN for those that cannot be had, and `note`, which then says why.

    Also the normal intervals' count and their share of all, `nn_count` and `nn_share`, and `irregular` (0 or 1).
    `rr_s` is the interval that ends at each beat, NaN across a gap. `valid` beats have no quality fault.
    The first beat's interval began earlier, and is left out.
    """
    time_s, rr_s, valid = time_s[1:], rr_s[1:], valid[1:] & valid[:-1]
    plausible = valid & (rr_s >= rules.rr_range_s[0]) & (rr_s <= rules.rr_range_s[1])
    normal = plausible & ~_ectopic(np.where(plausible, rr_s, np.nan), rules.ectopic_fraction)
    nn_ms = np.where(normal, 1000 * rr_s, np.nan)
    irregular = _is_irregular(time_s, nn_ms, plausible, rules.irregular_fraction)
    result: dict[str, Any] = dict.fromkeys(MEASURES, np.nan)
    result |= {"nn_count": int(normal.sum()), "nn_share": normal.mean() if len(normal) else np.nan}
    result["irregular"] = int(irregular)
    notes = ["LF and HF are not given for an irregular rhythm"] if irregular else []

    def lack(kept: Mask, kind: str) -> str | None:
        if kept.sum() < len(kept) / 2:
            return f"only {kept.sum()} of {len(kept)} intervals are {kind} and half are needed"
        if rr_s[kept].sum() < rules.hrv_min_s or kept.sum() < 3:
            return f"{rr_s[kept].sum():.1f} s of {kind} intervals is too little (ecg.hrv_min_s = {rules.hrv_min_s:g})"
        return None

    if not (lacking := lack(plausible, "plausible")):
        result["hr_bpm"] = 60 / rr_s[plausible].mean()
    if lacking := lacking or lack(normal, "normal"):
        return result | {"note": "; ".join([*notes, lacking])}
    result["sd_hr_bpm"] = float(np.nanstd(60_000 / nn_ms, ddof=1))
    result["sdnn_ms"] = float(np.nanstd(nn_ms, ddof=1))
    if (normal[1:] & normal[:-1]).sum() >= 2:
        result["rmssd_ms"] = np.sqrt(np.nanmean(np.diff(nn_ms) ** 2))
    else:
        notes.append("RMSSD needs two pairs of neighbouring normal intervals")
    if not irregular:
        powers, why = _powers(_unbroken_runs(time_s, nn_ms, np.isnan(rr_s)), rules)
        result |= powers
        notes += why
    return result | {"note": "; ".join(notes) or None}


def _powers(runs: list[tuple[Floats, Floats]], rules: Rules) -> tuple[dict[str, float], list[str]]:
    """LF, HF and their ratio, and the reasons for those that are NaN."""
    lengths_s = [time_s[-1] - time_s[0] for time_s, _ in runs]
    least_s = min(rules.lf_min_s, rules.hf_min_s)
    spectra = [_spectrum(*run) for run, length_s in zip(runs, lengths_s, strict=True) if length_s >= least_s]
    powers, notes = {}, []
    for band, band_hz, min_s in ("lf", rules.lf_hz, rules.lf_min_s), ("hf", rules.hf_hz, rules.hf_min_s):
        powers[f"{band}_ms2"] = _band_power(spectra, band_hz, min_s)
        if np.isnan(powers[f"{band}_ms2"]):
            notes.append(
                f"{band.upper()} needs an unbroken run of {min_s:g} s (ecg.{band}_min_s) and the longest is "
                f"{max(lengths_s, default=0):.1f} s"
            )
    if powers["hf_ms2"] > 1e-6:  # below that it is only rounding, as from a metronome
        powers["lf_hf"] = powers["lf_ms2"] / powers["hf_ms2"]
    elif not notes:
        notes.append("there is no HF power to divide by")
    return powers, notes


def _is_irregular(time_s: Floats, nn_ms: Floats, plausible: Mask, fraction: float) -> bool:
    """Whether in any part over `fraction` of the plausible intervals are ectopic, or the normal ones are erratic."""
    if fraction >= 1 or not len(time_s):
        return False
    for part in np.array_split(np.arange(len(time_s)), max(1, round((time_s[-1] - time_s[0]) / _RHYTHM_S))):
        count = plausible[part].sum()
        if count >= _FEWEST_FOR_RHYTHM and (
            count - np.isfinite(nn_ms[part]).sum() > fraction * count or _unpredictability(nn_ms[part]) > _ERRATIC
        ):
            return True
    return False


def _unpredictability(nn_ms: Floats) -> float:
    """Sinus arrhythmia follows from the intervals before, however deep it is. Fibrillation does not."""
    runs = np.lib.stride_tricks.sliding_window_view(nn_ms, _PREDICTORS + 1)
    runs = runs[np.isfinite(runs).all(axis=1)]
    if len(runs) < _FEWEST_FOR_RHYTHM:
        return 0
    before = np.column_stack([runs[:, :-1], np.ones(len(runs))])
    errors_ms = runs[:, -1] - before @ np.linalg.lstsq(before, runs[:, -1])[0]
    return float(np.median(np.abs(errors_ms)) / np.median(runs[:, -1]))


def _ectopic(rr_s: Floats, fraction: float) -> Mask:
    """Intervals far from the median of their neighbours, and the one after each that is too short."""
    if not fraction:
        return np.zeros(len(rr_s), bool)
    usual_s = pd.Series(rr_s).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    early = rr_s < (1 - fraction) * usual_s
    found: Mask = early | (rr_s > (1 + fraction) * usual_s)
    found[1:] |= early[:-1]
    return found


def _unbroken_runs(time_s: Floats, nn_ms: Floats, gap: Mask) -> list[tuple[Floats, Floats]]:
    """Times and intervals of each run with enough beats for the spline, with short holes bridged by a line."""
    kept = np.flatnonzero(~np.isnan(nn_ms))
    hole_s = np.diff(time_s[kept]) - nn_ms[kept[1:]] / 1000
    breaks = (hole_s > _LONGEST_BRIDGE_S) | (np.diff(np.cumsum(gap)[kept]) > 0)
    runs = []
    for rows in np.split(kept, np.flatnonzero(breaks) + 1):
        times_s, values_ms = time_s[rows], nn_ms[rows]
        if len(rows) <= _SPLINE_ORDER:
            continue
        # Evenly spaced stand-ins for the missing beats keep a high-order spline from swinging.
        steps = np.maximum(1, np.rint(1000 * np.diff(times_s) / values_ms[1:])).astype(int)
        places = np.concatenate([[0], np.cumsum(steps)])
        every = np.arange(places[-1] + 1)
        runs.append((np.interp(every, places, times_s), np.interp(every, places, values_ms)))
    return runs


@dataclass(frozen=True)
class _Spectrum:
    duration_s: float
    hz: Floats
    power_ms2: Floats  # in each bin


def _spectrum(time_s: Floats, nn_ms: Floats) -> _Spectrum:
    """Welch's, with Hann segments that overlap by half or more so as to reach both ends."""
    from scipy.interpolate import make_interp_spline
    from scipy.signal import periodogram

    grid_s = np.arange(time_s[0], time_s[-1], 1 / _GRID_HZ)
    even_ms = make_interp_spline(time_s, nn_ms, k=_SPLINE_ORDER)(grid_s)
    length = min(len(even_ms), _SEGMENT_S * _GRID_HZ)
    spare = len(even_ms) - length
    starts = np.linspace(0, spare, 1 + int(np.ceil(2 * spare / length))).astype(int)
    segments = even_ms[starts[:, None] + np.arange(length)]
    hz, density = periodogram(segments, _GRID_HZ, "hann", nfft=4096, detrend="linear")
    return _Spectrum(time_s[-1] - time_s[0], hz, density.mean(axis=0) * hz[1])


def _band_power(spectra: list[_Spectrum], band_hz: tuple[float, float], least_s: float) -> float:
    spectra = [spectrum for spectrum in spectra if spectrum.duration_s >= least_s]
    if not spectra:
        return np.nan
    powers = [each.power_ms2[(each.hz >= band_hz[0]) & (each.hz < band_hz[1])].sum() for each in spectra]
    return float(np.average(powers, weights=[spectrum.duration_s for spectrum in spectra]))
