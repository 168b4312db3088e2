"""The default R-peak detector in floating point, on a whole segment at once.

Heights are in octaves (log2), and times in seconds unless they index the 128 Hz trace.
"""

import math

import numpy as np
import scipy

from epochlet._references import ecg_constants as c
from epochlet._references.ecg_quality import Peak, QualityIndex, Rhythm
from epochlet._references.windows import Floats

_LEAD_S = 1  # of held samples before the first
_HALF_WINDOW = round(c.ENVELOPE_WINDOW_S * c.TRACE_HZ / 2)
_SLOPE_COUNT = 16

# In points of the envelope.
_LASTING = round(c.LASTING_S * c.ENVELOPE_HZ)
_PEAK_REACH = round(c.PEAK_REACH_S * c.ENVELOPE_HZ)
_TROUGH_REACH = round(c.TROUGH_REACH_S * c.ENVELOPE_HZ)
_FLOOR_BEFORE = round(c.FLOOR_BEFORE_S * c.ENVELOPE_HZ)
_FLOOR_AFTER = round(c.FLOOR_AFTER_S * c.ENVELOPE_HZ)


def rhythm_beats(counts: Floats, rate_hz: int) -> list[tuple[float, bool]]:
    trace = _trace(counts, rate_hz)
    finder = _Finder(trace)
    chooser = _Chooser(QualityIndex(trace, -_LEAD_S))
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
    places = np.arange((len(smooth) // rate_hz - 1) * c.TRACE_HZ) * rate_hz / c.TRACE_HZ
    return np.asarray(scipy.ndimage.map_coordinates(smooth, [places], order=3, mode="nearest"))


class _Finder:
    """The peaks of the QRS envelope, measured against the noise around them and the beats before them."""

    def __init__(self, trace: Floats) -> None:
        self._trace = trace
        self._second_difference = np.round(scipy.ndimage.convolve1d(trace, [-1.0, 0, 2, 0, -1], mode="nearest"), 3)
        sums = np.convolve(np.abs(self._second_difference), np.ones(2 * _HALF_WINDOW))
        self._envelope = envelope = sums[_HALF_WINDOW - 1 : -_HALF_WINDOW : 2]
        self._floor = floor = self._running_median(envelope.tolist())
        inner = np.arange(_LEAD_S * c.TRACE_HZ // 4, len(envelope) - _FLOOR_AFTER)
        tallest = np.lib.stride_tricks.sliding_window_view(envelope, _PEAK_REACH).max(axis=1)
        is_peak = (envelope[inner] > tallest[inner - _PEAK_REACH]) & (envelope[inner] >= tallest[inner + 1])
        is_peak &= envelope[inner] > (1 + c.PEAK_MARGIN) * floor[inner - _FLOOR_BEFORE]
        self._waiting = inner[is_peak].tolist()[::-1]
        self._template = np.zeros(_SLOPE_COUNT)
        self._polarity = 0

    @staticmethod
    def _running_median(envelope: list[float]) -> Floats:
        step = 1 / (c.FLOOR_TIME_CONSTANT_S * c.ENVELOPE_HZ)
        floors = [floor := c.LEAST_FLOOR] * _LASTING
        for earlier, height in zip(envelope, envelope[_LASTING:], strict=False):
            lasting = c.LASTING_SHARE * min(earlier, height)
            floor = max(floor * (1 + step), lasting) if height > floor else floor * (1 - step)
            floors.append(floor := max(floor, c.LEAST_FLOOR))
        return np.array(floors)

    def learn(self, beat: Peak) -> None:
        self._template += (beat.slopes - self._template) / c.TEMPLATE_MEMORY
        self._polarity = min(max(self._polarity + beat.polarity, -c.POLARITY_VOTES), c.POLARITY_VOTES)

    def peaks_until(self, now_s: int) -> list[Peak]:
        peaks = []
        end = (now_s + _LEAD_S) * c.ENVELOPE_HZ - _HALF_WINDOW / 2  # the envelope is centred, so it needs later samples
        while self._waiting and self._waiting[-1] + _FLOOR_AFTER < end:
            if peak := self._measure(self._waiting.pop()):
                peaks.append(peak)
        return peaks

    def _measure(self, at: int) -> Peak | None:
        differences = self._second_difference[2 * at - _HALF_WINDOW : 2 * at + _HALF_WINDOW]
        sign = 1 if differences[np.argmax(np.abs(differences))] > 0 else -1
        sharpest, rival = (sign * differences).max(), (-sign * differences).max()
        polarity = sign if not self._polarity or sharpest > c.CLEAR_POLARITY_RATIO * rival else 0
        if sign * self._polarity < 0 and sharpest < c.POLARITY_SWITCH_RATIO * rival:
            sign = -sign
        centre = 2 * at - _HALF_WINDOW + int(np.argmax(sign * differences))

        around = self._trace[centre - _SLOPE_COUNT // 2 - 1 : centre + _SLOPE_COUNT // 2 + 1]
        slopes = around[2:] - around[:-2]
        troughs = self._envelope[at - _TROUGH_REACH : at].min(), self._envelope[at + 1 : at + 1 + _TROUGH_REACH].min()
        if min(troughs) < 1 / 16 and abs(slopes.sum()) > np.abs(slopes).sum() / 2:
            return None  # the step into or out of a flat line
        slopes /= np.linalg.norm(slopes)

        left, middle, right = sign * self._second_difference[centre - 1 : centre + 2]
        top = np.clip((right - left) / max(2 * (2 * middle - left - right), 1e-9), -0.5, 0.5)
        floors = self._floor[at - _FLOOR_BEFORE], self._floor[at + _FLOOR_AFTER]
        levels = self._envelope[at], *floors, sum(troughs) + c.LEAST_FLOOR
        height, before, after, trough = map(math.log2, levels)
        correlation = max(0.0, float(slopes @ self._template))
        time_s = (centre + top) / c.TRACE_HZ - _LEAD_S
        return Peak(time_s, height, before, after, trough, correlation, polarity, slopes)


def _contrast(peak: Peak) -> float:
    noise = c.FLOOR_WEIGHT * (peak.floor_before + peak.floor_after) + c.TROUGH_WEIGHT * peak.troughs
    return min(max(peak.height - noise, 0), c.FULL_CONTRAST)


class _Chooser:
    """The best chain of peaks, settled a second at a time."""

    def __init__(self, sqi: QualityIndex) -> None:
        self._sqi = sqi
        self._open: list[Peak] = []
        self._last = Peak(-math.inf, 0)
        self._rhythm = Rhythm()

    def settle(self, peaks: list[Peak], now_s: int) -> list[tuple[Peak, bool]]:
        self._open += peaks
        forgotten = now_s - self._last.time_s > c.FORGOTTEN_S
        if forgotten:
            heights = sorted(peak.height for peak in self._open)
            self._rhythm.level = min(heights[-1], heights[-2:][0] + c.SPIKE_HEIGHT) if heights else 0.0

        chains = [(0.0, [self._last])]
        for peak in self._open:
            score = self._score(peak, 0 if forgotten else peak.time_s - self._last.time_s)
            if score < c.LEAST_SCORE:
                continue
            options = [(total + self._fit(chain[-1], peak), chain) for total, chain in reversed(chains)]
            total, chain = max(options, key=lambda option: option[0])
            chains.append((total + score, [*chain, peak]))
        best = max(chains, key=lambda option: option[0])[1]
        settled = [peak for peak in best[1:] if now_s - peak.time_s >= c.SETTLED_S]
        for peak in settled:
            self._accept(peak)
        rivals = [peak for peak in self._open if not any(peak is beat for beat in best)]
        beats = [(peak, self._sqi.is_noisy(best[k : k + 3], rivals, self._rhythm)) for k, peak in enumerate(settled)]
        self._open = [peak for peak in self._open if now_s - peak.time_s < c.SETTLED_S]
        return beats

    def _score(self, peak: Peak, silence_s: float) -> float:
        shortfall = self._rhythm.level - c.SILENCE_DECAY * max(0, silence_s - c.SETTLED_S) - peak.height
        return (
            c.CONTRAST_WEIGHT * _contrast(peak)
            - c.PEAK_COST
            - c.SHORTFALL_WEIGHT * max(0, shortfall)
            + c.CORRELATION_WEIGHT * max(0, peak.correlation - c.LEAST_CORRELATION)
        )

    def _fit(self, before: Peak, after: Peak) -> float:
        interval_s = after.time_s - before.time_s
        if interval_s < c.REFRACTORY_S:
            return -math.inf
        ratio = interval_s / self._rhythm.usual_rr_s
        early = 1 - c.EARLY_FRACTION - ratio
        tolerance = c.TOLERANCE_GAIN * self._rhythm.irregularity + c.LEAST_TOLERANCE
        punctuality = max(0, 1 - abs(ratio - 1) / tolerance)
        drop = before.height - after.height
        reward = (c.RHYTHM_REWARD - c.IRREGULARITY_WEIGHT * self._rhythm.irregularity) * punctuality
        is_close = interval_s < c.T_WAVE_REACH_S or (interval_s < c.REPEAT_RR_S and early > 0)
        if is_close and self._repeats(before, after):
            return reward + c.REPEAT_REWARD
        reach_s = c.T_WAVE_REACH_S if drop >= 0 else c.P_WAVE_REACH_S
        return (
            reward
            - c.EARLY_WEIGHT * max(0, early)
            - c.WAVE_WEIGHT * abs(drop) * min(max(reach_s - interval_s, 0), c.WAVE_RAMP_S)
            - c.SHORT_RR_WEIGHT * max(0, c.SHORT_RR_S - interval_s)
        )

    def _repeats(self, before: Peak, after: Peak) -> bool:
        """Whether two peaks are alike enough to be successive beats of a fast heart."""
        return (
            min(before.height - before.troughs, after.height - after.troughs) >= c.REPEAT_DEPTH
            and abs(before.height - after.height) <= c.REPEAT_DIFFERENCE
            and self._rhythm.level - after.height <= c.REPEAT_SHORTFALL
            and np.correlate(np.pad(before.slopes, 1), np.asarray(after.slopes)).max() >= c.REPEAT_CORRELATION
        )

    def _accept(self, beat: Peak) -> None:
        interval_s = beat.time_s - self._last.time_s
        self._last = beat
        if beat.height < self._rhythm.level or _contrast(beat) >= c.RISE_CONTRAST:
            self._rhythm.level += min(beat.height - self._rhythm.level, c.RISE_LIMIT) / c.RHYTHM_MEMORY
        if interval_s < c.LONGEST_RR_S:
            change = interval_s / self._rhythm.usual_rr_s - 1
            departure = min(abs(change), c.DEPARTURE_LIMIT)
            self._rhythm.irregularity += (departure - self._rhythm.irregularity) / c.RHYTHM_MEMORY
            self._rhythm.usual_rr_s *= 1 + min(max(change, -c.RR_CHANGE_LIMIT), c.RR_CHANGE_LIMIT) / c.RHYTHM_MEMORY
