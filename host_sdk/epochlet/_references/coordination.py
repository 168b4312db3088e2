"""Patel's coordination of two nodes, in floating point."""

import math

import numpy as np
import pandas as pd

from epochlet._references.motor import band_pass
from epochlet._references.windows import Floats, Signal, worst

COLUMNS = ["time_s", "other_node", "channel", "correlation", "lag_s", "peak", "quality"]
_AXES = ["x", "y", "z"]


def cross_correlation(first: Floats, second: Floats, max_lag: int) -> tuple[float, int, float]:
    """Pearson's coefficient, the lag by which `second` follows at the peak, and the peak on the same scale."""
    first, second = first - first.mean(), second - second.mean()
    values = np.correlate(second, first, "full") / np.sqrt((first @ first) * (second @ second))
    values = values[len(first) - 1 - max_lag : len(first) + max_lag]
    return float(values[max_lag]), int(values.argmax()) - max_lag, float(values.max())


def filtered_table(signal: Signal, *, run: int, settling: int, low_hz: float, high_hz: float) -> pd.DataFrame:
    """A row for each sample. Like the node, it starts on a multiple of `run` samples and judges whole runs."""
    parts = [pd.DataFrame(columns=["time_s", *_AXES, "quality"])]
    for segment in signal.segments():
        starts = segment.windows(1, run)
        if not starts:
            continue
        labels = []
        for start in starts:
            early = start < starts[0] + settling or segment.missing[max(0, start - settling) : start].any()
            faults = {segment.quality(start, run, axis) for axis in range(3)} - {"flat"}
            labels.append(worst(*faults, "settling" if early else "ok"))
        part = pd.DataFrame(band_pass(segment.values[starts[0] :], low_hz, high_hz, signal.rate_hz), columns=_AXES)
        part.insert(0, "time_s", (segment.first + starts[0] + np.arange(len(part))) / signal.rate_hz)
        parts.append(part.assign(quality=np.repeat(labels, run)[: len(part)]))
    return pd.concat(parts[1:] or parts, ignore_index=True)


def coordination_table(
    own: pd.DataFrame,
    other: pd.DataFrame,
    *,
    other_node: str,
    other_ahead: float,
    rate_hz: float,
    epoch: int,
    max_lag: int,
    flat_g: float,
) -> pd.DataFrame:
    """From two `filtered_table`s. The other's clock is `other_ahead` samples ahead, which need not be whole.

    The extra column `quieter_g` is the lesser RMS of the two series.
    """
    numbers = [np.rint(table["time_s"].to_numpy(float) * rate_hz).astype(int) for table in (own, other)]
    values = [table[_AXES].to_numpy(float) for table in (own, other)]
    labels = [table["quality"].to_numpy(str) for table in (own, other)]
    whole, fraction = math.floor(other_ahead), other_ahead % 1

    def window(side: int, start: int, count: int) -> slice | None:
        first, stop = np.searchsorted(numbers[side], [start, start + count])
        return slice(first, stop) if stop - first == count else None

    rows = []
    for start in numbers[0][numbers[0] % epoch == 0]:
        here, there = window(0, start, epoch), window(1, start + whole, epoch + (fraction > 0))
        if here is None or there is None:
            continue
        fault = worst(*set(labels[0][here]), *set(labels[1][there]))
        between = (1 - fraction) * values[1][there][:epoch] + fraction * values[1][there][-epoch:]
        for axis, first, second in zip(_AXES, values[0][here].T, between.T, strict=True):
            flat = min(np.ptp(first), np.ptp(second)) < flat_g
            features = [np.nan] * 3
            if fault != "gap" and not flat:
                correlation, lag, peak = cross_correlation(first, second, max_lag)
                features = [correlation, lag / rate_hz, peak]
            quality = worst(fault, "flat" if flat else "ok")
            rows.append([start / rate_hz, other_node, axis, *features, quality, min(first.std(), second.std())])
    return pd.DataFrame(rows, columns=[*COLUMNS, "quieter_g"])
