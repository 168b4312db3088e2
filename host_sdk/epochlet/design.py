"""Coefficients and tables for the kernels in `fixed_point`, worked out in floats on the host."""

import math

import numpy as np

__all__ = ["band_pass", "cosines_q14", "high_pass", "low_pass", "zero_phase_gains_q14", "zero_phase_taps_q15"]

_MANTISSA_MAX = 2047
_HIGH_PASS_Q = 11
_LOW_PASS_Q = 9


def _denominator(cutoff_hz: float, rate_hz: float) -> tuple[float, float]:
    """Alpha and beta of a second-order Butterworth section."""
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    norm = 1 + math.sqrt(2) * k + k * k
    return 2 * math.sqrt(2) * k / norm, 4 * k * k / norm


def _delta_form(cutoff_hz: float, rate_hz: float, q: int) -> list[int]:
    """Alpha and beta, each as a mantissa and a shift."""
    words = []
    for value in _denominator(cutoff_hz, rate_hz):
        shift = math.floor(math.log2(_MANTISSA_MAX / (value * 2**q)))
        words += [round(value * 2 ** (q + shift)), shift]
    return words


def high_pass(cutoff_hz: float, rate_hz: float) -> list[int]:
    """Coefficients for `fixed_point.filters.high_pass`. The cut-off is from rate/2500 to rate/10."""
    if not rate_hz / 2500 <= cutoff_hz <= rate_hz / 10:
        raise ValueError(
            f"at {rate_hz:g} Hz, a high-pass cut-off must be from {rate_hz / 2500:g} to {rate_hz / 10:g} Hz"
        )
    return _delta_form(cutoff_hz, rate_hz, _HIGH_PASS_Q)


def low_pass(cutoff_hz: float, rate_hz: float) -> list[int]:
    """Coefficients for `fixed_point.filters.low_pass`. The cut-off is from rate/250 to 0.4 rate."""
    if not rate_hz / 250 <= cutoff_hz <= rate_hz * 0.4:
        raise ValueError(
            f"at {rate_hz:g} Hz, a low-pass cut-off must be from {rate_hz / 250:g} to {rate_hz * 0.4:g} Hz"
        )
    return _delta_form(cutoff_hz, rate_hz, _LOW_PASS_Q)


def band_pass(low_hz: float, high_hz: float, rate_hz: float) -> tuple[list[int], list[int]]:
    """The low-pass and the high-pass section of a band, to be run in that order on counts << 3.

    For every legal pair of cut-offs, no 16-bit input can take a value inside them, or their output, beyond
    +-1,000,000.
    """
    sections = low_pass(high_hz, rate_hz), high_pass(low_hz, rate_hz)
    if low_hz >= high_hz:
        raise ValueError("the high-pass cut-off must be below the low-pass cut-off")
    return sections


def cosines_q14(size: int) -> list[int]:
    """The quarter wave that `fixed_point.spectrum` needs for a transform of `size`, a power of two."""
    return [round(math.cos(2 * math.pi * k / size) * (1 << 14)) for k in range(size // 4 + 1)]


def zero_phase_gains_q14(size: int, cutoff_hz: float, order: int, rate_hz: float) -> list[int]:
    """The gain at each bin of a Butterworth low-pass run forwards and backwards, until it rounds to 0."""
    ratios = np.tan(np.pi * np.arange(size // 2) / size) / math.tan(math.pi * cutoff_hz / rate_hz)
    gains = np.rint((1 << 14) / (1 + ratios ** (2 * order))).astype(int)
    return [int(gain) for gain in gains if gain]


def zero_phase_taps_q15(cutoff_hz: float, order: int, rate_hz: float, most: int) -> list[int]:
    """The same filter as an FIR: its taps from the outermost that matters to the centre.

    Empty if it needs more than `most` samples on each side, or if its sums could overflow.
    """
    size = 1 << 14
    ratios = np.tan(np.pi * np.arange(size // 2 + 1) / (size + 1e-6)) / math.tan(math.pi * cutoff_hz / rate_hz)
    response = np.fft.irfft(1 / (1 + np.minimum(ratios, 1e6) ** (2 * order)))[: size // 2]
    taps = np.rint(response * (1 << 15)).astype(int)
    reach = int(np.flatnonzero(np.abs(taps) > 1).max())
    fits = 1 <= reach <= most and taps[0] < 1 << 15 and 2 * np.abs(taps[: reach + 1]).sum() - taps[0] < 1 << 16
    return [int(tap) for tap in taps[reach::-1]] if fits else []
