"""Coefficients and tables for the kernels in `fixed_point`, worked out in floats on the host."""

import math

import numpy as np

from epochlet._calling import public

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


@public
def high_pass(cutoff_hz: float, rate_hz: float) -> list[int]:
    """Design a second-order Butterworth section for `fixed_point.filters.high_pass`.

    Parameters
    ----------
    cutoff_hz
        From rate_hz / 2500 to rate_hz / 10. Any other raises ValueError.
    rate_hz
        The sampling rate.

    Returns
    -------
    The kernel's four coefficients.

    Examples
    --------
    >>> high_pass(1, 100)
    [1393, 3, 1981, 8]
    """
    if not rate_hz / 2500 <= cutoff_hz <= rate_hz / 10:
        raise ValueError(
            f"at {rate_hz:g} Hz, a high-pass cut-off must be from {rate_hz / 2500:g} to {rate_hz / 10:g} Hz"
        )
    return _delta_form(cutoff_hz, rate_hz, _HIGH_PASS_Q)


@public
def low_pass(cutoff_hz: float, rate_hz: float) -> list[int]:
    """Design a second-order Butterworth section for `fixed_point.filters.low_pass`.

    Parameters
    ----------
    cutoff_hz
        From rate_hz / 250 to 0.4 rate_hz. Any other raises ValueError.
    rate_hz
        The sampling rate.

    Returns
    -------
    The kernel's four coefficients.

    Examples
    --------
    >>> low_pass(15, 100)
    [1491, 2, 1074, 2]
    """
    if not rate_hz / 250 <= cutoff_hz <= rate_hz * 0.4:
        raise ValueError(
            f"at {rate_hz:g} Hz, a low-pass cut-off must be from {rate_hz / 250:g} to {rate_hz * 0.4:g} Hz"
        )
    return _delta_form(cutoff_hz, rate_hz, _LOW_PASS_Q)


@public
def band_pass(low_hz: float, high_hz: float, rate_hz: float) -> tuple[list[int], list[int]]:
    """Design the two sections of a band.

    For every legal pair of cut-offs, no 16-bit input can take a value inside them, or their output, beyond
    +-1,000,000.

    Parameters
    ----------
    low_hz
        The band's lower edge, which is the cut-off of `high_pass`.
    high_hz
        Its upper edge, which is the cut-off of `low_pass`.
    rate_hz
        The sampling rate.

    Returns
    -------
    The coefficients of the low-pass and of the high-pass section, to be run in that order on counts << 3.

    Examples
    --------
    >>> band_pass(1, 15, 100)
    ([1491, 2, 1074, 2], [1393, 3, 1981, 8])
    """
    sections = low_pass(high_hz, rate_hz), high_pass(low_hz, rate_hz)
    if low_hz >= high_hz:
        raise ValueError("the high-pass cut-off must be below the low-pass cut-off")
    return sections


@public
def cosines_q14(size: int) -> list[int]:
    """Make the table of cosines that `fixed_point.spectrum` needs.

    Parameters
    ----------
    size
        The FFT's length, a power of two.

    Returns
    -------
    cos(2 pi k / size) in Q14, for k from 0 to size / 4.

    Examples
    --------
    >>> cosines_q14(8)
    [16384, 11585, 0]
    """
    return [round(math.cos(2 * math.pi * k / size) * (1 << 14)) for k in range(size // 4 + 1)]


@public
def zero_phase_gains_q14(size: int, cutoff_hz: float, order: int, rate_hz: float) -> list[int]:
    """Give the gain at each bin of a Butterworth low-pass that is run forwards and backwards.

    Parameters
    ----------
    size
        The FFT's length.
    cutoff_hz
        The cut-off frequency.
    order
        The Butterworth filter's order, for one pass.
    rate_hz
        The sampling rate.

    Returns
    -------
    The gains in Q14, from bin 0 until they round to 0.

    Examples
    --------
    >>> zero_phase_gains_q14(16, 15, 9, 100)
    [16384, 16384, 15999, 124]
    """
    ratios = np.tan(np.pi * np.arange(size // 2) / size) / math.tan(math.pi * cutoff_hz / rate_hz)
    gains = np.rint((1 << 14) / (1 + ratios ** (2 * order))).astype(int)
    return [int(gain) for gain in gains if gain]


@public
def zero_phase_taps_q15(cutoff_hz: float, order: int, rate_hz: float, most: int) -> list[int]:
    """Give the filter of `zero_phase_gains_q14` as a symmetric FIR filter.

    Parameters
    ----------
    cutoff_hz
        The cut-off frequency.
    order
        The Butterworth filter's order, for one pass.
    rate_hz
        The sampling rate.
    most
        The most samples that it may reach on each side.

    Returns
    -------
    The taps in Q15, from the outermost that matters to the centre. The list is empty if the filter needs more than
    `most` samples, or if its sums could overflow.

    Examples
    --------
    >>> zero_phase_taps_q15(15, 9, 100, 100)[-3:]
    [4887, 8425, 9855]
    """
    size = 1 << 14
    ratios = np.tan(np.pi * np.arange(size // 2 + 1) / (size + 1e-6)) / math.tan(math.pi * cutoff_hz / rate_hz)
    response = np.fft.irfft(1 / (1 + np.minimum(ratios, 1e6) ** (2 * order)))[: size // 2]
    taps = np.rint(response * (1 << 15)).astype(int)
    reach = int(np.flatnonzero(np.abs(taps) > 1).max())
    fits = 1 <= reach <= most and taps[0] < 1 << 15 and 2 * np.abs(taps[: reach + 1]).sum() - taps[0] < 1 << 16
    return [int(tap) for tap in taps[reach::-1]] if fits else []
