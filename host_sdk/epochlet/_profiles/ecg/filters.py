"""The integer filters of the R-peak detectors."""

import math

import numpy as np
from numpy.typing import NDArray

DETECTOR_RATE_HZ = 128
MAINS_HZ = (50.0, 60.0)

_FAMOS_RATE_HZ = 250  # at which Yu's details 3 and 4 span 8 to 31 Hz
_BAND_TAPS = 64
_R_WAVE_SD_S = 0.012


def resampling_phases_q10(rate_hz: int) -> list[list[int]]:
    """Taps for each eighth of a sample, close to a mean over 1/50 s followed by one over 1/60 s.

    That response has zeros at both mains frequencies and their harmonics, and no ringing.
    """
    length = _phase_length(rate_hz)
    hz = np.concatenate([np.linspace(0, rate_hz / 2, 200), MAINS_HZ])
    wanted = np.sinc(hz / MAINS_HZ[0]) * np.sinc(hz / MAINS_HZ[1]) * (hz < MAINS_HZ[1])
    # The phases must agree at low frequencies, or a steep baseline would come out as a ripple.
    weight = 1 + 30 / (1 + (hz / 8) ** 2)
    weight[[0, -2, -1]] = 1000

    def cosine_sums(gain: NDArray[np.float64], lags: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((weight**2 * gain * np.cos(2 * np.pi * lags[..., None] * hz / rate_hz)).sum(axis=-1))

    # Weighted least squares, by the normal equations: every phase has the same matrix.
    places = np.arange(float(length))
    centres = length / 2 - 1 + np.arange(8) / 8
    matrix = cosine_sums(np.ones(len(hz)), places[:, None] - places)
    phases = np.linalg.solve(matrix, cosine_sums(wanted, places[:, None] - centres)).T
    return [_round_keeping_sum(1024 * taps, 1024) for taps in phases]


def resampling_delay_s(rate_hz: int) -> float:
    return (_phase_length(rate_hz) / 2 + 1) / rate_hz


def _phase_length(rate_hz: int) -> int:
    """32 ms or a little more."""
    return max(8, 4 * math.ceil(rate_hz / 125))


def famos_band_q10() -> list[int]:
    """Symlet-5 details 3 and 4, then correlation with a Gaussian R wave, as one filter at 128 Hz.

    A decimated wavelet transform changes with the signal's alignment; this is its mean over all
    alignments. The resampler has already smoothed the signal, so its response is divided out.
    """
    import pywt

    hz = np.fft.rfftfreq(1024, 1 / DETECTOR_RATE_HZ)
    low_taps = np.array(pywt.Wavelet("sym5").dec_lo)

    def low_gain(level: int) -> NDArray[np.float64]:
        turns = np.outer(hz, np.arange(len(low_taps))) * 2 ** (level - 1) / _FAMOS_RATE_HZ
        return np.asarray(np.abs((np.exp(2j * np.pi * turns) * low_taps).sum(axis=1)) ** 2 / 2)

    gain = low_gain(1) * low_gain(2) * (1 - low_gain(3) * low_gain(4))
    gain *= np.exp(-2 * (np.pi * _R_WAVE_SD_S * hz) ** 2)
    gain /= np.maximum(np.sinc(hz / MAINS_HZ[0]) * np.sinc(hz / MAINS_HZ[1]), 0.2)
    taps = np.roll(np.fft.irfft(gain), _BAND_TAPS // 2)[:_BAND_TAPS]
    taps -= taps.mean()
    return _round_keeping_sum(1280 * taps / np.abs(taps).sum(), 0)


FAMOS_BAND_DELAY_S = _BAND_TAPS / 2 / DETECTOR_RATE_HZ


def _round_keeping_sum(taps: NDArray[np.float64], total: int) -> list[int]:
    """An exact sum lets no offset through, and rounding the running sum spares the low frequencies."""
    running = np.rint(np.cumsum(taps)).astype(int)
    running[-1] = total
    return [int(tap) for tap in np.diff(running, prepend=0)]
