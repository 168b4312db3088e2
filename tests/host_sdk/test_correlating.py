"""The host's NumPy loops for coordination give the node's own integers."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from epochlet._profiles.coordination.correlating import cross_correlation


@settings(max_examples=300)
@given(
    count=st.sampled_from([2, 16, 17, 500, 2048]),
    lag_share=st.floats(0, 1),
    bits=st.tuples(st.integers(0, 28), st.integers(0, 28)),
    period=st.sampled_from([1, 2, 5, 2048]),
    spikes=st.booleans(),
    seed=st.integers(0, 99),
)
def test_it_equals_the_kernel(implementations, count, lag_share, bits, period, spikes, seed):
    random, max_lag = np.random.default_rng(seed), round(lag_share * (count - 1))
    runs = [np.resize(random.integers(-(1 << size), 1 << size, period, np.int32), count) for size in bits]
    runs = [run * (random.random(count) < 0.05) for run in runs] if spikes else runs
    node = implementations["numba"].module("fixed_point._cross_correlation").CrossCorrelation(count, max_lag)
    results = []
    for kernel in (node, cross_correlation(count, max_lag)):
        first, second = (run.copy() for run in runs)
        defined = kernel.compute(first, second)
        results.append((defined, kernel.correlation_q14, kernel.peak_q14, kernel.lag, first.tolist(), second.tolist()))
    assert results[0] == results[1]
