"""The signal quality index (SQI) of each beat, in floating point. Amplitudes are in octaves (log2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epochlet._references import ecg_quality_weights as weights
from epochlet._references.windows import Floats

_TRACE_HZ = 128
_SPANS = (-8, 2, 8), (-8, 8, 8), (-12, 24, 12), (-22, 4, -10), (10, 6, 40), (-20, 4, 44), (-180, 28, -12), (12, 28, 180)
_MARGIN = 192


@dataclass
class Peak:
    """A peak of the QRS envelope."""

    time_s: float
    height: float
    floor_before: float = 0.0
    floor_after: float = 0.0
    troughs: float = 0.0
    correlation: float = 0.0  # with the template
    polarity: int = 0
    slopes: Floats | float = 0.0  # of unit norm


@dataclass
class Rhythm:
    """What the detector has learnt from recent beats."""

    level: float = 0.0
    usual_rr_s: float = 0.8
    irregularity: float = 0.25


class Judge:
    """Rates the beats of `trace`, in order. Its first sample is at `start_s`."""

    def __init__(self, trace: Floats, start_s: float) -> None:
        self._trace = np.pad(trace, _MARGIN, mode="edge")
        self._start_s = start_s - _MARGIN / _TRACE_HZ
        self._to_context, self._to_hidden = np.array(weights.CONTEXT), np.array(weights.HIDDEN)
        self._context = np.zeros(len(self._to_context))
        self._memories = np.repeat([4, 16], len(self._context) // 2)
        self._seen = 0

    def is_noisy(self, chain: Sequence[Peak], rivals: Sequence[Peak], rhythm: Rhythm) -> bool:
        """`chain` is the beat before, the beat, and the next if there is one. `rivals` were passed over."""
        previous, beat, following = chain[0], chain[1], chain[-1]
        self._seen = 1 if beat.time_s - previous.time_s > 7.0 else self._seen + 1
        doublings = int(math.log2(min(self._seen, 16)))
        before_s = min(beat.time_s - previous.time_s, 2.5)
        after_s = following.time_s - beat.time_s or 1.375
        before, after, around = (
            min(math.log2(rr_s / rhythm.usual_rr_s), 1.5) for rr_s in (before_s, after_s, (before_s + after_s) / 2)
        )
        rival = max([beat.height - 3, *(peak.height for peak in rivals if 0 < peak.time_s - beat.time_s < 1.0)])
        heights = beat.floor_before, beat.floor_after, beat.troughs, rhythm.level, rival
        features = np.clip(
            [
                *(np.log2(self._amplitudes(beat.time_s) + 1.0) - beat.height),
                *(math.log2(rhythm.usual_rr_s), before, after, abs(around)),
                *(height - beat.height for height in heights),
                abs(following.height - beat.height),
                following.troughs - following.height,
                4 * beat.correlation,
                0 if following is beat else 4 * max(0, np.dot(beat.slopes, following.slopes)),
                4 * rhythm.irregularity,
                doublings,
            ],
            -5,
            5,
        )
        instant = np.clip(self._to_context @ np.r_[1, features], 0, 32)
        self._context += (instant - self._context) / np.minimum(self._memories, 2**doublings)
        hidden = np.clip(self._to_hidden[:, :-1] @ np.r_[1, features, self._context], 0, 32)
        sqi = float(hidden @ self._to_hidden[:, -1] + weights.BIAS)
        return sqi <= 0 or beat.height - beat.troughs < 0.5

    def _amplitudes(self, time_s: float) -> Floats:
        centre = round((time_s - self._start_s) * _TRACE_HZ)

        def part(start: int, step: int, stop: int) -> Floats:
            return self._trace[centre + start : centre + stop + 1 : step]

        baseline = self._trace[centre - 14]
        qrs, t_wave = part(-8, 2, 6).sum() / 8 - baseline, part(14, 3, 35).sum() / 8 - baseline
        wander = np.abs(np.diff(part(-92, 12, 184).reshape(3, 8).sum(axis=1))).sum() / 8
        quietest = np.abs(np.diff(part(12, 4, 112), 2)).reshape(4, 6).sum(axis=1).min()
        variations = [np.abs(np.diff(part(*span))).sum() for span in _SPANS]
        return np.array([*variations, abs(qrs + t_wave), abs(qrs - t_wave), wander, quietest])
