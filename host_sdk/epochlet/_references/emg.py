"""Yu's moving RMS of EMG, in floating point."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pandas as pd
import scipy

from epochlet._references.windows import Floats, Signal, worst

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
    """Lengths are in samples. The filters are causal, and start as if the first sample had always been there.

    A channel's filters start again at its first valid hop after a gap or clipping.
    """
    rows = []
    for segment in signal.segments():
        starts, hops = segment.windows(window, hop), segment.windows(hop, hop)
        for channel, values in enumerate(segment.values.T if starts else ()):
            valid = [segment.quality(start, hop, channel) in ("ok", "flat") for start in hops]
            restarts = [hops[0], *(hops[n] for n in range(1, len(hops)) if valid[n] and not valid[n - 1])]
            squares = np.zeros(len(values))
            for first, stop in pairwise([*restarts, len(values)]):
                squares[first:stop] = scipy.signal.sosfilt(filters, values[first:stop] - values[first]) ** 2
            for start in starts:
                early = start < restarts[bisect_right(restarts, start) - 1] + settling
                quality = worst(segment.quality(start, window, channel), "settling" if early else "ok")
                rms = np.nan if quality == "gap" else np.sqrt(squares[start : start + window].mean())
                rows.append([(segment.first + start) / signal.rate_hz, channel, rms, quality])
    return pd.DataFrame(sorted(rows, key=lambda row: row[:2]), columns=COLUMNS)
