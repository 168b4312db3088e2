"""The signal quality index (SQI) of each beat, in floating point. Amplitudes are in octaves (log2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epochlet._references import ecg_constants as c
from epochlet._references import ecg_quality_weights as weights
from epochlet._references.windows import Floats

_MARGIN = 2 * c.TRACE_HZ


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
    usual_rr_s: float = c.FIRST_RR_S
    irregularity: float = c.FIRST_IRREGULARITY


class QualityIndex:
    """Rates the beats of `trace`, in order. Its first sample is at `start_s`."""

    def __init__(self, trace: Floats, start_s: float) -> None:
        self._trace = np.pad(trace, _MARGIN, mode="edge")
        self._start_s = start_s - _MARGIN / c.TRACE_HZ
        self._to_context, self._to_hidden = np.array(weights.CONTEXT), np.array(weights.HIDDEN)
        self._context = np.zeros(len(self._to_context))
        self._failed = 0.0
        self._memories = np.repeat([c.SHORT_MEMORY, c.LONG_MEMORY], len(self._context) // 2)
        self._seen = 0

    def is_noisy(self, chain: Sequence[Peak], rivals: Sequence[Peak], rhythm: Rhythm) -> bool:
        """`chain` is the beat before, the beat, and the next if there is one. `rivals` were passed over."""
        previous, beat, following = chain[0], chain[1], chain[-1]
        self._seen = 1 if beat.time_s - previous.time_s > c.FORGOTTEN_S else self._seen + 1
        doublings = int(math.log2(min(self._seen, c.LONG_MEMORY)))
        before_s = min(beat.time_s - previous.time_s, c.LONGEST_RR_S)
        after_s = following.time_s - beat.time_s or c.UNSEEN_RR_S
        before, after, around = (
            min(math.log2(rr_s / rhythm.usual_rr_s), c.RR_RATIO_LIMIT)
            for rr_s in (before_s, after_s, (before_s + after_s) / 2)
        )
        near = [peak.height for peak in rivals if 0 < peak.time_s - beat.time_s < c.RIVAL_REACH_S]
        rival = max([beat.height - c.RIVAL_LIMIT, *near])
        heights = beat.floor_before, beat.floor_after, beat.troughs, rhythm.level, rival
        inputs = np.clip(
            [
                *(np.log2(self._amplitudes(beat.time_s) + c.LEAST_AMPLITUDE) - beat.height),
                *(math.log2(rhythm.usual_rr_s), before, after, abs(around)),
                *(height - beat.height for height in heights),
                abs(following.height - beat.height),
                following.troughs - following.height,
                4 * beat.correlation,  # the node gives fractions as Q8 among inputs of Q6
                0 if following is beat else 4 * max(0, np.dot(beat.slopes, following.slopes)),
                4 * rhythm.irregularity,
                doublings,
            ],
            -c.INPUT_LIMIT,
            c.INPUT_LIMIT,
        )
        instant = np.clip(self._to_context @ np.r_[1, inputs], 0, c.ACTIVATION_LIMIT)
        self._context += (instant - self._context) / np.minimum(self._memories, 2**doublings)
        hidden = np.clip(self._to_hidden[:, :-1] @ np.r_[1, inputs, self._context], 0, c.ACTIVATION_LIMIT)
        sqi = float(hidden @ self._to_hidden[:, -1] + weights.BIAS)
        failed = sqi <= 0 or beat.height - beat.troughs < c.LEAST_DEPTH
        self._failed += (failed - self._failed) / min(c.LONG_MEMORY, 2**doublings)
        return failed or self._failed > c.MOST_FAILED

    def _amplitudes(self, time_s: float) -> Floats:
        centre = round((time_s - self._start_s) * c.TRACE_HZ)

        def part(start_s: float, step_s: float, count: int) -> Floats:
            return self._trace[centre + _samples(start_s) :: _samples(step_s)][:count]

        def mean(start_s: float, step_s: float, count: int = 1) -> Floats:
            return np.asarray(part(start_s, step_s, count * c.MEAN_COUNT).reshape(count, -1).mean(axis=1))

        baseline = self._trace[centre + _samples(c.BASELINE_AT_S)]
        (qrs,), (t_wave,) = mean(c.QRS_START_S, c.QRS_STEP_S) - baseline, mean(c.T_START_S, c.T_STEP_S) - baseline
        wander = np.abs(np.diff(mean(c.WANDER_START_S, c.WANDER_STEP_S, 3))).sum()
        steps = round(c.QUIET_PART_S / c.QUIET_STEP_S)
        quiet = part(c.QUIET_START_S - c.QUIET_STEP_S, c.QUIET_STEP_S, c.QUIET_PARTS * steps + 2)
        quietest = np.abs(np.diff(quiet, 2)).reshape(c.QUIET_PARTS, steps).sum(axis=1).min()
        spans = (part(start_s, step_s, round((stop_s - start_s) / step_s) + 1) for start_s, step_s, stop_s in c.SPANS_S)
        variations = [np.abs(np.diff(span)).sum() for span in spans]
        return np.array([*variations, abs(qrs + t_wave), abs(qrs - t_wave), wander, quietest])


def _samples(time_s: float) -> int:
    return round(time_s * c.TRACE_HZ)
