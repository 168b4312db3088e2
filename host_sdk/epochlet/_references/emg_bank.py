"""Akhmadeev's features of an EMG window, in floating point."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Signal

BANDS = ("low", "mid", "high")
MEASURES = ("mnf", "mdf", "energy", "dispersion")
COLUMNS = {
    "waveform": ("zc", "wl", "ssc", "wamp"),
    "amplitude": ("rms", "mav", "iemg", "var"),
    "ar": ("ar1", "ar2", "ar3", "ar4"),
    "spectrum": tuple(f"{measure}_{band}" for measure in MEASURES for band in BANDS),
}
EMG_COLUMNS = [column for columns in COLUMNS.values() for column in columns]
ACCELERATION_COLUMNS = ["mnf_hz", "mdf_hz"]
EMPTY_SHARE = 1e-8
"""A band with no more of the three bands' energy than this holds only rounding noise, so it has no frequencies."""

_TIE = 1 + 1e-9  # a step that equals a threshold must not exceed it by a rounding error


def waveform(x: Floats, zc_threshold: float, ssc_threshold: float, wamp_threshold: float) -> list[float]:
    steps = np.diff(x)
    sizes = np.abs(steps)
    crossings = (x[1:] * x[:-1] < 0) & (sizes > zc_threshold * _TIE)
    turns = (steps[1:] * steps[:-1] < 0) & (np.maximum(sizes[1:], sizes[:-1]) > ssc_threshold * _TIE)
    return [float(each.sum()) for each in (crossings, sizes, turns, sizes > wamp_threshold * _TIE)]


def amplitude(x: Floats) -> list[float]:
    return [np.sqrt(np.mean(x**2)), np.abs(x).mean(), np.abs(x).sum(), x.var() if np.ptp(x) else 0.0]


def autoregression(x: Floats, order: int = 4) -> list[float]:
    """Yule-Walker on the biased auto-covariance: x[n] = ar1 x[n-1] + ... + noise, about the mean."""
    from scipy.linalg import solve_toeplitz

    if not np.ptp(x):
        return [np.nan] * order
    centred = x - x.mean()
    lags = [centred[: len(x) - lag] @ centred[lag:] for lag in range(order + 1)]
    return list(solve_toeplitz(lags[:-1], lags[1:]))


def bin_energies(x: Floats) -> Floats:
    """One-sided, so that they add up to the sum of the squared deviations."""
    energies = 2 * np.abs(np.fft.rfft(x - x.mean() if np.ptp(x) else 0 * x)) ** 2 / len(x)
    if len(x) % 2 == 0:
        energies[-1] /= 2
    return np.asarray(energies)


def band_measures(energies: Floats, first_bin: int, end_bin: int, bin_hz: float, floor: float = 0) -> list[float]:
    """Mean frequency, median frequency, energy, and the SD of frequency."""
    band, hz = energies[first_bin:end_bin], np.arange(first_bin, end_bin) * bin_hz
    energy = band.sum()
    if energy <= floor:
        return [np.nan, np.nan, energy, np.nan]
    mean_hz = float(band @ hz / energy)
    median_hz = hz[np.searchsorted(np.cumsum(band), energy / 2)]
    return [mean_hz, median_hz, energy, np.sqrt(band @ (hz - mean_hz) ** 2 / energy)]


def emg_table(
    signal: Signal, *, window: int, hop: int, thresholds: tuple[float, float, float], edge_bins: Sequence[int]
) -> pd.DataFrame:
    """`window` and `hop` are in samples. A band runs from one of `edge_bins` to just before the next."""

    def features(x: Floats) -> list[float]:
        energies = bin_energies(x)
        floor = EMPTY_SHARE * energies[edge_bins[0] : edge_bins[-1]].sum()
        bands = [band_measures(energies, *edges, signal.rate_hz / window, floor) for edges in pairwise(edge_bins)]
        return [*waveform(x, *thresholds), *amplitude(x), *autoregression(x), *np.transpose(bands).ravel()]

    return _table(signal, window, hop, range(signal.values.shape[1]), EMG_COLUMNS, features)


def acceleration_table(signal: Signal, *, window: int, hop: int) -> pd.DataFrame:
    def features(x: Floats) -> list[float]:
        return band_measures(bin_energies(x), 1, window // 2 + 1, signal.rate_hz / window)[:2]

    return _table(signal, window, hop, "xyz", ACCELERATION_COLUMNS, features)


def _table(
    signal: Signal,
    window: int,
    hop: int,
    labels: Sequence[Any],
    columns: list[str],
    features: Callable[[Floats], list[float]],
) -> pd.DataFrame:
    rows = []
    for segment in signal.segments():
        for start in segment.windows(window, hop):
            for channel, label in enumerate(labels):
                quality = segment.quality(start, window, channel)
                x = segment.values[start : start + window, channel]
                values = [np.nan] * len(columns) if quality == "gap" else features(x)
                rows.append([(segment.first + start) / signal.rate_hz, label, *values, quality])
    return pd.DataFrame(rows, columns=["time_s", "channel", *columns, "quality"]).astype(dict.fromkeys(columns, float))
