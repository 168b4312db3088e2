"""Patel's features of an epoch, in floating point."""

import numpy as np
import pandas as pd
from scipy import signal as dsp

from epochlet.references.windows import Floats, Signal, worst

COLUMNS = ["time_s", "channel", "range_g", "rms_g", "apen", "quality"]


def band_pass(values: Floats, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Causal, and started as if the first sample had always been there."""
    high_pass = dsp.butter(2, low_hz, "highpass", fs=rate_hz, output="sos")
    low_pass = dsp.butter(2, high_hz, fs=rate_hz, output="sos")
    return np.asarray(dsp.sosfilt(np.vstack([high_pass, low_pass]), values - values[0], axis=0))


def approximate_entropy(values: Floats, m: int = 2, r: float = 0.2) -> float:
    """Pincus's ApEn, with a tolerance of `r` population standard deviations."""
    near = np.abs(values[:, None] - values) <= r * values.std()
    matches = near
    phi = []
    for length in range(1, m + 2):
        phi.append(np.log(np.count_nonzero(matches, axis=1) / len(matches)).mean())
        matches = matches[:-1, :-1] & near[length:, length:]
    return float(phi[-2] - phi[-1])


def motor_table(
    signal: Signal, *, epoch: int, settling: int, low_hz: float, high_hz: float, m: int, r: float
) -> pd.DataFrame:
    """`epoch` and `settling` are in samples."""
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
                features = [np.nan] * 3 if quality == "gap" else [np.ptp(x), x.std(), approximate_entropy(x, m, r)]
                rows.append([(segment.first + start) / signal.rate_hz, name, *features, quality])
    return pd.DataFrame(rows, columns=COLUMNS)
