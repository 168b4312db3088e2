"""Teufl's tremor rule, in floating point."""

import numpy as np
import pandas as pd
import scipy

from epochlet._references.windows import Floats, Signal, worst


def largest_peak(window: Floats, size: int, rate_hz: float) -> tuple[float, float]:
    """Frequency and amplitude of the largest bin above DC."""
    amplitudes = 2 * np.abs(np.fft.rfft(window - window.mean(), size)) / len(window)
    peak = 1 + int(np.argmax(amplitudes[1:]))
    return peak * rate_hz / size, float(amplitudes[peak])


def tremor_table(
    signal: Signal,
    *,
    window: int,
    hop: int,
    size: int,
    low_pass_hz: float,
    order: int,
    band_hz: tuple[float, float],
    threshold_g: float,
    axes: int,
    resultant: bool = False,
) -> pd.DataFrame:
    """`window`, `hop` and the padded `size` are in samples. With `resultant`, it decides instead of the axes."""
    names = ["x", "y", "z", "resultant"][: 3 + resultant]
    columns = ["tremor", *(f"{name}_{unit}" for name in names for unit in ("hz", "g"))]
    needed = 1 if resultant else axes
    low_pass = scipy.signal.butter(order, low_pass_hz, fs=signal.rate_hz, output="sos")
    rows = []
    for segment in signal.segments():
        starts = segment.windows(window, hop)
        if not starts:
            continue
        signals = np.column_stack([segment.values, np.linalg.norm(segment.values, axis=1)])
        filtered = signals.copy()
        for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(~segment.missing)[0]):
            if (length := run.stop - run.start) >= window:  # the filter never reaches across a gap
                padding = min(3 * (order + 1), length - 1)
                filtered[run] = scipy.signal.sosfiltfilt(low_pass, signals[run], axis=0, padlen=padding)
        for start in starts:
            labels = [segment.quality(start, window, axis) for axis in range(3)]
            too_flat = "flat" if 3 - labels.count("flat") < needed else "ok"
            quality = worst(*(label for label in labels if label != "flat"), too_flat)
            values = [np.nan] * len(columns)
            if quality != "gap":
                raw = signals[start : start + window]
                peaks = [
                    largest_peak(filtered[start : start + window, axis], size, signal.rate_hz)
                    if np.ptp(raw[:, axis])
                    else (np.nan, 0.0)
                    for axis in range(len(names))
                ]
                votes = sum(band_hz[0] <= hz <= band_hz[1] and g > threshold_g for hz, g in peaks[3 * resultant :])
                values = [float(votes >= needed), *np.ravel(peaks)]
            rows.append([(segment.first + start) / signal.rate_hz, *values, quality])
    return pd.DataFrame(rows, columns=["time_s", *columns, "quality"])
