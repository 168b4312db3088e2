"""The kernels behind the gait profile, at the corners of their legal range."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fixed_point.strategies import FORMS, ints, signals

LIMIT = 1 << 14


@pytest.mark.parametrize("form", FORMS)
@given(values=signals(LIMIT, 30, 60), length=st.integers(1, 13), step=st.integers(1, 4), first=st.integers(0, 3))
def test_sliding_dot_is_exact(forms, form, values, length, step, first):
    pattern, sums = values[::-1][:length], ints([7] * 4)
    forms[form].module("fixed_point._sliding").sliding_dot(ints(values), first, step, ints(pattern), length, 4, sums, 3)
    windows = [np.array(values[first + j * step :][:length]) for j in range(3)]
    assert list(sums) == [*(((window * pattern) >> 4).sum() for window in windows), 7]


@given(values=signals(32767, 75, 75))
def test_a_block_comes_back_from_the_ring_at_full_scale(forms, values):
    trace = forms["python"].module("fixed_point._trace").Trace([0, 1 << 15, 1 << 15], 1, 25, 30)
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
def test_a_window_is_centred_and_its_energy_fits(forms, values):
    rows = np.reshape(values[: len(values) // 3 * 3], (-1, 3))
    window = ints([0] * rows.size)
    energy = forms["python"].module("fixed_point._stride_kernels").centred(ints(values), 0, len(rows), window)
    np.testing.assert_allclose(np.reshape(window, (-1, 3)), rows - rows.mean(axis=0), atol=0.5)
    assert energy == pytest.approx(np.sum(np.square(window, dtype=float)) / 1024, abs=rows.size / 2)
    assert energy < 1 << 28


@given(values=signals(LIMIT, 30, 3000))
def test_mean_and_deviation_match_floats(forms, values):
    rows = np.reshape(values[: len(values) // 3 * 3], (-1, 3))
    attractor = forms["python"].module("fixed_point._attractor").Attractor(ints(values), len(rows))
    for row in range(1, len(rows) - 3):
        attractor.add(row << 10, 1 << 10)
    deviation_q2 = attractor.measure(512)
    halfway = (9 * (rows[1:-3] + rows[2:-2]) - rows[:-4] - rows[3:-1]) / 16
    np.testing.assert_allclose(attractor.mean[:3], halfway.mean(axis=0), atol=1.5)
    assert deviation_q2 / 4 == pytest.approx(np.sqrt(halfway.var(axis=0, ddof=1).sum()), rel=0.003, abs=1.5)
