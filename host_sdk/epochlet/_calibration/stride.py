"""A person's mean stride, from a recording of them walking."""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from epochlet._profiles.activity.pattern import BINS, PHASES
from epochlet._stream.arrays import Floats

LEAST_STRIDES = 4
_PERIOD_S = (0.6, 3.0)
_CANDIDATES = 30
_LEAST_CORRELATION = 0.6  # of a stride to the pattern; noise reaches 0.6 only now and then
_LEAST_WALKED = 0.3  # share of the time in motion that the strides must cover


def find_stride(bouts: list[Floats], rate_hz: float, window_s: float) -> tuple[Floats, list[Floats]] | None:
    """The pattern, (phases, axes), and the strides it is the mean of; None if the bouts hold no steady pace.

    `bouts` are unbroken stretches of motion. The pattern is smoothed as the node smooths a window.
    """
    # A Gaussian with the spread of a bin smoothed with [1 2 1] / 4.
    spread = np.sqrt(1 / 12 + 1 / 2) * window_s / BINS * rate_hz
    smooth = [ndimage.gaussian_filter1d(bout, spread, axis=0, mode="nearest") for bout in bouts]
    period = _period(smooth, rate_hz)
    if period is None:
        return None
    bouts, smooth = ([bout for bout in group if len(bout) >= 2 * period] for group in (bouts, smooth))
    templates = [bout[start : start + period] for bout in smooth for start in range(0, len(bout) - period, period)]
    if not templates:
        return None

    def strides_like(template: Floats) -> list[tuple[int, int, int, float]]:
        return [(number, *found) for number, bout in enumerate(smooth) for found in _repeats(bout, template)]

    candidates = templates[:: -(-len(templates) // _CANDIDATES)]
    found = max(map(strides_like, candidates), key=lambda strides: sum(stride[3] for stride in strides))
    pattern = np.zeros(0)
    for refine in (True, False):
        if len(found) < LEAST_STRIDES:
            return None
        pattern = np.mean([_stretched(smooth[n], start, end - start, PHASES) for n, start, end, _ in found], axis=0)
        if refine:
            period = round(float(np.median([end - start for _, start, end, _ in found])))
            found = strides_like(_stretched(np.vstack([pattern, pattern[:1]]), 0, PHASES, period))
    strides = [bouts[number][start:end] for number, start, end, _ in found]
    if sum(map(len, strides)) < _LEAST_WALKED * sum(map(len, bouts)):
        return None
    return pattern, strides


def _period(bouts: list[Floats], rate_hz: float) -> int | None:
    """In samples: the first peak of the autocorrelation that is nearly the highest, as its multiples are too."""
    least, most = (round(seconds * rate_hz) for seconds in _PERIOD_S)
    total = np.zeros(most + 2)
    for bout in bouts:
        centred = bout - bout.mean(axis=0)
        lags = dsp.fftconvolve(centred, centred[::-1], axes=0).sum(axis=1)[len(bout) - 1 :][: len(total)]
        total[: len(lags)] += lags
    peaks = dsp.find_peaks(total, height=0)[0]
    peaks = peaks[peaks >= least]
    return int(peaks[total[peaks] >= 0.85 * total[peaks].max()][0]) if len(peaks) else None


def _repeats(bout: Floats, template: Floats) -> list[tuple[int, int, float]]:
    """Start, end and correlation of each stretch from one match of `template` to the next."""
    length = len(template)
    if len(bout) <= length:
        return []
    template = template - template.mean(axis=0)
    bout = bout - bout.mean(axis=0)
    ones = np.ones((length, 1))
    sums, squares = (dsp.oaconvolve(values, ones, "valid", axes=0) for values in (bout, bout**2))
    norms = np.sqrt(np.maximum((squares - sums**2 / length).sum(axis=1) * (template**2).sum(), 1e-18))
    correlation = dsp.oaconvolve(bout, template[::-1], "valid", axes=0).sum(axis=1) / norms
    peaks = dsp.find_peaks(correlation, height=_LEAST_CORRELATION, distance=0.7 * length)[0]
    return [(int(start), int(end), correlation[start]) for start, end in pairwise(peaks) if end - start <= 1.3 * length]


def _stretched(values: Floats, start: int, length: int, count: int) -> Floats:
    places = start + np.arange(count) * length / count
    return np.column_stack([np.interp(places, np.arange(len(values)), axis) for axis in values.T])
