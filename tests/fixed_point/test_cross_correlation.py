from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epochlet._references.coordination import cross_correlation
from epochlet._stream.framing import read_varints
from fixed_point._series import LOSSLESS

LARGEST = 2**29 - 1


def compute(firmware, first, second, max_lag):
    kernel = firmware.module("fixed_point._cross_correlation").CrossCorrelation(len(first), max_lag)
    defined = kernel.compute(array("i", map(int, first)), array("i", map(int, second)))
    return (kernel.correlation_q14 / 2**14, kernel.lag, kernel.peak_q14 / 2**14) if defined else None


@given(data=st.data(), count=st.integers(2, 40), size=st.sampled_from([1, 300, LARGEST]))
def test_every_implementation_agrees_and_is_close_to_the_float_value(implementations, data, count, size):
    runs = st.lists(st.integers(-size, size), min_size=count, max_size=count)
    first, second, max_lag = data.draw(runs), data.draw(runs), data.draw(st.integers(0, count - 1))
    (result,) = {compute(implementation, first, second, max_lag) for implementation in implementations.values()}
    if np.ptp(first) and np.ptp(second):
        correlation, _, peak = cross_correlation(np.array(first, float), np.array(second, float), max_lag)
        assert result[::2] == pytest.approx((correlation, peak), abs=0.002)
    else:
        assert result is None


@pytest.mark.parametrize("lag", [-120, -1, 0, 1, 37])
def test_a_known_lag_is_found_on_top_of_any_offset(implementations, lag):
    noise = np.random.default_rng(0).integers(-3, 4, 800)
    _, found, peak = compute(implementations["numba"], noise[150:650] + 10**6, 100 * noise[150 - lag : 650 - lag], 499)
    assert found == lag
    assert peak == pytest.approx(1 - abs(lag) / 500, abs=0.04)


@pytest.mark.parametrize("count", [500, 1024, 2048])
@pytest.mark.parametrize("implementation", ["numba", "assembly"])
def test_the_rails_do_not_overflow(implementations, implementation, count):
    for size in (LARGEST, 2**20 - 1, 723, 1023, 1464):
        rails = np.resize([size, -size], count)
        correlation, lag, peak = compute(implementations[implementation], rails, -rails, 2)
        assert (correlation, lag, peak) == pytest.approx((-1, 1, 1 - 1 / count), abs=0.0005)


def unpacked(pack, samples, limit):
    out = bytearray(1 + 3 * len(samples))
    length = pack(out, array("i", samples), len(samples), limit)
    (shift, *steps), rest = read_varints(bytes(out[:length]), 1 + len(samples))
    assert not rest
    return np.cumsum([(step >> 1) ^ -(step & 1) for step in steps]) << shift


@given(st.lists(st.integers(-32768, 32767) | st.sampled_from([-32768, 32767]), min_size=1, max_size=25))
def test_a_series_is_packed_without_loss_or_within_half_a_step(checked, samples):
    pack = checked("fixed_point._series").pack
    assert unpacked(pack, samples, LOSSLESS).tolist() == samples
    assert np.abs(unpacked(pack, samples, 127) - samples).max() <= np.abs(samples).max() / 128
