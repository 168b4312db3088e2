"""A recording that is too slow for a profile's band."""

import warnings

import edfio
import numpy as np
import pytest

import epochlet
from epochlet._profiles import PROFILES, profile_class

# The fastest rate that is warned of here, and the slowest that is not.
RATES_HZ = {
    "tremor": (25, 30),
    "tremor-daily": (15, 20),
    "motor": (25, 30),
    "coordination": (25, 30),
    "activity": (12.5, 15),
    "gait": (8, 10),
    "ecg": (64, 100),
    "emg": (200, 250),
    "emg-bank": (150, 200),
    "temperature": (0.5, 1),
}
UNITS = {"acceleration": "g", "ecg": "mV", "emg": "mV", "temperature": "degC"}


def warned_of_rate(source, profile, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        epochlet.run(source, profile, **options)
    return [str(warning.message) for warning in caught if "aliasing" in str(warning.message)]


@pytest.mark.parametrize("profile", PROFILES)
def test_every_profile_warns_of_a_rate_below_twice_its_band(profile):
    need = profile_class(profile).needs[0]
    shape = 40, 3 if need.kind == "acceleration" else 1
    samples = np.random.default_rng(0).normal(33 if need.kind == "temperature" else 0.58, 0.01, shape)
    slow, enough = (warned_of_rate(samples, profile, rate_hz=hz, units=UNITS[need.kind]) for hz in RATES_HZ[profile])
    assert len(slow) == 1 and f"{RATES_HZ[profile][0]:g} Hz" in slow[0] and profile in slow[0]
    assert not enough


def test_the_band_is_that_of_the_settings():
    time_s = np.arange(375) / 12.5
    samples = np.array([0, 0, 1]) + 0.1 * np.sin(2 * np.pi * 7 * time_s)[:, None]
    assert warned_of_rate(samples, "tremor", rate_hz=12.5, units="g")
    assert not warned_of_rate(samples, "tremor", rate_hz=12.5, units="g", settings={"band_high_hz": 6})


def test_each_signal_is_judged_by_its_own_rate(tmp_path):
    random = np.random.default_rng(0)
    signals = [edfio.EdfSignal(random.normal(0, 1, 1000), 250, label="ECG", physical_dimension="mV")]
    for axis in "xyz":
        signals.append(edfio.EdfSignal(random.normal(0.58, 0.01, 40), 10, label=f"acc_{axis}", physical_dimension="g"))
    edfio.Edf(signals).write(tmp_path / "a.edf")
    (warning,) = warned_of_rate(tmp_path / "a.edf", "ecg,tremor")
    assert "acceleration" in warning and "10 Hz" in warning
