"""Yu's moving RMS of EMG, in floating point."""

import numpy as np
import pandas as pd
import scipy

from epochlet.references.windows import Floats, Signal, worst

COLUMNS = ["time_s", "channel", "rms", "quality"]


def sections(rate_hz: float, high_pass_hz: float, notch_hz: float, width_hz: float, low_pass_hz: float) -> Floats:
    """Second-order sections, the high-pass first. A frequency of 0 leaves the notch or the low-pass out."""
    rows = [scipy.signal.butter(2, high_pass_hz, "highpass", fs=rate_hz)]
    if notch_hz:
        rows.append(scipy.signal.iirnotch(notch_hz, notch_hz / width_hz, fs=rate_hz))
    if low_pass_hz:
        rows.append(scipy.signal.butter(2, low_pass_hz, fs=rate_hz))
    return np.array([np.concatenate(row) for row in rows])


def emg_table(signal: Signal, filters: Floats, *, window: int, hop: int, settling: int) -> pd.DataFrame:
    """Lengths are in samples. The filters are causal, and start as if the first sample had always been there."""
    rows = []
    for segment in signal.segments():
        starts = segment.windows(window, hop)
        if not starts:
            continue
        values = segment.values[starts[0] :]
        squares = scipy.signal.sosfilt(filters, values - values[0], axis=0) ** 2
        for start in starts:
            disturbed = segment.missing[max(0, start - settling) : start].any()
            early = "settling" if disturbed or start < starts[0] + settling else "ok"
            for channel, rms in enumerate(np.sqrt(squares[start - starts[0] :][:window].mean(axis=0))):
                quality = worst(segment.quality(start, window, channel), early)
                time_s = (segment.first + start) / signal.rate_hz
                rows.append([time_s, channel, np.nan if quality == "gap" else rms, quality])
    return pd.DataFrame(rows, columns=COLUMNS)
