"""Heart rate and its variability from a run of beats. docs/ecg.md states the rules."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

MEASURES = ("hr_bpm", "sd_hr_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "lf_hf")

_NEIGHBOURS = 11
_LEAST_S = 10
_LEAST_HF_S = 50
_LEAST_LF_S = 100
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


def measure(time_s: Floats, rr_s: Floats, sound: Mask, rules: Rules) -> dict[str, float]:
    """`MEASURES`, NaN where the data is too little, and the count of normal intervals as `nn_count`.

    `rr_s` is the interval that ends at each beat, NaN across a gap. `sound` beats have no quality fault.
    The first beat's interval began earlier, and is left out.
    """
    result = dict.fromkeys(MEASURES, np.nan)
    time_s, rr_s, sound = time_s[1:], rr_s[1:], sound[1:] & sound[:-1]
    plausible = sound & (rr_s >= rules.rr_range_s[0]) & (rr_s <= rules.rr_range_s[1])
    normal = plausible & ~_ectopic(np.where(plausible, rr_s, np.nan), rules.ectopic_fraction)
    result["nn_count"] = int(normal.sum())

    def enough(kept: Mask) -> bool:
        return bool(rr_s[kept].sum() >= _LEAST_S and kept.sum() >= max(3, len(kept) / 2))

    if enough(plausible):
        result["hr_bpm"] = 60 / rr_s[plausible].mean()
    if not enough(normal):
        return result
    nn_ms = np.where(normal, 1000 * rr_s, np.nan)
    result["sd_hr_bpm"] = float(np.nanstd(60_000 / nn_ms, ddof=1))
    result["sdnn_ms"] = float(np.nanstd(nn_ms, ddof=1))
    if (normal[1:] & normal[:-1]).sum() >= 2:
        result["rmssd_ms"] = np.sqrt(np.nanmean(np.diff(nn_ms) ** 2))

    spectra = [_spectrum(*run) for run in _unbroken_runs(time_s, nn_ms, np.isnan(rr_s))]
    lf_ms2 = result["lf_ms2"] = _band_power(spectra, rules.lf_hz, _LEAST_LF_S)
    hf_ms2 = result["hf_ms2"] = _band_power(spectra, rules.hf_hz, _LEAST_HF_S)
    if hf_ms2 > 1e-6:  # below that it is only rounding, as from a metronome
        result["lf_hf"] = lf_ms2 / hf_ms2
    return result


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
    """Times and intervals of each run long enough for a spectrum, with short holes bridged by a line."""
    kept = np.flatnonzero(~np.isnan(nn_ms))
    hole_s = np.diff(time_s[kept]) - nn_ms[kept[1:]] / 1000
    breaks = (hole_s > _LONGEST_BRIDGE_S) | (np.diff(np.cumsum(gap)[kept]) > 0)
    runs = []
    for rows in np.split(kept, np.flatnonzero(breaks) + 1):
        times_s, values_ms = time_s[rows], nn_ms[rows]
        if times_s[-1] - times_s[0] < _LEAST_HF_S or len(rows) <= _SPLINE_ORDER:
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
