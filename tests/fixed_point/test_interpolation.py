from array import array

import numpy as np
import pytest

from epochlet._board.accelerometers import interpolation_taps_q14
from fixed_point._interpolation import interpolate, interpolation_parameters


def resample(samples, step, rails=(-32768, 32767)):
    count = int((len(samples) - 9) / step)
    out = array("h", bytes(6 * count))
    step_q16, parameters = round(step * 65536), interpolation_parameters(len(samples), 0, 3, *rails)
    taps = array("h", interpolation_taps_q14(step).ravel())
    interpolate(
        array("h", np.repeat([*samples, *[0] * 7], 3).astype(int)), taps, out, count, 3 << 16, step_q16, parameters
    )
    return 3 + np.arange(count) * step_q16 / 65536, np.array(out[::3])


@pytest.mark.parametrize("step", [0.8, 0.97, 1.04])
@pytest.mark.parametrize(("cycles_per_row", "bound"), [(0.05, 0.002), (0.15, 0.002), (0.25, 0.005)])
def test_a_sine_is_read_between_its_samples(step, cycles_per_row, bound):
    positions, values = resample(np.rint(20000 * np.sin(2 * np.pi * cycles_per_row * np.arange(64))), step)
    assert np.abs(values / 20000 - np.sin(2 * np.pi * cycles_per_row * positions)).max() < bound


def test_a_constant_passes_exactly():
    assert set(resample(np.full(64, -12345), 1.04)[1]) == {-12345}


@pytest.mark.parametrize("step", [0.8, 1.0, 1.5, 2.0])
def test_the_taps_keep_within_the_bound_that_rules_out_overflow(step):
    assert np.abs(np.delete(interpolation_taps_q14(step), 3, axis=1)).sum(axis=1).max() < 2 << 14


def test_an_overshoot_saturates_and_a_clipped_sample_stays_clipped():
    _, values = resample(np.where(np.arange(64) < 30, -32000, 32000), 1.04, (-32100, 32100))
    assert (values.min(), values.max()) == (-32100, 32100) and (np.diff(np.sign(values)) >= 0).all()
    assert resample(np.where(np.arange(64) == 17, 32767, 0), 1.04)[1].max() == 32767
