"""What the first time stamps of a file say about the clock behind them."""

from dataclasses import dataclass

import numpy as np

from epochlet._readers.model import Floats
from epochlet.errors import InputError

_WINDOWS_TICK_S = 1 / 64


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    # A step that is longer than expected by more than this is a gap.
    slack_s: float
    # The stamps are a constant rate, rounded. While they stay this close to it, it is the rate that counts.
    rounding_s: float | None = None
    # Several samples share a stamp, or arrive in a burst, so single stamps say little.
    coarse: bool = False
    uneven: bool = False
    # The stamps would look the same if this faster clock had lost a sample at regular intervals.
    or_lossy_hz: float | None = None


def measure_clock(label: str, times_s: Floats) -> Clock:
    indices = np.flatnonzero(np.isfinite(times_s))
    # Of samples that share a stamp, only the first says when something happened.
    indices = indices[np.diff(times_s[indices], prepend=np.nan) != 0]
    stamped = np.isfinite(times_s).sum()
    if 1 < len(indices) <= 3 and stamped > 2 * len(indices):
        raise InputError(
            f"{label}: its time stamps are too coarse to give a rate ({stamped} samples share {len(indices)} of "
            "them), as after a spreadsheet has rounded them. Give the rate with --rate."
        )
    coarse = len(indices) < 0.95 * stamped and len(indices) > 3
    indices = indices[1:] if coarse else indices
    stamps_s = times_s[indices] - times_s[indices[:1]]
    steps_s, counts = np.diff(stamps_s), np.diff(indices)
    if not len(steps_s) or np.mean(steps_s > 0) < 0.7:
        raise InputError(
            f"{label}: its time stamps do not advance from row to row. Sort the rows by time, one sensor "
            "to a file, or give the sampling rate with --rate to ignore the stamps."
        )
    step_s = float(np.quantile(steps_s[steps_s > 0], 0.5, method="lower"))
    long = steps_s > 3.5 * step_s
    bursts = long.sum() > max(0.02 * len(long), 4) and np.median(steps_s[long]) * long.mean() > 4 * step_s
    if bursts:
        step_s = float(np.median(steps_s[long]))
    usual = (steps_s > 0) & (steps_s <= 3.5 * step_s)
    period_s = steps_s[usual].sum() / counts[usual].sum()
    multiples = steps_s[usual] / step_s
    on_lattice = np.mean(np.abs(multiples - np.rint(multiples)) < 0.1) > 0.95
    last_digit_s = _last_digit_s(stamps_s)
    is_one_tick = step_s < 1.5 * last_digit_s or abs(step_s / _WINDOWS_TICK_S - 1) < 0.01
    rounded = on_lattice and is_one_tick and _evenly_spread(np.rint(multiples) != counts[usual])
    if on_lattice and not (rounded or coarse or bursts):
        # Every step is a whole number of periods, so the longer ones are lost samples, however many.
        period_s = float(np.median(steps_s[usual] / counts[usual]))
    excess_s = steps_s - counts * period_s
    slack_s = max(0.5 * period_s, 7.5 * float(np.median(np.abs(excess_s[usual]))))
    if rounded or coarse:
        slack_s = max(slack_s, 1.05 * period_s)
    if bursts:
        slack_s = max(slack_s, 2 * step_s)

    runs = np.cumsum(np.concatenate([[0], np.abs(excess_s) > slack_s]))
    centred_indices, centred_s = (_less_run_means(series, runs) for series in (indices * 1.0, stamps_s))
    if centred_indices.any():
        period_s = float(centred_indices @ centred_s / (centred_indices @ centred_indices))

    def spread_s(rate_hz: float) -> float:
        return float(np.ptp(centred_s - centred_indices / rate_hz))

    or_lossy_hz = 1 / step_s if rounded and step_s < period_s < 1.3 * step_s else None
    if period_s > 0:
        quantum_s = min(max(last_digit_s, step_s if rounded else 0), period_s)
        allowed_s = min(1.25 * quantum_s, 2 * spread_s(1 / period_s)) + 0.01 * period_s
        for digits in range(1, 10):
            for rate_hz in (_significant(1 / period_s, digits), 1 / _significant(period_s, digits)):
                if spread_s(rate_hz) <= allowed_s and abs(rate_hz * period_s - 1) < 0.01:
                    return Clock(rate_hz, slack_s, allowed_s, coarse or rounded, False, or_lossy_hz)
    else:
        period_s = step_s
    uneven = bool(np.quantile(np.abs(excess_s[usual]), 0.9) > 0.05 * period_s)
    return Clock(_significant(1 / period_s, 6), slack_s, None, bool(coarse or bursts or rounded), uneven, or_lossy_hz)


def _evenly_spread(odd: np.ndarray) -> bool:
    """Rounding makes a long or short step at regular intervals. Lost samples come at random."""
    spacing = np.diff(np.flatnonzero(odd if odd.mean() < 0.5 else ~odd))
    if len(spacing) < 4:
        return False
    usual = np.median(spacing)
    # A burst of consecutive odd steps is regular too, but only locally.
    throughout = usual * (len(spacing) + 2) > 0.6 * len(odd)
    return bool(throughout and np.mean(np.abs(spacing - usual) <= max(1, 0.1 * usual)) > 0.8)


def _less_run_means(series: Floats, runs: np.ndarray) -> Floats:
    return np.asarray(series - (np.bincount(runs, series) / np.bincount(runs))[runs])


def _last_digit_s(stamps_s: Floats) -> float:
    for decimals in range(6):
        # The margin is what a double loses on a Unix time.
        if np.mean(np.abs(stamps_s - np.round(stamps_s, decimals)) < 1e-6) > 0.99:
            return 10.0**-decimals
    return 1e-6


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
