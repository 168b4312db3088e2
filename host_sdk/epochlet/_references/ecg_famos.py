"""The R-peak detector of Yu et al. (2012), offline and in floating point."""

import numpy as np
import pywt
import scipy
from numpy.typing import NDArray

from epochlet._references import ecg_constants as c
from epochlet._references.ecg_rhythm import rhythm_beats
from epochlet._references.windows import Floats

_RATE_HZ = 250  # the paper's, which fixes the band of each wavelet scale
_WINDOW = round(c.FAMOS_WINDOW_S * _RATE_HZ)
_SAME_PEAK = round(c.FAMOS_SAME_PEAK_S * _RATE_HZ)
_SHORTEST_INTERVAL = round(c.FAMOS_SHORTEST_RR_S * _RATE_HZ)
_HALF_PATTERN = round(0.05 * _RATE_HZ)
_MARGIN = 5 * _RATE_HZ  # of held samples at either end; enough for eight scales of any recording


def famos_beats(counts: Floats, rate_hz: int, fraction: float) -> list[tuple[float, bool]]:
    """`fraction` is the paper's c: each threshold as a share of the peaks in the window before.

    The paper has no measure of quality. A beat is noisy unless the default detector has a valid beat there too.
    """
    resampled = scipy.signal.resample_poly(counts, _RATE_HZ, rate_hz, padtype="edge", window=("kaiser", 12))
    clean = preprocess(np.pad(resampled, _MARGIN, mode="edge"))
    band = wavelet_band(clean)
    pattern = _clear_r_wave(clean[_MARGIN:-_MARGIN], band[_MARGIN:-_MARGIN])
    if pattern is None:
        return []
    enhanced = scipy.signal.correlate(band, pattern, mode="same")
    valid_s = np.array([time_s for time_s, noisy in rhythm_beats(counts, rate_hz) if not noisy])
    times_s = [(peak - _MARGIN) / _RATE_HZ for peak in moving_window(enhanced, _MARGIN, fraction)]
    return [(time_s, not (np.abs(valid_s - time_s) <= c.FAMOS_SAME_BEAT_S).any()) for time_s in times_s]


def preprocess(samples: Floats) -> Floats:
    """Second-order Butterworth sections, each run forwards and backwards."""
    for order, edges_hz, kind in (2, 0.01, "highpass"), (1, (49, 51), "bandstop"), (2, 100, "lowpass"):
        samples = scipy.signal.sosfiltfilt(
            scipy.signal.butter(order, edges_hz, kind, fs=_RATE_HZ, output="sos"), samples
        )
    return samples


def wavelet_band(samples: Floats) -> Floats:
    """Details 3 and 4 of eight Symlet-5 scales, put together again."""
    scales = pywt.wavedec(np.ascontiguousarray(samples), "sym5", level=8)
    kept = [scale if len(scales) - place in (3, 4) else np.zeros_like(scale) for place, scale in enumerate(scales)]
    return np.asarray(pywt.waverec(kept, "sym5")[: len(samples)])


def _clear_r_wave(clean: Floats, band: Floats) -> Floats | None:
    """The paper does not say how its pattern is chosen. This is the median of each window's tallest wave."""
    centres = [start + int(np.argmax(np.abs(band[start : start + _WINDOW]))) for start in range(0, len(band), _WINDOW)]
    heights = np.abs(band[centres])
    peaks = np.array(centres)[heights > max(c.FAMOS_LEAST_HEIGHT, np.percentile(heights, 75) / 2)]
    if not len(peaks):
        return None
    padded = np.pad(clean, _WINDOW, mode="edge")

    def around(places: NDArray[np.intp], half: int) -> Floats:
        return np.asarray(padded[_WINDOW + places[:, None] + np.arange(-half, half + 1)])

    # The band's tallest lobe may lie beside the R wave, so each wave is centred on the ECG's own extreme.
    waves = around(peaks, _HALF_PATTERN) - np.median(around(peaks, _SHORTEST_INTERVAL), axis=1, keepdims=True)
    sign = 1 if np.median(waves.max(axis=1) + waves.min(axis=1)) > 0 else -1
    peaks += np.argmax(sign * waves, axis=1) - _HALF_PATTERN
    pattern = np.median(scipy.signal.detrend(around(peaks, _HALF_PATTERN)), axis=0)
    return np.asarray(pattern / np.abs(pattern).sum()) if pattern.any() else None


def moving_window(enhanced: Floats, start: int, fraction: float) -> list[int]:
    """The first peak of each window.

    The paper is silent on a window with no peak: here it halves the threshold and moves on by 1 s.
    """
    local_maxima = scipy.signal.find_peaks(enhanced, height=c.FAMOS_LEAST_HEIGHT)[0]
    threshold = 0.0
    beats = []
    while start + _WINDOW <= len(enhanced):
        window = enhanced[start : start + _WINDOW]
        threshold = threshold or fraction * window.max()
        peaks: list[int] = []
        for peak in local_maxima[slice(*np.searchsorted(local_maxima, [start, start + _WINDOW]))]:
            if enhanced[peak] <= threshold:
                continue
            if not peaks or peak - peaks[-1] > _SAME_PEAK:
                peaks.append(peak)
            elif enhanced[peak] > enhanced[peaks[-1]]:
                peaks[-1] = peak
        if peaks:
            beats.append(int(peaks[0]))
            threshold = fraction * enhanced[peaks].mean()
            start = peaks[0] + _SHORTEST_INTERVAL
        else:
            threshold = threshold / 2 if threshold > c.FAMOS_LEAST_HEIGHT else 0.0
            start += _WINDOW // 2
    return beats
