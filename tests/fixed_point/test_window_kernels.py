"""The periodogram, lag, waveform and resultant kernels: against NumPy, and in each implementation."""

import math
from array import array

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.fixed_point import strategies

RANDOM = np.random.default_rng(9)


def words(values):
    return array("i", [int(value) for value in values])


def signals(count, reach):
    time = np.arange(count)
    blip = np.zeros(count)
    blip[count // 3] = 1
    return {
        "noise": RANDOM.integers(-reach, reach, count),
        "one count of noise on an offset": reach // 2 + RANDOM.integers(-1, 2, count),
        "tone": np.rint((reach - 1) * np.sin(0.37 * time)),
        "rails": np.where(time % 2, reach - 1, -reach),
        "step": np.where(time < count // 2, -reach, reach - 1),
        "blip": blip,
    }


def periodogram(implementation, count, last_bin):
    return implementation.module("fixed_point._periodogram").Periodogram(count, last_bin)


def one_sided(samples):
    power = np.abs(np.fft.rfft(samples - samples.mean())) ** 2
    power[-1] /= 2 - len(samples) % 2
    return power


def moments(spectrum, samples, first, bins):
    result = words([0] * 7)
    spectrum.transform(words(samples))
    exponent = spectrum.moments(first, bins, result)
    return exponent, list(result)


@pytest.mark.parametrize("count", [16, 17, 45, 200, 500, 980, 997, 1000, 2048])
def test_moments_match_numpy(implementations, count):
    spectrum = periodogram(implementations["numba"], count, count // 2)
    for name, samples in signals(count, 32768).items():
        power = one_sided(samples)[1:]
        exponent, result = moments(spectrum, samples, 1, len(power))
        j = np.arange(len(power), 0, -1)
        sums = [(result[at] + result[at + 1] * 2**29) * 4.0**exponent for at in (1, 3, 5)]
        wanted = [power.sum(), power @ j, power @ (j * (j + 1) / 2)]
        assert sums[0] == pytest.approx(wanted[0], rel=0.001), name
        assert sums[1:] == pytest.approx(wanted[1:], rel=0.005), name
        reached = np.cumsum(power) / power.sum()
        assert np.searchsorted(reached, 0.4995) <= result[0] - 1 <= np.searchsorted(reached, 0.5005), name


@pytest.mark.parametrize("reach", [8, 500, 1_000_000])
def test_peak_and_its_share_at_any_level(implementations, reach):
    spectrum = periodogram(implementations["numba"], 500, 49)
    for _ in range(20):
        samples = RANDOM.integers(-reach, reach, 500)
        power = one_sided(samples)[1:50]
        spectrum.transform(words(samples))
        assert spectrum.peak(1, 49) == 1 + power.argmax()
        assert spectrum.share_q14 / 2**14 == pytest.approx(power.max() / power.sum(), abs=2e-4)


def test_a_constant_has_no_peak_and_no_covariance(implementations):
    samples = words([-32768] * 100)
    spectrum = periodogram(implementations["numba"], 100, 50)
    spectrum.transform(samples)
    assert spectrum.peak(1, 50) == 0
    assert implementations["numba"].module("fixed_point._covariance_range").CovarianceRange(100).root(samples) == 0


@pytest.mark.parametrize(("count", "reach"), [(16, 32768), (33, 32768), (500, 1_000_000), (2048, 500_000)])
def test_range_of_the_autocovariance(implementations, count, reach):
    covariance = implementations["numba"].module("fixed_point._covariance_range").CovarianceRange(count)
    for name, samples in signals(count, reach).items():
        centred = samples - samples.mean()
        wanted = math.sqrt(np.ptp(np.correlate(centred, centred, "full")))
        assert abs(covariance.root(words(samples)) - wanted) <= 0.001 * wanted + 0.5, name


def waveform(implementation, samples, thresholds):
    module = implementation.module("fixed_point._waveform")
    counts, sums = words([0] * 4), words([0] * 3)
    module.count_changes(words(samples), len(samples), words(thresholds), counts)
    return list(counts), module.sum_sizes(words(samples), len(samples), sums), sums[0], sums[1] + (sums[2] << 29)


@pytest.mark.parametrize("implementation", ["checked", "numba", "assembly"])
def test_zeros_and_ties_have_no_sign(implementations, implementation):
    samples = [1, 0, -1, 2, 2, 1, 5, -32768, -32768, 32767]
    squares = sum(value * value for value in samples)
    assert waveform(implementations[implementation], samples, (0, 0, 3)) == ([3, 98318, 3, 3], -32759, 98315, squares)
    assert waveform(implementations[implementation], samples, (3, 4, 2))[0] == [2, 98318, 1, 4]


@pytest.mark.parametrize("implementation", ["checked", "numba", "assembly"])
def test_resultant_is_rounded_exactly(implementations, implementation):
    axes = np.vstack([RANDOM.integers(-32768, 32768, (60, 3)), RANDOM.integers(-3, 4, (60, 3)), [[-32768] * 3]]).T
    x, y, z = map(words, axes)
    implementations[implementation].module("fixed_point._resultant").resultant(x, y, z, len(x))
    assert list(x) == np.rint(np.sqrt((axes**2).sum(axis=0))).tolist()


@pytest.mark.parametrize("count", [16, 31, 60, 63])
def test_the_implementations_agree_bit_for_bit(implementations, count):
    def everything(implementation, samples):
        covariance = implementation.module("fixed_point._covariance_range").CovarianceRange(count)
        root = covariance.root(words(samples))
        pruned = periodogram(implementation, count, 5)
        pruned.transform(words(samples))
        whole = moments(periodogram(implementation, count, count // 2), samples, 2, count // 2 - 1)
        return (
            root,
            list(covariance._work),
            pruned.peak(1, 5),
            pruned.share_q14,
            whole,
            waveform(implementation, samples, (1, 1, 1)),
        )

    for name, samples in signals(count, 32768).items():
        results = [everything(implementation, samples) for implementation in implementations.values()]
        assert results[0] == results[1] == results[2], name


WINDOWS = st.one_of(strategies.signals(1_000_000, 2, 1024), strategies.signals(500_000, 2, 2048))


def assert_range_is_right(firmware, values):
    centred = np.array(values) - np.mean(values)
    wanted = math.sqrt(np.ptp(np.correlate(centred, centred, "full")))
    got = firmware.module("fixed_point._covariance_range").CovarianceRange(len(values)).root(words(values))
    assert abs(got - wanted) <= 0.001 * wanted + 0.5


@settings(max_examples=15)
@given(values=WINDOWS)
@example(values=[500_000] * 1024 + [-500_000] * 1024)
@example(values=[500_000, -500_000] * 1024)
def test_the_range_holds_over_its_legal_input(implementations, values):
    assert_range_is_right(implementations["checked"], values)


@settings(max_examples=300)
@given(values=WINDOWS, noise=st.sampled_from([0, 0.01, 0.3]))
def test_the_ffts_pick_a_lag_that_is_low_enough(implementations, values, noise):
    added = np.random.default_rng(0).uniform(-noise, noise, len(values)) * np.ptp(values)
    assert_range_is_right(implementations["numba"], np.rint((values + added) / 2).astype(int))


@settings(max_examples=15)
@given(values=strategies.signals(1_000_000, 2, 250), share=st.floats(0, 1))
@example(values=np.where(np.arange(1000) // 50 % 2, 1_000_000, -1_000_000).tolist(), share=1)
def test_the_bins_are_the_dft_over_the_legal_input(implementations, values, share):
    last_bin = max(1, round(share * (len(values) // 2)))
    spectrum = periodogram(implementations["checked"], len(values), last_bin)
    spectrum.transform(words(values))
    parts = np.reshape(spectrum.work[spectrum._bins :][2 : 2 * last_bin + 2], (-1, 2))
    got = np.hypot(*parts.T) / 2.0**spectrum._shift
    power = one_sided(np.array(values))
    assert np.abs(got - np.sqrt(power[1 : last_bin + 1])).max() <= 0.0002 * np.sqrt(power.sum()) + 0.001


@pytest.mark.parametrize("turn", [2, 7, 500, 997, 8192])
def test_twiddles_are_within_three_quarters_of_a_step(checked, turn):
    table = array("h", bytes(4 * turn))
    for is_sine in (0, 1):
        checked("fixed_point._twiddles").fill_wave(table, 2, turn, turn, is_sine)
    exact = 2**14 * np.exp(2j * np.pi * np.arange(turn) / turn)
    assert np.abs(table - exact.view(float)).max() <= 0.75


@given(values=strategies.signals(32767, 2, 2048), threshold=st.sampled_from([0, 5, 40_000]))
def test_the_waveform_counts_are_exact(implementations, values, threshold):
    x = np.array(values)
    steps = np.diff(x)
    large = np.abs(steps) > threshold
    turns = (steps[1:] * steps[:-1] < 0) & (large[1:] | large[:-1])
    counts = [((x[1:] * x[:-1] < 0) & large).sum(), np.abs(steps).sum(), turns.sum(), large.sum()]
    assert waveform(implementations["checked"], x, [threshold] * 3) == (counts, x.sum(), np.abs(x).sum(), x @ x)
