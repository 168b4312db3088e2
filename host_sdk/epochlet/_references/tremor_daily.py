"""Tremor in daily life, in floating point: the features from their definitions, and the fitted trees on those."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Signal, worst

_BINS = np.arange(24)  # to 9 Hz
_MEMORY = 6
_COLUMNS = ["time_s", "state", "tremor", "hz", "rms_g", "displacement_mm", "movement_g", "quality"]


def spectrum(window: Floats) -> np.ndarray:
    """Bins 0 to 25 by axis, scaled so that the squared magnitudes of a band sum to its mean square."""
    hann = np.sin(np.pi * (np.arange(len(window)) + 0.5) / len(window)) ** 2
    bins = np.fft.rfft((window - window.mean(axis=0)) * hann[:, None], axis=0)[:26]
    bins[0] = 0
    return np.asarray(bins * np.sqrt(2 / (len(window) * np.sum(hann**2))))


def _powers(bins: np.ndarray) -> Floats:
    return np.asarray((np.abs(bins) ** 2).sum(axis=1))


def _peak(powers: Floats) -> int:
    return 9 + int(np.argmax(powers[9:24]))


def _fundamental(powers: Floats) -> int:
    peak = _peak(powers)
    halves = [k for k in range(9, 24) if abs(k - peak / 2) <= 1 and powers[k] > powers[peak] / 4]
    return max(halves, key=powers.__getitem__, default=peak)


def _centroid(powers: Floats, peak: int) -> float:
    near = np.arange(peak - 2, min(peak + 3, len(powers)))
    return float(np.average(near, weights=powers[near]))


def _log_sine_squared(a: np.ndarray, b: np.ndarray) -> float:
    """Of the angle between two complex vectors."""
    lengths = np.vdot(a, a).real * np.vdot(b, b).real
    return float(np.log2(max(1 - abs(np.vdot(a, b)) ** 2 / lengths, 2**-10))) if lengths else 0.0


def window_features(bins: np.ndarray) -> Floats:
    powers = _powers(bins)[:24]
    peak = _peak(powers)
    centre, away = _centroid(powers, peak), np.abs(_BINS - peak)
    peak_power, slow_power = powers[away <= 1].sum(), powers[:4].sum()
    beside = [
        slow_power,
        powers[4:8].sum(),
        powers[8:].sum(),
        powers[away <= 3].sum(),
        powers[(_BINS >= 4) & (away > 2) & (np.abs(_BINS - 2 * centre) > 2)].sum(),
        powers[np.abs(_BINS - centre / 2) <= 1].sum(),
        powers[3 : peak - 1].max(),
        np.convolve(powers[4:], np.ones(4), "valid").min(),
    ]
    return np.array(
        [
            *np.log2(np.maximum(np.array(beside) / peak_power, 2**-12)),
            np.log2(peak_power),
            np.log2(max(slow_power, peak_power * 2**-22)),
            _log_sine_squared(bins[peak], bins[peak].conj()),
            _log_sine_squared(bins[peak - 1], bins[min(peak + 1, 23)]),
            centre,
        ]
    )


def step_features(bins: np.ndarray, earlier: np.ndarray) -> Floats:
    peak = _peak(_powers(bins))
    steps = np.minimum(np.abs(window_features(bins) - window_features(earlier)), 2)
    now, before = (_powers(each)[4:24] / _powers(each)[4:24].sum() for each in (bins, earlier))
    return np.array([_log_sine_squared(bins[peak], earlier[peak]), steps[12], steps[8], np.abs(now - before).sum() / 2])


class Run:
    """Successive windows above the floor."""

    def __init__(self) -> None:
        self._earlier: np.ndarray | None = None
        self._counts = np.zeros(17)
        self._means = np.zeros(17)

    def features(self, bins: np.ndarray) -> Floats:
        steps = np.full(4, np.nan) if self._earlier is None else step_features(bins, self._earlier)
        values = np.concatenate([window_features(bins), steps])
        self._earlier = bins
        known = ~np.isnan(values)
        self._counts += known
        self._means[known] += (values - self._means)[known] / np.minimum(self._counts[known], _MEMORY)
        return np.concatenate([values, np.where(known, self._means, np.nan)])


def score(nodes: Sequence[int], features: Floats) -> int:
    """Class 1's lead over class 0. A split's threshold is the last value in Q8 that counts as small."""
    at = lead = 0
    while at < len(nodes):
        (jump, rest), value = divmod(nodes[at], 1024), nodes[at + 1]
        kind, index = divmod(rest, 256)
        if kind == 2:
            lead += value if index else -value
        elif (kind == 0) if np.isnan(features[index]) else (256 * features[index] < value + 0.5):
            jump = 1
        at += 2 * jump
    return lead


def tremor_daily_table(
    signal: Signal, window: int, nodes: Sequence[int], floor_g: float, rest_g: float
) -> pd.DataFrame:
    rows = []
    for segment in signal.segments():
        run = Run()
        for start in segment.windows(window, window // 2):
            time_s = (segment.first + start) / signal.rate_hz
            labels = [segment.quality(start, window, axis) for axis in range(3)]
            quality = "flat" if set(labels) == {"flat"} else worst(*(label for label in labels if label != "flat"))
            if quality == "gap":
                run = Run()
                rows.append([time_s, None, *[np.nan] * 5, quality])
                continue
            bins = spectrum(segment.values[start : start + window])
            powers = _powers(bins)
            band_g, movement_g = np.sqrt(powers[8:24].sum()), np.sqrt(powers[:24].sum())
            if band_g < floor_g:
                run = Run()
            if band_g >= floor_g and score(nodes, run.features(bins)) > 0:
                peak = _fundamental(powers)
                hz, rms_g = (
                    _centroid(powers, peak) * signal.rate_hz / window,
                    np.sqrt(powers[peak - 2 : peak + 3].sum()),
                )
                amplitude_m = np.sqrt(2) * rms_g * 9.80665 / (2 * np.pi * hz) ** 2
                rows.append([time_s, "tremor", 1, hz, rms_g, 2000 * amplitude_m, np.nan, quality])
            else:
                state = "none" if movement_g < rest_g else "moving"
                rows.append([time_s, state, 0, np.nan, np.nan, np.nan, movement_g, quality])
    return pd.DataFrame(rows, columns=_COLUMNS)
