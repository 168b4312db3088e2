import tomllib

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._calibration.thermometer import calibrate_temperature

KNOWN_C = np.arange(25.0, 46)


def run(per_second, units="degC", job=epochlet.run, **options):
    values = np.repeat(per_second, 4)[:, None]
    return job(values, "temperature", rate_hz=4, units=units, **options)["temperature"]


def millivolts(celsius):
    return (np.asarray(celsius) + 0.8) / 0.102


both = pytest.mark.parametrize("job", [epochlet.run, epochlet.reference])


@both
def test_a_jump_of_one_degree_is_replaced_by_the_mean_of_ten_seconds(job):
    level = 33 + 0.01 * np.arange(30)
    values = level.copy()
    values[15] = level[5:15].mean() + 1
    values[28] += 0.9
    table = run(values, job=job)
    assert np.flatnonzero(table["artefact"]).tolist() == [15]
    values[15] -= 1
    assert table["celsius"].to_numpy() == pytest.approx(values, abs=0.001)
    assert set(table["quality"]) == {"ok"}


@both
def test_a_lasting_step_is_followed_after_ten_seconds_and_a_spike_just_then_is_not(job):
    table = run([23] * 20 + [33] * 10 + [60] + [33] * 10, job=job)
    assert table["celsius"].to_numpy() == pytest.approx([23] * 30 + [33] * 11)
    assert np.flatnonzero(table["artefact"]).tolist() == list(range(20, 31))


def test_a_steep_ramp_is_followed_with_a_bounded_lag():
    values = np.concatenate([np.linspace(0, 40, 80), np.full(20, 40)])
    table = run(values)
    assert np.abs(table["celsius"] - values).max() < 8
    assert table["celsius"].iloc[-1] == pytest.approx(40, abs=0.001)


def test_gaps_are_empty_and_a_long_one_clears_the_memory():
    with pytest.warns(epochlet.EpochletWarning):
        table = run([30] * 5 + [np.nan] + [35] + [np.nan] * 20 + [35] * 2)
    assert table["celsius"].to_numpy() == pytest.approx([30] * 5 + [np.nan, 30, 35, 35], nan_ok=True)
    assert table["quality"][5] == "gap"


def test_a_rough_signal_with_wild_readings_is_within_the_bound():
    random = np.random.default_rng(0)
    values = 30 + np.cumsum(random.normal(0, 0.1, 20_000)) + 900 * (random.random(20_000) < 0.002)
    checks = epochlet.validate(values[:, None], "temperature", rate_hz=4, units="degC")
    assert checks["passed"].all() and checks["compared"].min() > 4500


@pytest.mark.parametrize(("heading", "per_mv"), [("temp_mV", 1), ("lm35 (V)", 0.001)])
def test_an_lm35_reads_true_with_its_calibration_in_either_unit(cli, tmp_path, heading, per_mv):
    pd.DataFrame({"celsius": KNOWN_C, "reading_mV": millivolts(KNOWN_C)}).to_csv(tmp_path / "bath.csv", index=False)
    pd.DataFrame({heading: per_mv * millivolts([33.3] * 500)}).to_csv(tmp_path / "skin.csv", index=False)
    config = tmp_path / "node.toml"
    config.write_text("# mine\n[temperature]\nstep_s = 20\n[emg]\nmains_hz = 60\n")
    command = "run", tmp_path / "skin.csv", "-p", "temperature", "--rate", 250, "-o", tmp_path / "out"
    status, _, error = cli(*command)
    assert status == 2 and "calibrate temperature" in error

    assert cli("calibrate", "temperature", tmp_path / "bath.csv", "-o", config)[0] == 0
    assert cli(*command, "--config", config)[0] == 0
    assert pd.read_csv(tmp_path / "out" / "temperature.csv")["celsius"].tolist() == [33.3, 33.3]
    saved = tomllib.loads(config.read_text())
    assert config.read_text().startswith("# mine") and saved["emg"] == {"mains_hz": 60}
    assert saved["temperature"] == {"step_s": 20, "slope": 0.102, "intercept_c": -0.8, "reading_unit": "mV"}


def test_a_falling_line_in_counts_and_a_board_in_nominal_degrees():
    falling = {"slope": -0.02, "intercept_c": 80, "reading_unit": "counts"}
    assert run([2400, 2401], "counts", settings=falling)["celsius"].tolist() == [32, 31.98]
    with pytest.raises(epochlet.InputError, match="readings in counts, and the channel is in degC"):
        run([33], settings=falling)
    with pytest.warns(epochlet.EpochletWarning, match="LM35"):
        table = run([33], settings={"slope": 102, "intercept_c": -0.8, "reading_unit": "V"})
    assert table["celsius"].tolist() == [32.86]


@pytest.mark.parametrize(
    ("reading", "reference", "unit"),
    [
        ("voltage_V", "temperature_C", "V"),
        ("mV", "degC", "mV"),
        ("sensor_c", "reference_c", "degC"),
        ("adc counts", "Temp", "counts"),
    ],
)
def test_the_fit_is_least_squares_whatever_the_headings(reading, reference, unit):
    readings = millivolts(KNOWN_C) + np.random.default_rng(0).normal(0, 0.5, len(KNOWN_C))
    settings, points = calibrate_temperature(pd.DataFrame({reference: KNOWN_C, reading: readings}))
    line = np.polyfit(readings, KNOWN_C, 1)
    assert (settings["slope"], settings["intercept_c"]) == pytest.approx(line, abs=1e-6)
    assert settings["reading_unit"] == unit
    assert points["residual_c"].to_numpy() == pytest.approx(np.polyval(line, readings) - KNOWN_C)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mV,celsius\n250,25\n", "fewer than two"),
        ("mV,celsius\n250,25\n250,30\n", "fewer than two"),
        ("mV,celsius\n250,25\nwarm,30\n", "line 3"),
        ("a,b\n250,25\n300,30\n", "--reading and --reference"),
    ],
)
def test_a_table_that_gives_no_line_is_explained(cli, tmp_path, text, words):
    (tmp_path / "bath.csv").write_text(text)
    status, _, error = cli("calibrate", "temperature", tmp_path / "bath.csv", "-o", tmp_path / "node.toml")
    assert status == 2 and words in error and not (tmp_path / "node.toml").exists()


def test_a_calibration_never_replaces_a_file_that_is_not_settings(cli, tmp_path):
    path, text = tmp_path / "bath.csv", "mV,celsius\n250,25\n300,30\n"
    path.write_text(text)
    assert cli("calibrate", "temperature", path, "-o", path)[0] == 2
    assert path.read_text() == text


def test_skin_temperature_is_within_a_hundredth_of_a_degree(data):
    checks = epochlet.validate(data / "skin-temp/S2/Midterm1/TEMP.csv", "temperature")
    assert checks["passed"].all() and (checks["compared"] == 11_984).all()
