"""The default R-peak detector in floating point, on a whole segment at once.

Heights are in octaves (log2), and times in seconds unless they index the 128 Hz trace.
"""

import math

import numpy as np
import scipy

from epochlet._references.ecg_quality import Judge, Peak, Rhythm
from epochlet._references.windows import Floats

_TRACE_HZ = 128
_LEAD_S = 1  # of held samples before the first
_LEAST_FLOOR = 6.0  # counts
_SEEN_AFTER = 22  # envelope points, at 64 Hz, that follow a peak before it is measured
_SETTLED_S = 1.5
_FORGOTTEN_S = 7.0


def rhythm_beats(counts: Floats, rate_hz: int) -> list[tuple[float, bool]]:
    trace = _trace(counts, rate_hz)
    finder = _Finder(trace)
    chooser = _Chooser(Judge(trace, -_LEAD_S))
    beats = []
    for now_s in range(1, len(counts) // rate_hz + 5):
        for peak, noisy in chooser.settle(finder.peaks_until(now_s), now_s):
            finder.learn(peak)
            beats.append((peak.time_s, noisy))
    return beats


def _trace(counts: Floats, rate_hz: int) -> Floats:
    """At 128 Hz, after a mean over one period of each mains frequency."""
    smooth = np.pad(counts, (_LEAD_S * rate_hz, 6 * rate_hz), mode="edge")
    for mains_hz in (50, 60):
        half = math.ceil(rate_hz / mains_hz / 2 - 0.5)
        waves = np.cos(2 * np.pi * mains_hz / rate_hz * np.arange(-half, half + 1))
        weights = np.ones(len(waves))
        weights[[0, -1]] = -waves[1:-1].sum() / (2 * waves[0])  # a period is no whole number of samples
        smooth = scipy.ndimage.convolve1d(smooth, weights / weights.sum(), mode="nearest")
    places = np.arange((len(smooth) // rate_hz - 1) * _TRACE_HZ) * rate_hz / _TRACE_HZ
    return np.asarray(scipy.ndimage.map_coordinates(smooth, [places], order=3, mode="nearest"))


class _Finder:
    """The peaks of the QRS envelope, measured against the noise around them and the beats before them."""

    def __init__(self, trace: Floats) -> None:
        self._trace = trace
        self._bend = np.round(scipy.ndimage.convolve1d(trace, [-1.0, 0, 2, 0, -1], mode="nearest"), 3)
        self._envelope = envelope = np.convolve(np.abs(self._bend), np.ones(12))[5:-6:2]
        self._floor = floor = self._running_median(envelope.tolist())
        inner = np.arange(_LEAD_S * _TRACE_HZ // 4, len(envelope) - _SEEN_AFTER)
        tallest = scipy.ndimage.maximum_filter1d(envelope, 5)
        is_peak = (envelope[inner] > tallest[inner - 3]) & (envelope[inner] >= tallest[inner + 3])
        self._waiting = inner[is_peak & (envelope[inner] > 1.25 * floor[inner - 4])].tolist()[::-1]
        self._template = np.zeros(16)
        self._lean = 0

    @staticmethod
    def _running_median(envelope: list[float]) -> Floats:
        floors = [floor := _LEAST_FLOOR] * 12
        for earlier, height in zip(envelope, envelope[12:], strict=False):
            floor = max(floor * 65 / 64, min(earlier, height) / 2) if height > floor else floor * 63 / 64
            floors.append(floor := max(floor, _LEAST_FLOOR))
        return np.array(floors)

    def learn(self, beat: Peak) -> None:
        self._template += (beat.slopes - self._template) / 8
        self._lean = min(max(self._lean + beat.polarity, -4), 4)

    def peaks_until(self, now_s: int) -> list[Peak]:
        peaks = []
        while self._waiting and self._waiting[-1] + _SEEN_AFTER < (now_s + _LEAD_S) * _TRACE_HZ / 2 - 3:
            if peak := self._measure(self._waiting.pop()):
                peaks.append(peak)
        return peaks

    def _measure(self, at: int) -> Peak | None:
        bends = self._bend[2 * at - 6 : 2 * at + 6]
        sign = 1 if bends[np.argmax(np.abs(bends))] > 0 else -1
        sharpest, rival = (sign * bends).max(), (-sign * bends).max()
        upright = sign if not self._lean or sharpest > 1.25 * rival else 0
        if sign * self._lean < 0 and sharpest < 1.75 * rival:
            sign = -sign
        centre = 2 * at - 6 + int(np.argmax(sign * bends))

        slopes = self._trace[centre - 7 : centre + 9] - self._trace[centre - 9 : centre + 7]
        troughs = self._envelope[at - 12 : at].min(), self._envelope[at + 1 : at + 13].min()
        if min(troughs) < 1 / 16 and abs(slopes.sum()) > np.abs(slopes).sum() / 2:
            return None  # the step into or out of a flat line
        shape = slopes / np.linalg.norm(slopes)

        left, middle, right = sign * self._bend[centre - 1 : centre + 2]
        top = np.clip((right - left) / max(2 * (2 * middle - left - right), 1e-9), -0.5, 0.5)
        levels = self._envelope[at], self._floor[at - 4], self._floor[at + _SEEN_AFTER], sum(troughs) + _LEAST_FLOOR
        height, before, after, trough = map(math.log2, levels)
        likeness = max(0.0, float(shape @ self._template))
        return Peak((centre + top) / _TRACE_HZ - _LEAD_S, height, before, after, trough, likeness, upright, shape)


def _contrast(peak: Peak) -> float:
    return min(max(peak.height - 3 / 8 * (peak.floor_before + peak.floor_after) - peak.troughs / 4, 0), 3.25)


class _Chooser:
    """The best chain of peaks, settled a second at a time."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._open: list[Peak] = []
        self._last = Peak(-math.inf, 0)
        self._rhythm = Rhythm()

    def settle(self, peaks: list[Peak], now_s: int) -> list[tuple[Peak, bool]]:
        self._open += peaks
        forgotten = now_s - self._last.time_s > _FORGOTTEN_S
        if forgotten:
            heights = sorted(peak.height for peak in self._open)
            self._rhythm.level = min(heights[-1], heights[-2:][0] + 2.75) if heights else 0.0

        chains = [(0.0, [self._last])]
        for peak in self._open:
            score = self._score(peak, 0 if forgotten else peak.time_s - self._last.time_s)
            if score < -2:
                continue
            options = [(total + self._fit(chain[-1], peak), chain) for total, chain in reversed(chains)]
            total, chain = max(options, key=lambda option: option[0])
            chains.append((total + score, [*chain, peak]))
        best = max(chains, key=lambda option: option[0])[1]
        settled = [peak for peak in best[1:] if now_s - peak.time_s >= _SETTLED_S]
        for peak in settled:
            self._accept(peak)
        rivals = [peak for peak in self._open if not any(peak is beat for beat in best)]
        beats = [(peak, self._judge.is_noisy(best[k : k + 3], rivals, self._rhythm)) for k, peak in enumerate(settled)]
        self._open = [peak for peak in self._open if now_s - peak.time_s < _SETTLED_S]
        return beats

    def _score(self, peak: Peak, silence_s: float) -> float:
        shortfall = self._rhythm.level - max(0, silence_s - _SETTLED_S) / 4 - peak.height
        return 1.625 * _contrast(peak) - 1.5 - 1.5 * max(0, shortfall) + 5 * max(0, peak.correlation - 0.5625)

    def _fit(self, before: Peak, after: Peak) -> float:
        interval_s = after.time_s - before.time_s
        if interval_s < 0.2:
            return -math.inf
        ratio = interval_s / self._rhythm.usual_rr_s
        punctuality = max(0, 1 - abs(ratio - 1) / (5 * self._rhythm.irregularity + 0.078))
        drop = before.height - after.height
        reward = (2.25 - 4 * self._rhythm.irregularity) * punctuality
        if (interval_s < 0.359 or (interval_s < 0.5 and ratio < 0.6)) and self._repeats(before, after):
            return reward + 0.75
        reach_s = 0.359 if drop >= 0 else 0.281  # of a T wave after a beat, or a P wave before one
        return (
            reward
            - 7.5 * max(0, 0.6 - ratio)
            - 20 * abs(drop) * min(max(reach_s - interval_s, 0), 0.125)
            - 24 * max(0, 0.3 - interval_s)
        )

    def _repeats(self, before: Peak, after: Peak) -> bool:
        """Whether two peaks are alike enough to be successive beats of a fast heart."""
        return (
            min(before.height - before.troughs, after.height - after.troughs) >= 1.5
            and abs(before.height - after.height) <= 0.375
            and self._rhythm.level - after.height <= 0.5
            and np.correlate(np.pad(before.slopes, 1), np.asarray(after.slopes)).max() >= 0.9
        )

    def _accept(self, beat: Peak) -> None:
        interval_s = beat.time_s - self._last.time_s
        self._last = beat
        if beat.height < self._rhythm.level or _contrast(beat) >= 2:
            self._rhythm.level += min(beat.height - self._rhythm.level, 1.25) / 8
        if interval_s < 2.5:
            change = interval_s / self._rhythm.usual_rr_s - 1
            self._rhythm.irregularity += (min(abs(change), 0.4) - self._rhythm.irregularity) / 8
            self._rhythm.usual_rr_s *= 1 + min(max(change, -0.25), 0.25) / 8
