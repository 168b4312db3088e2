import numpy as np
import pytest

from benchmarks.clocks import worst_between_s
from epochlet._stream.clock import Clock
from epochlet._stream.host_frames import Reading


@pytest.mark.parametrize(("seconds", "outage_s"), [(10, (0, 0)), (60, (0, 0)), (900, (0, 0)), (7200, (1800, 5400))])
@pytest.mark.parametrize("seed", range(2))
def test_nodes_200_ppm_off_align_within_10_ms_through_50_ms_of_jitter(seed, seconds, outage_s):
    assert worst_between_s(seed, seconds, outage_s) < 0.01


def test_one_reading_gives_its_middle_and_none_gives_nothing():
    clock = Clock()
    assert np.isnan(clock.wall_s(5.0))
    clock.add(Reading(10, 1000, 1000.5))
    assert clock.wall_s(15.0) == pytest.approx(1005.25)
    assert clock.node_s(1005.25) == pytest.approx(15)


def test_answers_that_were_held_up_do_not_move_the_clock():
    clock = Clock()
    for second in range(100):
        clock.add(Reading(second, 1000 + second - 0.002, 1000 + second + (3 if second % 3 else 0.002)))
    assert np.abs(clock.wall_s(np.array([0, 99])) - [1000, 1099]).max() < 0.005


def test_a_clock_far_off_its_rate_is_followed_too():
    clock = Clock()
    for second in range(50):
        clock.add(Reading(second, 1000 + 30 * second - 0.1, 1000 + 30 * second + 0.1))
    assert clock.wall_s(20.0) == pytest.approx(1600, abs=0.1)
