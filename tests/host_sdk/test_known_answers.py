"""Answers that follow from each feature's definition. They pin the node's design and the reference, each alone.

The two are given the same settings and lengths, so a mistake in those would escape `validate`.
"""

import numpy as np
import pytest

import epochlet

each_side = pytest.mark.parametrize("tables_of", [epochlet.run, epochlet.reference], ids=["node", "reference"])
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
HALF_POWER = 0.5**0.5


def sines(frequencies_hz, rate_hz, seconds):
    """A column for each frequency, with an amplitude of 1."""
    return np.sin(2 * np.pi * np.outer(np.arange(round(seconds * rate_hz)) / rate_hz, frequencies_hz))


@each_side
def test_the_emg_filters_have_their_stated_corners(tables_of):
    butterworth = 1 / 17**0.5  # an octave beyond the corner of a second-order filter
    gains = {5: butterworth, 10: HALF_POWER, 49: HALF_POWER, 50: 0, 51: HALF_POWER, 125: HALF_POWER}
    rows = tables_of((10_000 * sines(list(gains), 2000, 7)).round(), "emg", rate_hz=2000, units="counts")["emg_rms"]
    assert rows["rms"].tail(len(gains)).to_numpy() / 7071 == pytest.approx(list(gains.values()), abs=0.015)
    assert list(rows["quality"][:: len(gains)][:2]) == ["settling", "ok"]  # for 1 / notch_width_hz


@each_side
def test_the_motor_filters_have_their_stated_corners(tables_of):
    rows = tables_of(0.5 * sines([1, 4, 15], 100, 10), "motor", rate_hz=100, units="g")["motor"]
    assert rows["rms_g"][3:].to_numpy() / (0.5 * HALF_POWER) == pytest.approx([HALF_POWER, 1, HALF_POWER], abs=0.005)
    assert list(rows["dominant_hz"][3:5]) == pytest.approx([1, 4])
    assert list(rows["quality"][::3]) == ["settling", "ok"]


@each_side
def test_the_tremor_filter_halves_a_sine_at_its_corner(tables_of):
    on_bins_hz = np.array([13, 26, 32]) * 100 / 256
    settings = {"low_pass_hz": on_bins_hz[2]}
    row = tables_of(0.2 * sines(on_bins_hz, 100, 8), "tremor", rate_hz=100, units="g", settings=settings)["tremor"]
    assert row[["x_hz", "y_hz", "z_hz"]].iloc[3].to_numpy(float) == pytest.approx(on_bins_hz, abs=1e-3)
    assert row[["x_g", "z_g"]].iloc[3].to_numpy(float) == pytest.approx([0.2, 0.1], abs=0.003)


@each_side
def test_the_gait_filter_passes_halves_and_stops_the_harmonics_of_a_stride(tables_of):
    harmonics = np.array([1, 4, 5, 6])  # of 0.9 Hz, so that the fifth is on the cut-off of 4.5 Hz
    parts = sines(0.9 * harmonics, 100, 62) * [1, 0.1, 0.1, 0.1]
    values = np.column_stack([parts.sum(axis=1), np.roll(parts[:, 0], 28), np.ones(len(parts))])
    loop = tables_of(values, "gait", rate_hz=100, units="g", settings={"window_s": 20})["attractor"]
    loop = loop[loop["time_s"] == 20]
    sizes = np.abs(np.fft.rfft(loop["x_g"].to_numpy(float)))[harmonics] / 32
    assert sizes / [1, 0.1, 0.1, 0.1] == pytest.approx([1, 1, 0.5, 0], abs=0.025)
    assert loop["stride_s"].iloc[0] == pytest.approx(1 / 0.9, abs=0.002)


def activity_of(tables_of, tempo):
    """Of a circle in x and y, when the pattern is the same circle at one turn a second."""
    turn = 2 * np.pi * np.arange(32) / 32
    settings = {"stride_s": 1, "pattern_g": [np.sin(turn).tolist(), np.cos(turn).tolist()]}
    phase = 2 * np.pi * tempo * np.arange(2000) / 200
    values = np.column_stack([np.sin(phase), np.cos(phase)])
    return tables_of(values, "activity", rate_hz=200, units="g", settings=settings)["activity"]


@each_side
@pytest.mark.parametrize("tempo", [0.85, 1, 1.15])
def test_a_pace_pattern_matches_itself_at_each_tempo(tables_of, tempo):
    assert activity_of(tables_of, tempo)["match"].to_numpy(float) == pytest.approx(0.998, abs=0.004)


@each_side
def test_the_size_of_motion_is_that_of_the_smoothed_window(tables_of):
    gain = np.sinc(1 / 50) * np.sinc(1 / 26) * np.cos(np.pi / 26) ** 2  # held samples, bins, and [1 2 1] / 4
    centre = np.sin(24 * np.pi / 26) / (24 * np.sin(np.pi / 26))  # of 24 of a circle's 26 points
    assert activity_of(tables_of, 1)["sd_g"].to_numpy(float) == pytest.approx(gain * (1 - centre**2) ** 0.5, abs=5e-4)


@each_side
def test_the_emg_bank_puts_a_sine_in_the_band_that_starts_at_it(tables_of):
    values = (1000 * sines([19.8, 20, 50], 200, 5)).round()
    rows = tables_of(values, "emg-bank", rate_hz=200, units="counts")["emg_features"]
    energies = rows[["energy_low", "energy_mid", "energy_high"]].to_numpy(float)
    assert energies / (1000 * 1000**2 / 2) == pytest.approx(np.eye(3), abs=0.002)


@each_side
def test_a_temperature_is_calibrated_and_a_jump_of_one_degree_is_replaced(tables_of):
    millivolts = np.repeat([330.0, 330, 339, 333, 343, 333], 10)[:, None]
    settings = {"slope": 0.1, "intercept_c": 0.5, "reading_unit": "mV"}
    rows = tables_of(millivolts, "temperature", rate_hz=10, units="mV", settings=settings)["temperature"]
    assert rows["celsius"].to_numpy() == pytest.approx([33.5, 33.5, 34.4, 33.8, 33.8, 33.8], abs=0.002)
    assert list(rows["artefact"]) == [0, 0, 0, 0, 1, 0]
