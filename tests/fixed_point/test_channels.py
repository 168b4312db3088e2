from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fixed_point.strategies import IMPLEMENTATIONS, ints, signals


@pytest.mark.parametrize("implementation", IMPLEMENTATIONS)
@given(values=signals(32767, 12), stride=st.integers(1, 11), shift=st.integers(0, 14), draw=st.data())
def test_a_channel_is_copied_across_the_wrap_and_judged(implementations, implementation, values, stride, shift, draw):
    ring = array("h", values[: len(values) // stride * stride])
    start = draw.draw(st.integers(0, len(ring) - 1))
    count = draw.draw(st.integers(1, len(ring) // stride))
    low, high = draw.draw(st.sampled_from([(-32768, 32767), (min(ring), 32767), (-9, 9)]))
    samples = ints([0] * count)
    channels = implementations[implementation].module("fixed_point._channels")
    parameters = channels.channel_parameters(stride, len(ring), low, high)

    flags = channels.take_channel(ring, start, samples, count, shift, parameters)

    expected = np.take(np.array(ring, int), start + stride * np.arange(count), mode="wrap")
    assert list(samples) == (expected << shift).tolist()
    assert flags == (expected.min() <= low or expected.max() >= high) + 2 * (np.ptp(expected) == 0)
