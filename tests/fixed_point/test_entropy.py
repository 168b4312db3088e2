import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from epochlet._references.motor import approximate_entropy
from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals


def exact_counts(values, tolerance, length):
    templates = np.lib.stride_tricks.sliding_window_view(np.array(values), length)
    return (np.abs(templates[:, None] - templates).max(axis=2) <= tolerance).sum(axis=1).tolist()


def apen(firmware, values, length=2):
    samples, count = ints(values), len(values)
    tolerance = firmware.module("fixed_point.amplitude").spread(samples, count) // (5 * count)
    return firmware.module("fixed_point.entropy").ApproximateEntropy(count, length).compute(samples, tolerance) / 2**14


@given(values=signals(1_000_000, 3, 150), share=st.sampled_from([0, 0.01, 0.1, 0.5, 1]))
@example(values=[-1_000_000, 1_000_000] * 16, share=1.04)
@example(values=list(range(33)), share=0.1)
def test_match_counts_are_exact_in_all_implementations(implementations, values, share):
    tolerance = int(share * (max(values) - min(values)))
    results = set()
    for implementation in IMPLEMENTATIONS:
        entropy = implementations[implementation].module("fixed_point.entropy").ApproximateEntropy(len(values))
        results.add(entropy.compute(ints(values), tolerance))
        assert [word & 0xFFFF for word in entropy.work[: len(values) - 1]] == exact_counts(values, tolerance, 2)
        assert [word >> 16 for word in entropy.work[: len(values) - 2]] == exact_counts(values, tolerance, 3)
    assert len(results) == 1


@given(values=signals(1_000_000, 8, 520), length=st.integers(1, 4))
def test_it_is_the_float_value_of_the_same_integers(implementations, values, length):
    expected = approximate_entropy(np.array(values, float), length)
    assert apen(implementations["numba"], values, length) == pytest.approx(expected, abs=0.0003)


@pytest.mark.parametrize("count", [500, 512, 513, 2048])
def test_assembly_on_long_epochs(implementations, count):
    values = np.random.default_rng(count).normal(0, 200_000, count).astype(int).tolist()
    assert apen(implementations["assembly"], values) == apen(implementations["numba"], values)
    assert apen(implementations["assembly"], values) == pytest.approx(
        approximate_entropy(np.array(values, float)), abs=0.0003
    )


@pytest.mark.parametrize("implementation", ["numba", "assembly"])
def test_a_constant_and_a_tolerance_that_rounds_to_zero(implementations, implementation):
    assert apen(implementations[implementation], [-32768] * 500) == 0
    noise = np.random.default_rng(1).integers(-1, 2, 500)
    assert apen(implementations[implementation], noise.tolist()) == pytest.approx(
        approximate_entropy(noise.astype(float)), abs=0.0003
    )


@pytest.mark.parametrize("count", [64, 65, 66, 67, 200])
@pytest.mark.parametrize("tolerance", [0, 30, 400])
def test_the_assembly_needs_nothing_of_what_its_work_area_held(implementations, count, tolerance):
    """It writes only the part of each table that changes, and other kernels borrow the area."""
    random = np.random.default_rng(count)
    values = np.cumsum(random.integers(-50, 51, count)).tolist()
    entropy = implementations["assembly"].module("fixed_point.entropy").ApproximateEntropy(count)
    entropy.work[:] = ints(random.integers(-(2**31), 2**31, len(entropy.work)).tolist())
    entropy.compute(ints(values), tolerance)
    assert [word & 0xFFFF for word in entropy.work[: count - 1]] == exact_counts(values, tolerance, 2)
    assert [word >> 16 for word in entropy.work[: count - 2]] == exact_counts(values, tolerance, 3)


@given(values=signals(1_000_000, 10, 100), length=st.integers(1, 8), share=st.sampled_from([0, 0.1, 0.5, 1]))
def test_match_counts_are_exact_for_any_template_length(checked, values, length, share):
    tolerance = int(share * (max(values) - min(values)))
    entropy = checked("fixed_point.entropy").ApproximateEntropy(len(values), length)
    entropy.work[:] = ints(np.random.default_rng(0).integers(-(2**31), 2**31, len(entropy.work)))
    entropy.compute(ints(values), tolerance)
    counts = entropy.work[: len(values) - length + 1]
    assert [word & 0xFFFF for word in counts] == exact_counts(values, tolerance, length)
    assert [word >> 16 for word in counts[:-1]] == exact_counts(values, tolerance, length + 1)
