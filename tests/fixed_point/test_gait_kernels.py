"""The kernels behind the gait profile, at the corners of their legal range."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals

LIMIT = 1 << 14


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@given(values=signals(LIMIT, 30, 60), length=st.integers(1, 13), step=st.integers(1, 4), first=st.integers(0, 3))
def test_sliding_dot_is_exact(implementations, implementation, values, length, step, first):
    pattern, sums = values[::-1][:length], ints([7] * 4)
    sliding_dot = implementations[implementation].module("fixed_point._sliding").sliding_dot
    assert sliding_dot(ints(values), first, step, ints(pattern), length, 4, sums, 0, 3) == 3
    windows = [np.array(values[first + j * step :][:length]) for j in range(3)]
    assert list(sums) == [*(((window * pattern) >> 4).sum() for window in windows), 7]


@given(values=signals(32767, 75, 75))
def test_a_block_comes_back_from_the_ring_at_full_scale(checked, values):
    trace = checked("fixed_point._trace").Trace([0, 1 << 15, 1 << 15], 1, 25, 30)
    axes = np.reshape(values, (3, 25))
    for axis, samples in enumerate(axes):
        trace.add(axis, 20, ints(samples), 25, True)
    block, middles = ints([9] * 78), ints([0] * 3)
    up = trace.take(20, 24, block, middles)
    assert max(map(abs, block)) <= LIMIT
    assert up == 9 or max(map(abs, block)) >= LIMIT // 2 - 1
    assert list(block[72:]) == [0] * 6
    counts = np.reshape(block[:72], (24, 3)) * 2 / 2**up + middles
    np.testing.assert_allclose(counts, (axes[:, 1:] + axes[:, :-1]).T / 2, atol=1.5)


@given(values=signals(LIMIT, 3, 900))
def test_a_window_is_centred_and_its_energy_fits(checked, values):
    samples = np.reshape(values[: len(values) // 3 * 3], (-1, 3))
    window = ints([0] * samples.size)
    energy = checked("fixed_point._stride_kernels").centred(ints(values), 0, len(samples), window)
    np.testing.assert_allclose(np.reshape(window, (-1, 3)), samples - samples.mean(axis=0), atol=0.5)
    assert energy == pytest.approx(np.sum(np.square(window, dtype=float)) / 1024, abs=samples.size / 2)
    assert energy < 1 << 28


@given(values=signals(LIMIT, 30, 3000))
def test_mean_and_deviation_match_floats(checked, values):
    samples = np.reshape(values[: len(values) // 3 * 3], (-1, 3))
    attractor = checked("fixed_point._attractor").Attractor(ints(values), len(samples))
    for at in range(1, len(samples) - 3):
        attractor.add(at << 10, 1 << 10)
    deviation_q2 = attractor.measure(512)
    halfway = (9 * (samples[1:-3] + samples[2:-2]) - samples[:-4] - samples[3:-1]) / 16
    np.testing.assert_allclose(attractor.mean[:3], halfway.mean(axis=0), atol=1.5)
    assert deviation_q2 / 4 == pytest.approx(np.sqrt(halfway.var(axis=0, ddof=1).sum()), rel=0.003, abs=1.5)


def test_sliding_dot_goes_on_where_it_stopped(checked):
    values, sums, stops = np.random.default_rng(0).integers(-LIMIT, LIMIT, 1200), ints([0] * 100), [0]
    sliding_dot = checked("fixed_point._sliding").sliding_dot
    while stops[-1] < 100:
        stops.append(sliding_dot(ints(values), 2, 3, ints(values[:899]), 899, 10, sums, stops[-1], 100))
    assert len(stops) > 2
    assert list(sums) == [((values[2 + 3 * j :][:899] * values[:899]) >> 10).sum() for j in range(100)]


@given(values=signals(LIMIT, 6, 900))
@example(values=[LIMIT] * 3 + [-LIMIT] * 3)
@example(values=([LIMIT] * 3 + [-LIMIT] * 3) * 2)
@example(values=([LIMIT] * 3 + [-LIMIT] * 3) * 150)
def test_the_busiest_sample_is_the_centre_of_mass_round_the_loop(checked, values):
    length = len(values) // 3
    speeds = np.r_[0, (np.diff(np.reshape(values[: 3 * length], (-1, 3)), axis=0) ** 2 >> 4).sum(axis=1)]
    speeds >>= int(speeds.max() // (2**29 // ((length + 1) ** 3 // 12))).bit_length()
    apart = np.abs(np.arange(length)[:, None] - np.arange(length))
    wanted = (np.minimum(apart, length - apart) ** 2 @ speeds).argmin()
    assert checked("fixed_point._stride_kernels").busiest(ints(values), length, ints([0] * length)) == wanted
