"""The scale that replay chooses. The EMG is synthetic: 2 uV of noise on an electrode's offset of 20 mV."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import epochlet
from epochlet._replay import synthetic
from epochlet._replay.ringing import with_ringing_clipped

RAIL_UV = -187_500.02


def quiet(rate_hz=250):
    return np.random.default_rng(0).normal(20_000, 2, (30 * rate_hz, 1)).round(2)


def railed(rate_hz=250):
    samples = quiet(rate_hz)
    samples[round(15.15 * rate_hz) : round(15.35 * rate_hz)] = RAIL_UV  # a resampler rings for 0.1 s beside it
    return samples


def beside_a_dead_channel(rate_hz=250):
    return np.hstack([quiet(rate_hz), np.full_like(quiet(rate_hz), RAIL_UV)])


def run(samples, profile, rate_hz=250, units="uV"):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tables = epochlet.run(samples, profile, rate_hz=rate_hz, units=units)
    return tables, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("rate_hz", [250, 250.4])
@pytest.mark.parametrize("spoilt", [railed, beside_a_dead_channel])
def test_a_rail_does_not_change_the_rms_elsewhere(spoilt, rate_hz):
    true = epochlet.reference(quiet(), "emg", rate_hz=rate_hz, units="uV")["emg_rms"].set_index("time_s")["rms"]
    tables, warned = run(spoilt(), "emg", rate_hz)
    valid = tables["emg_rms"].query("quality == 'ok'")
    assert len(valid) >= 40 and set(valid["channel"]) == {0} and not warned
    assert np.allclose(valid["rms"], true[valid["time_s"]], rtol=0.01)
    assert epochlet.validate(spoilt(), "emg", rate_hz=rate_hz, units="uV")["passed"].all()


@pytest.mark.parametrize("start_s", [15.01, 15.04, 15.27])
def test_no_row_that_a_resampler_rings_in_is_ok(start_s):
    samples = quiet()
    true = epochlet.reference(samples, "emg", rate_hz=250.4, units="uV")["emg_rms"].set_index("time_s")["rms"]
    samples[round(start_s * 250.4) :][:50] = RAIL_UV
    valid = run(samples, "emg", 250.4)[0]["emg_rms"].query("quality == 'ok'")
    assert len(valid) >= 39 and np.allclose(valid["rms"], true[valid["time_s"]], rtol=0.01)


@pytest.mark.parametrize("size", [1, 33, 400])
def test_a_stuck_stretch_is_widened_whatever_the_blocks(size):
    values = np.zeros((400, 1))
    values[100:110], values[125], values[300:309] = 5, np.nan, 5
    recording = SimpleNamespace(channels=[SimpleNamespace(kind="emg", rate_hz=1000)])
    blocks = np.split(values, range(size, 400, size))
    made = np.concatenate(list(with_ringing_clipped(blocks, recording, 250, np.array([[-1, 1]]))))[:, 0]
    assert np.flatnonzero(made >= 1).tolist() == [*range(76, 125), *range(126, 134), *range(300, 309)]
    assert np.isnan(made[125]) and len(made) == 400


def test_each_channel_may_have_its_own_offset():
    tables, warned = run(np.hstack([quiet(), quiet() - 170_000]), "emg")
    assert tables["emg_rms"].query("quality == 'ok'")["rms"].between(1.75, 2.05).all() and not warned


@pytest.mark.parametrize("spoilt", [railed, beside_a_dead_channel])
def test_the_emg_bank_keeps_its_zero_and_its_resolution(spoilt):
    tables, _ = run(spoilt(200), "emg-bank", 200)
    valid = tables["emg_features"].query("quality == 'ok'")
    assert len(valid) >= 5 and set(valid["channel"]) == {0}
    assert np.allclose(valid["mav"], 20_000, atol=1) and np.allclose(valid["var"], 4, rtol=0.12)


def test_true_activity_is_never_clipped_for_the_sake_of_resolution():
    samples = quiet()
    samples[2500:5000] += np.random.default_rng(1).normal(0, 50_000, (2500, 1))
    tables, warned = run(samples, "emg")
    assert "clipped" not in set(tables["emg_rms"]["quality"])
    assert len(warned) == 1 and "too coarse for the quiet parts" in warned[0]


def test_a_rail_costs_an_ecg_no_beats_elsewhere():
    samples = 0.2 * synthetic.ecg(np.arange(7500) / 250, np.random.default_rng(0))
    true_s = run(samples, "ecg", units="mV")[0]["beats"]["time_s"]
    samples[6500:] = -4500
    found_s = run(samples, "ecg", units="mV")[0]["beats"].query("quality == 'ok' and 1 < time_s < 24")["time_s"]
    assert list(found_s) == pytest.approx(list(true_s[true_s.between(1, 24)]), abs=0.005)
