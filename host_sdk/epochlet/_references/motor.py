"""Patel's features of an epoch, in floating point."""

import numpy as np
import pandas as pd
import scipy

from epochlet._references.windows import Floats, Signal, worst

FEATURES = ["range_g", "rms_g", "apen", "dominant_hz", "energy_ratio", "autocov_range_g2"]
COLUMNS = ["time_s", "channel", *FEATURES, "quality"]


def band_pass(values: Floats, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Causal, and started as if the first sample had always been there."""
    high_pass = scipy.signal.butter(2, low_hz, "highpass", fs=rate_hz, output="sos")
    low_pass = scipy.signal.butter(2, high_hz, fs=rate_hz, output="sos")
    return np.asarray(scipy.signal.sosfilt(np.vstack([high_pass, low_pass]), values - values[0], axis=0))


def approximate_entropy(values: Floats, m: int = 2, r: float = 0.2) -> float:
    """Pincus's ApEn, with a tolerance of `r` population standard deviations."""
    near = np.abs(values[:, None] - values) <= r * values.std()
    matches = near
    phi = []
    for length in range(1, m + 2):
        phi.append(np.log(np.count_nonzero(matches, axis=1) / len(matches)).mean())
        matches = matches[:-1, :-1] & near[length:, length:]
    return float(phi[-2] - phi[-1])


def bin_rms(values: Floats, last_bin: int) -> Floats:
    """The RMS of the sinusoid at each of bins 1 to `last_bin`, with no taper and no padding."""
    return np.asarray(np.abs(np.fft.rfft(values - values.mean())[1 : last_bin + 1]) * np.sqrt(2) / len(values))


def autocovariance_range(values: Floats) -> float:
    """Of the biased estimate, over all lags."""
    centred = values - values.mean()
    return float(np.ptp(np.correlate(centred, centred, "full")) / len(values))


def motor_table(
    signal: Signal, *, epoch: int, settling: int, low_hz: float, high_hz: float, m: int, r: float, last_bin: int
) -> pd.DataFrame:
    """`epoch` and `settling` are in samples. The extra column `bins` holds each row's `bin_rms`."""
    rows = []
    for segment in signal.segments():
        starts = segment.windows(epoch, epoch)
        if not starts:
            continue
        filtered = band_pass(segment.values[starts[0] :], low_hz, high_hz, signal.rate_hz)
        for start in starts:
            disturbed = segment.missing[max(0, start - settling) : start].any()
            early = "settling" if disturbed or start < starts[0] + settling else "ok"
            for axis, name in enumerate("xyz"):
                quality = worst(segment.quality(start, epoch, axis), early)
                x = filtered[start - starts[0] :][:epoch, axis]
                features, bins = [np.nan] * len(FEATURES), bin_rms(x, last_bin)
                if quality != "gap":
                    peak = [np.nan, np.nan]
                    if np.ptp(segment.values[start : start + epoch, axis]) and bins.any():
                        peak = [(1 + bins.argmax()) * signal.rate_hz / epoch, float(bins.max() ** 2 / (bins @ bins))]
                    features = [np.ptp(x), x.std(), approximate_entropy(x, m, r), *peak, autocovariance_range(x)]
                rows.append([(segment.first + start) / signal.rate_hz, name, *features, quality, bins])
    return pd.DataFrame(rows, columns=[*COLUMNS, "bins"])
