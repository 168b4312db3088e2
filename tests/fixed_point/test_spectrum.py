from array import array

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import signal

from epochlet import design
from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals


def find(firmware, values, size, gains):
    peak = firmware.module("fixed_point.spectrum").BandPeak(len(values), design.cosines_q14(size), gains)
    return peak.find(ints(values)), peak.amplitude_q4 / 16


def as_rounded(values):
    """The deviations that are transformed. A square wave's rounding errors add up in one bin, so they are modelled."""
    count = len(values)
    deviations = count * np.array(values) - sum(values)
    shift = ((count + int((np.abs(deviations) >> 3).sum())) // 7680).bit_length()
    rounded = ((deviations + (1 << shift >> 1)) >> shift << shift) / count
    assert np.abs(rounded - deviations / count).max() <= (np.abs(deviations).mean() + 8) / 61440
    return rounded


@example(values=np.where(np.arange(231) // 56 % 2, -300, 300).tolist(), padding=0, cutoff_hz=15)
@given(values=signals(32767, 16, 512), padding=st.integers(0, 1), cutoff_hz=st.sampled_from([15, 49]))
@example(values=[-32768] * 256 + [32767] * 256, padding=0, cutoff_hz=49)
@example(values=[32767, 0, -32768, 0] * 128, padding=1, cutoff_hz=49)
def test_all_implementations_agree_and_find_the_float_peak(implementations, values, padding, cutoff_hz):
    size = 1 << (len(values) - 1).bit_length() + padding
    gains = design.zero_phase_gains_q14(size, cutoff_hz, 9, 100)
    (result,) = {find(implementations[implementation], values, size, gains) for implementation in IMPLEMENTATIONS}

    centred = np.array(values) - np.mean(values)
    exact = 2 * np.abs(np.fft.rfft(as_rounded(values), size))[: len(gains)] / len(values) * gains / 2**14
    # Rounding is relative to the whole signal, of which the gains may keep little.
    tolerance = 0.002 * np.abs(centred).mean() + 0.125
    assert result[1] == pytest.approx(exact[1:].max(), abs=tolerance)
    assert exact[result[0]] == pytest.approx(exact[1:].max(), abs=2 * tolerance)


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
def test_a_small_tremor_on_top_of_gravity(implementations, implementation):
    values = np.rint(4096 * (1 + 0.01 * np.sin(2 * np.pi * 13 / 256 * np.arange(200))))
    peak, amplitude = find(implementations[implementation], values, 256, design.zero_phase_gains_q14(256, 15, 9, 100))
    assert peak == 13
    assert amplitude / 4096 == pytest.approx(0.01, rel=0.02)


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
def test_a_constant_has_no_peak(implementations, implementation):
    assert find(implementations[implementation], [-32768] * 200, 256, [1 << 14] * 128) == (0, 0)


@given(values=signals(32767, 140, 260), cutoff_hz=st.sampled_from([15, 20]))
def test_filtering_first_is_exact_in_all_implementations(implementations, values, cutoff_hz):
    taps = design.zero_phase_taps_q15(cutoff_hz, 9, 100, 100)
    both_sides = np.array(taps + taps[-2::-1])
    exact = np.clip((np.convolve(values, both_sides, "valid") + 2**14) >> 15, -32768, 32767).tolist()
    for implementation in IMPLEMENTATIONS:
        samples = ints(values)
        implementations[implementation].module("fixed_point.spectrum").smooth(
            samples, len(exact), array("h", taps), len(taps) - 1
        )
        assert list(samples[: len(exact)]) == exact


def test_the_taps_are_the_zero_phase_butterworth():
    taps = design.zero_phase_taps_q15(15, 9, 100, 100)
    response = signal.sosfiltfilt(signal.butter(9, 15, fs=100, output="sos"), signal.unit_impulse(801, "mid"))
    assert taps == pytest.approx(response[401 - len(taps) : 401] * 2**15, abs=0.51)
    assert design.zero_phase_taps_q15(15, 9, 100, 10) == []


def test_a_long_filter_is_exact_across_its_calls(checked):
    taps = design.zero_phase_taps_q15(15, 9, 256, 512)
    values = np.random.default_rng(0).integers(-32768, 32768, 300 + 2 * (len(taps) - 1))
    samples = ints(values)
    checked("fixed_point.spectrum").smooth(samples, 300, array("h", taps), len(taps) - 1)
    assert list(samples[:300]) == ((np.convolve(values, taps + taps[-2::-1], "valid") + 2**14) >> 15).tolist()
