"""The kernels under `emg`, `temperature` and `activity`, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from epochlet._references.emg import sections
from fixed_point._temperature import LIMIT
from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals

SECTIONS = [*sections(250, 0.2, 50, 2, 120), *sections(200, 80, 95, 20, 1), *sections(4000, 10, 50, 2, 125)]


def filtered(firmware, section, values, cut=0):
    module = firmware.module("fixed_point._wide_filter")
    state = module.wide_section(np.rint(section[[0, 1, 4, 5]] * [1, 1, -1, -1] * 2**28).astype(int).tolist())
    output = []
    for part in filter(None, (values[:cut], values[cut:])):
        samples = ints(part)
        module.wide_biquad(samples, len(samples), state)
        output += samples
    return output


def assert_follows_float(output, section, values):
    exact = signal.sosfilt(np.rint(section * 2**28) / 2**28, values)
    assert np.abs(output - exact).max() <= 0.6


@given(section=st.sampled_from(SECTIONS), values=signals(1 << 25, longest=200), cut=st.integers(0, 50))
def test_all_implementations_of_the_wide_section_agree_in_any_blocks(implementations, section, values, cut):
    output = filtered(implementations["checked"], section, values)
    for implementation in IMPLEMENTATIONS:
        assert filtered(implementations[implementation], section, values, cut) == output
    assert_follows_float(output, section, values)


@pytest.mark.parametrize("section", SECTIONS)
def test_the_hardest_legal_input_does_not_overflow_a_wide_section(implementations, section):
    response = signal.sosfilt(section, signal.unit_impulse(300))
    size = int(2**27 / max(1, np.abs(response).sum())) - 100
    values = np.where(response[::-1] < 0, -size, size).tolist()
    output = filtered(implementations["assembly"], section, values)
    assert output == filtered(implementations["checked"], section, values)
    assert_follows_float(output, section, values)


@given(values=signals(1 << 27, longest=4096), bits=st.integers(0, 2))
def test_rms_keeps_its_precision_at_every_size(checked, values, bits):
    exact = np.sqrt(np.mean(np.square(values, dtype=float))) * 2**bits
    assert (
        abs(checked("fixed_point._levels").root_mean_square(ints(values), len(values), bits) - exact)
        <= 0.0005 * exact + 0.51
    )


@pytest.mark.parametrize(("values", "rms"), [([20, -20] * 2, 20), ([0] * 9, 0), ([-(1 << 29)] * 4096, 1 << 29)])
def test_rms_of_plain_signals_is_exact(checked, values, rms):
    assert checked("fixed_point._levels").root_mean_square(ints(values), len(values), 0) == rms


@given(
    values=signals(32767, longest=8192),
    gain_q14=st.integers(-16_000 << 14, 16_000 << 14) | st.integers(-100 << 14, 100 << 14),
    intercept=st.integers(-LIMIT, LIMIT),
)
def test_the_calibrated_mean_is_right_or_held_at_the_limit(checked, values, gain_q14, intercept):
    exact = Fraction(sum(values) * gain_q14, len(values) << 14) + intercept
    got = checked("fixed_point._temperature").calibrated_mean(
        ints(values), len(values), gain_q14 & 0x3FFF, gain_q14 >> 14, intercept
    )
    assert abs(got - max(-LIMIT, min(exact, LIMIT))) <= 2


@given(values=signals(32767, shortest=8, longest=1000))
def test_points_are_smoothed_bin_means_at_any_rate(checked, values):
    bins = np.repeat(values, 26).reshape(26, -1).mean(axis=1)
    exact_q2 = np.convolve(bins, [1, 2, 1], "valid")
    motion = checked("fixed_point._pace").Motion(2, [0, 0])
    motion.add(1, ints(values), len(values))
    assert not any(motion.points[::2])
    assert np.abs(motion.points[1::2] - (exact_q2 - exact_q2.mean())).max() <= 1.5
    assert motion.leaning_q4() == pytest.approx(4 * abs(exact_q2.mean()) / np.sqrt(2), rel=0.001, abs=5)
