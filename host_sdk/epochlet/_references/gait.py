"""Strides and attractors in floats. Loops are read from a spline through the signal at its full rate."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Segment, Signal, worst

POINTS = 64
HOP = 25
_ATTRACTOR = ("time_s", "strides", "stride_s", "phase", "x_g", "y_g", "z_g", "deviation_g", "quality")
_STRIDES = ("time_s", "stride_s", "size_g", "quality")


@dataclass(frozen=True)
class Method:
    """Strides are sought in every `step`th sample. The lengths are in these decimated samples."""

    low_pass_hz: float
    step: int
    delay: int  # half the filter
    origin: int
    minute: int
    shortest: int
    brisk: int
    longest: int
    still_g: float

    def taps(self, rate_hz: float) -> Floats:
        from scipy.signal import firwin

        return np.asarray(firwin(2 * self.delay * self.step + 1, self.low_pass_hz, window=("kaiser", 4), fs=rate_hz))


def gait_tables(signal: Signal, method: Method) -> dict[str, pd.DataFrame]:
    points: list[tuple[object, ...]] = []
    strides: list[tuple[object, ...]] = []
    for segment in signal.segments():
        _add_segment(segment, signal.rate_hz, method, points, strides)
    return {
        "attractor": pd.DataFrame(points, columns=_ATTRACTOR).astype(dict.fromkeys(_ATTRACTOR[:-1], float)),
        "strides": pd.DataFrame(strides, columns=_STRIDES).astype(dict.fromkeys(_STRIDES[:-1], float)),
    }


def _add_segment(
    segment: Segment,
    rate_hz: float,
    method: Method,
    points: list[tuple[object, ...]],
    strides: list[tuple[object, ...]],
) -> None:
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import convolve1d

    step = method.step
    hop = HOP * step
    skipped = -segment.first % hop
    if skipped >= len(segment.values):
        return
    smooth = convolve1d(segment.values[skipped:], method.taps(rate_hz), axis=0, mode="nearest")
    trace = smooth[::step]
    decimated_s = step / rate_hz
    offset = (segment.first + skipped) // step
    hops = range(skipped, len(segment.values), hop)
    labels = [[segment.quality(start, hop, axis) for axis in range(3)] for start in hops]
    spoilt = [segment.missing[start : start + hop].sum() > hop / 20 for start in hops]

    def hops_of(first: float, last: float) -> slice:
        return slice(int(first) // HOP, int(last) // HOP + 1)

    def quality(first: float, last: float) -> str:
        found = {label for axes in labels[hops_of(first, last)] for label in axes}
        return "flat" if found == {"flat"} else worst(*found - {"flat"})

    opening = max(method.origin - offset, -((offset - method.origin) % method.minute))
    for nominal in range(opening, len(trace), method.minute):
        start, stop = max(nominal, 0), min(nominal + method.minute, len(trace))
        base, end = max(start - method.longest, 0), min(nominal + method.minute + method.longest, len(trace))
        boundaries, period = _boundaries(trace[base:end], method)
        kept = [
            (first, last)
            for first, last in pairwise(base + boundaries)
            if start <= (first + last) / 2 < stop
            and last - first <= 1.6 * period
            and not any(spoilt[hops_of(first, last)])
        ]
        for first, last in kept:
            size_g = _rms(trace[int(first) : int(last)][: method.longest])
            near_gap = quality(max(0, first - method.delay), last + method.delay) == "gap"
            label = "gap" if near_gap else quality(first, last)
            strides.append(((offset + first) * decimated_s, (last - first) * decimated_s, size_g, label))
        time_s, label = round((offset + start) * decimated_s, 6), quality(start, stop - 1)
        if len(kept) < 2:
            points.append((time_s, len(kept), *[np.nan] * 6, label))
            continue
        near = smooth[base * step : end * step]
        curve = CubicSpline(base + np.arange(len(near)) / step, near)
        loops = np.array([curve(np.linspace(first, last, POINTS, endpoint=False)) for first, last in kept])
        deviation_g = np.sqrt(loops.var(axis=0, ddof=1).sum(axis=1))
        stride_s = np.diff(kept).mean() * decimated_s
        for point, mean_g in enumerate(loops.mean(axis=0)):
            points.append((time_s, len(kept), stride_s, point / POINTS, *mean_g, deviation_g[point], label))


def _centred(window: Floats) -> Floats:
    return np.asarray(window - window.mean(axis=0))


def _rms(window: Floats) -> float:
    return float(np.sqrt(window.var(axis=0).sum()))


def _matches(trace: Floats, template: Floats) -> Floats:
    """The mean dot product of the template with the window at each sample."""
    return np.asarray(sum(np.correlate(trace[:, axis], template[:, axis]) for axis in range(3)) / len(template))


def _vertex(values: Floats, at: int) -> tuple[float, float]:
    """The place and the height of the parabola through a local maximum."""
    before, here, after = values[at - 1 : at + 2]
    offset = (after - before) / (2 * (2 * here - before - after))
    return at + offset, here + (after - before) * offset / 4


def _period(trace: Floats, method: Method) -> int:
    """The first lag whose autocorrelation is near the best, or 0 without the rhythm of a walk."""
    longest = method.longest
    padded = np.vstack([trace, np.tile((trace.min(axis=0) + trace.max(axis=0)) / 2, (longest + 2, 1))])
    votes = np.zeros(longest + 2)
    for first in range(0, len(trace) - longest + 1, longest):
        stretch = trace[first : first + longest]
        if _rms(stretch) > method.still_g:
            power = max(_rms(stretch), _rms(trace[first : first + 2 * longest][-longest:])) ** 2
            votes += np.clip(_matches(padded[first : first + 2 * longest + 1], _centred(stretch)) / power, -1, 1)
    peaks = [lag for lag in range(2, longest + 1) if votes[lag - 1] < votes[lag] >= votes[lag + 1]]
    heights = {lag: min(1, _vertex(votes, lag)[1] / votes[0]) for lag in peaks}
    best = max((height for lag, height in heights.items() if lag >= method.shortest), default=0)
    if best < 0.2:
        return 0
    period = next(lag for lag, height in heights.items() if height >= best * (0.9 if lag < method.brisk else 0.7))
    return period if period >= method.shortest else 0


def _template(trace: Floats, firsts: list[int], period: int) -> Floats:
    """The mean of the windows at `firsts`, once they are moved to have the swing in their middle."""

    def mean(starts: list[int]) -> Floats:
        return _centred(np.mean([trace[start : start + period] for start in starts], axis=0))

    speeds = np.append(0, (np.diff(mean(firsts), axis=0) ** 2).sum(axis=1))
    apart = np.abs(np.subtract.outer(np.arange(period), np.arange(period)))
    moments = np.minimum(apart, period - apart) ** 2 @ speeds
    moved = np.array(firsts) + np.argmin(moments) - period // 2
    last = len(trace) - period
    return mean(np.clip(moved + period * (moved < 0) - period * (moved > last), 0, last).tolist())


def _boundaries(trace: Floats, method: Method) -> tuple[Floats, int]:
    """Where the samples best match the typical stride, and the period."""
    period = _period(trace, method)
    if not period:
        return np.empty(0), 0
    correlations = {}
    for first in range(0, len(trace) - 2 * period + 1, period):
        one, other = _centred(trace[first : first + period]), _centred(trace[first + period : first + 2 * period])
        if _rms(one) > method.still_g:
            correlations[first] = round(
                1024 * (one * other).sum() / (one**2 + other**2).sum()
            )  # near ties go to the first
    if max(correlations.values(), default=0) <= 0:
        return np.empty(0), 0
    firsts = [max(correlations, key=correlations.__getitem__)]
    reach = 3 * period // 5
    for _ in range(2):
        template = _template(trace, firsts, period)
        scores, typical = _matches(trace, template), _rms(template)
        firsts = []
        for first in (np.flatnonzero((scores[1:-1] > scores[:-2]) & (scores[1:-1] >= scores[2:])) + 1).tolist():
            size = _rms(trace[first : first + period])
            highest = scores[first] >= scores[max(0, first - reach) : first + reach + 1].max()
            alike = scores[first] >= size * typical / 3 and typical / 4 <= size <= 4 * typical
            if highest and alike and size > method.still_g:
                firsts.append(first)
        if not firsts:
            break
    return np.array([_vertex(scores, first)[0] + period // 2 for first in firsts]), period
