import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals


def exact_spread(values):
    return math.isqrt(len(values) * sum(value * value for value in values) - sum(values) ** 2)


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@given(values=signals(2**29 - 1, longest=2048))
def test_range_is_exact(implementations, implementation, values):
    amplitude = implementations[implementation].module("fixed_point.amplitude")
    assert amplitude.peak_to_peak(ints(values), len(values)) == max(values) - min(values)


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@given(values=st.one_of(signals(1_000_000, longest=1024), signals(500_000, longest=2048)))
@example(values=[1_000_000, -1_000_000] * 512)
@example(values=[-1_000_000] * 2048)
@example(values=[999_999, 999_935] * 1024)
@example(values=[-999_937] * 2047 + [1_000_000])
def test_spread_and_rms_are_exact(implementations, implementation, values):
    amplitude = implementations[implementation].module("fixed_point.amplitude")
    count = len(values)
    assert amplitude.spread(ints(values), count) == exact_spread(values)
    assert amplitude.rms(ints(values), count) == (exact_spread(values) + count // 2) // count


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@pytest.mark.parametrize(
    ("values", "span", "rms"),
    [([20, -20] * 2, 40, 20), ([-32768] * 500, 0, 0), ([-32768, 32767] * 250, 65535, 32768)],
)
def test_small_signals_are_not_lost_and_large_ones_do_not_wrap(implementations, implementation, values, span, rms):
    amplitude = implementations[implementation].module("fixed_point.amplitude")
    assert amplitude.peak_to_peak(ints(values), len(values)) == span
    assert amplitude.rms(ints(values), len(values)) == rms


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@given(value=st.integers(0, 2**30 - 1))
@example(value=2**30 - 1)
@example(value=32767**2)
@example(value=32767**2 - 1)
def test_square_root_is_exact(implementations, implementation, value):
    assert implementations[implementation].module("fixed_point.roots").isqrt(value) == math.isqrt(value)
