"""Range, RMS, ApEn and tremor, from a recording to the decoded tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import epochlet
from epochlet._engines import open_engine
from epochlet._references import motor as motor_reference
from epochlet._references import tremor as tremor_reference
from epochlet.api import prepare

G = {"rate_hz": 100, "units": "g"}
FEATURES = ["range_g", "rms_g", "apen"]
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def tremor(seconds=30, amplitude_g=0.1, hz=5.078125):
    time_s = np.arange(seconds * 100)[:, None] / 100
    noise = np.random.default_rng(0).normal(0, amplitude_g / 20, (len(time_s), 3))
    return np.array([0, 0, 1]) + amplitude_g * np.sin(2 * np.pi * hz * time_s + np.arange(3)) + noise


@pytest.mark.slow
def test_reference_entropy_is_antropys():
    import antropy  # compiles for seconds, which each worker would wait for while it collects the tests

    values = np.random.default_rng(2).normal(size=500).cumsum()
    for m in (2, 3):
        assert motor_reference.approximate_entropy(values, m) == pytest.approx(antropy.app_entropy(values, m))


def test_reference_filter_is_two_plain_butterworth_sections():
    values = tremor()[:, 2]
    expected = signal.lfilter(*signal.butter(2, 1, "high", fs=100), values)
    expected = signal.lfilter(*signal.butter(2, 15, fs=100), expected)
    assert motor_reference.band_pass(values, 1, 15, 100)[500:] == pytest.approx(expected[500:], abs=1e-9)


def test_reference_peak_is_scipys_periodogram():
    window = tremor()[:200, 0]
    hz, power = signal.periodogram(window, 100, "boxcar", 256, scaling="spectrum")
    assert tremor_reference.largest_peak(window, 256, 100) == pytest.approx(
        (hz[power.argmax()], (2 * power.max()) ** 0.5)
    )


@pytest.mark.parametrize("name", ["829_1", "803_2", "819_2", "911_1"])
def test_real_recordings_are_within_the_bounds_and_the_byte_budget(data, name):
    replay = prepare(data / f"tremor/unm-rest/{name}.csv", "motor,tremor", {})
    checks = replay.validate(open_engine("host"))
    assert checks["passed"].all(), checks
    assert len(b"".join(replay.stream(open_engine("host")))) <= 30 * replay.replayed_s


def test_a_known_tremor():
    tables = epochlet.run(tremor(), "motor,tremor", **G)
    assert tables["motor"]["time_s"].tolist() == np.repeat(np.arange(0, 30, 5), 3).tolist()
    assert tables["motor"]["quality"].tolist() == ["settling"] * 3 + ["ok"] * 15
    assert tables["motor"]["rms_g"][3:].to_numpy() == pytest.approx(0.1 / 2**0.5, rel=0.02)
    assert tables["tremor"]["tremor"].tolist() == [1] * 29
    assert tables["tremor"]["y_hz"].to_numpy() == pytest.approx(5.078, abs=0.001)
    assert tables["gaps"].empty


def test_a_10_mg_tremor_on_top_of_gravity_is_found_but_not_flagged():
    table = epochlet.run(tremor(amplitude_g=0.01), "tremor", **G)["tremor"]
    assert table["z_g"].to_numpy() == pytest.approx(0.01, rel=0.04)
    assert not table["tremor"].any()


def test_a_larger_slow_movement_hides_a_tremor():
    table = epochlet.run(tremor() + tremor(amplitude_g=0.3, hz=1.2) - [0, 0, 1], "tremor", **G)["tremor"]
    assert not table["tremor"].any()
    assert (table["x_hz"] < 2).all()


@pytest.mark.parametrize(("levels_g", "range_g"), [([-8], 0), ([-8, 8], 0), ([-50] * 10 + [50] * 10, 16)])
def test_rails_are_marked_and_never_wrap(levels_g, range_g):
    values = np.resize(levels_g, 1500)[:, None].repeat(3, axis=1).astype(float)
    tables = epochlet.run(values, "motor,tremor", **G)
    saturated = epochlet.reference(values.clip(-8, 8 - 2**-12), "motor", **G)["motor"]
    assert set(tables["motor"]["quality"]) == set(tables["tremor"]["quality"]) == {"clipped"}
    assert tables["motor"]["range_g"][3:].to_numpy() == pytest.approx(saturated["range_g"][3:], rel=0.005, abs=0.001)
    assert (tables["motor"]["range_g"][3:] >= range_g).all()


def test_a_constant_is_flat_with_no_entropy_and_no_frequency():
    tables = epochlet.run(np.tile([0.1, -0.2, 0.97], (1000, 1)), "motor,tremor", **G)
    assert (tables["motor"][FEATURES] == 0).all(axis=None)
    assert set(tables["motor"]["quality"]) == set(tables["tremor"]["quality"]) == {"flat"}
    assert tables["tremor"]["x_hz"].isna().all()


@pytest.mark.parametrize("cell", ["", "NaN"])
def test_an_empty_cell_is_a_marked_gap_and_the_rest_is_unharmed(tmp_path, cell):
    table = pd.DataFrame(tremor(), columns=["x_g", "y_g", "z_g"]).rename_axis("time_s")
    table.index /= 100
    table.to_csv(tmp_path / "whole.csv")
    table.iloc[1210, 1] = np.nan
    table.to_csv(tmp_path / "holed.csv", na_rep=cell)
    whole, holed = (epochlet.run(tmp_path / f"{name}.csv", "motor,tremor") for name in ("whole", "holed"))

    assert holed["gaps"][["time_s", "duration_s", "cause"]].to_numpy().tolist() == [[12.1, 0.01, "missing samples"]]
    for name, columns, times in [("motor", FEATURES, {10}), ("tremor", ["tremor", "x_hz", "x_g"], {11, 12})]:
        gap = holed[name]["quality"] == "gap"
        assert set(holed[name]["time_s"][gap]) == times
        assert holed[name].loc[gap, columns].isna().all(axis=None)
        assert holed[name].loc[~gap, columns].to_numpy() == pytest.approx(whole[name].loc[~gap, columns], abs=0.002)


@pytest.mark.parametrize("missing", [(0, 3), (990, 1000), (700, 1700), (700, 1701), (5900, 6000)])
def test_node_and_reference_agree_on_rows_and_quality_around_a_gap(missing):
    values = tremor(60)
    values[slice(*missing)] = np.nan
    node, reference = epochlet.run(values, "motor,tremor", **G), epochlet.reference(values, "motor,tremor", **G)
    for name in ("motor", "tremor"):
        assert (
            node[name][["time_s", "quality"]].to_numpy().tolist()
            == reference[name][["time_s", "quality"]].to_numpy().tolist()
        )
    assert node["gaps"]["duration_s"].tolist() == [(missing[1] - missing[0]) / 100]


def test_a_feature_that_is_off_is_empty_and_changes_no_other():
    everything = epochlet.run(tremor(), "motor", **G)["motor"]
    fewer = epochlet.run(tremor(), "motor", settings={"features": "rms"}, **G)["motor"]
    assert fewer[["range_g", "apen"]].isna().all(axis=None)
    assert fewer["rms_g"].equals(everything["rms_g"])


def test_other_settings_stay_within_the_bounds():
    settings = {"epoch_s": 8, "motor.low_pass_hz": 10, "high_pass_hz": 0.5, "apen_m": 3, "apen_r": 0.15, "range_g": 2}
    assert epochlet.validate(tremor(), "motor,tremor", settings=settings, **G)["passed"].all()


def test_a_tremor_at_the_threshold_under_strong_vibration_is_judged_as_the_reference_does():
    values = tremor(120, amplitude_g=0.06) + tremor(120, amplitude_g=0.06, hz=21.3) - [0, 0, 1]
    node, reference = (job(values, "tremor", **G)["tremor"] for job in (epochlet.run, epochlet.reference))
    assert 20 < reference["tremor"].sum() < 100
    assert node["time_s"].tolist() == reference["time_s"].tolist()
    assert (node["tremor"] != reference["tremor"]).sum() <= 0.05 * reference["tremor"].sum()
