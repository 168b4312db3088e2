import numpy as np
import pytest

import epochlet

TIME_S = np.arange(2500) / 250


def sine(hz):
    return np.sqrt(2) * np.sin(2 * np.pi * hz * TIME_S)


def run(values, rate_hz=250, units="mV", **settings):
    return epochlet.run(np.column_stack([values]), "emg", rate_hz=rate_hz, units=units, settings=settings)["emg_rms"]


def passes(source, **options):
    checks = epochlet.validate(source, "emg", **options)
    return checks["passed"].all() and checks["compared"].all()


def test_rows_are_four_seconds_every_half_in_the_recordings_unit():
    table = run(30 * sine(80), units="uV")
    assert table["time_s"].tolist() == list(np.arange(13) / 2)
    assert table["quality"].tolist() == ["settling"] + ["ok"] * 12
    assert table["rms"].to_numpy() == pytest.approx(30, rel=0.002)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_offset_drift_and_hum_a_hundred_times_the_signal_are_removed(mains_hz):
    table = run(sine(90) + 100 * sine(mains_hz) + 200 + 20 * sine(0.2), mains_hz=mains_hz)
    assert table["rms"][table["time_s"] >= 2].to_numpy() == pytest.approx(1, rel=0.005)


def test_the_low_pass_acts_where_the_rate_has_room_for_it():
    tone = np.sqrt(2) * np.sin(2 * np.pi * 125 * np.arange(6000) / 1000)
    assert run(tone, 1000)["rms"].iloc[-1] == pytest.approx(0.5**0.5, rel=0.002)
    assert run(tone, 1000, low_pass_hz=0)["rms"].iloc[-1] == pytest.approx(1, rel=0.002)


@pytest.mark.parametrize("settings", [{}, {"high_pass_hz": 0.01, "low_pass_hz": 80}])
def test_one_count_and_the_rails_are_both_within_the_bound(settings):
    random = np.random.default_rng(0)
    quiet = random.integers(-1, 2, 2000)
    counts = np.column_stack(
        [quiet, quiet + 30_000, np.tile([-32767, 32766], 1000), random.integers(-9999, 9999, 2000)]
    )
    assert passes(counts, rate_hz=200, units="counts", settings=settings)


def test_flat_clipped_and_missing_windows_are_marked_as_the_reference_marks_them():
    counts = np.random.default_rng(1).integers(-50, 50, (15_000, 2)).astype(float)
    counts[1000:2400, 0] = 7
    counts[2400:3600, 0] = 8
    counts[4000, 1] = 32767
    counts[6010:6020] = counts[8000:11_111] = np.nan
    with pytest.warns(epochlet.EpochletWarning):
        ours, theirs = (
            job(counts, "emg", rate_hz=250, units="counts")["emg_rms"] for job in (epochlet.run, epochlet.reference)
        )
    assert set(ours["quality"]) == {"ok", "settling", "flat", "clipped", "gap"}
    for column in "time_s", "channel", "quality":
        assert ours[column].tolist() == theirs[column].tolist()
    assert ours["rms"].isna().tolist() == (ours["quality"] == "gap").tolist()
    np.testing.assert_allclose(ours["rms"], theirs["rms"], rtol=0.005, atol=0.001)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"window_s": 1.2}, "whole number"),
        ({"high_pass_hz": 0.001}, "from 0.01 to 100"),
        ({"low_pass_hz": 5}, "above high_pass_hz"),
        ({"mains_hz": 1}, "twice notch_width_hz"),
    ],
)
def test_impossible_settings_are_explained(settings, words):
    with pytest.raises(epochlet.InputError, match=words):
        run(sine(80), **settings)


@pytest.mark.parametrize("name", ["continuous/10101-1/7.txt", "EvaluationDataset/Female0/Test0/classe_0.dat"])
def test_myo_recordings_are_within_half_a_percent(data, name):
    assert passes(data / "myo" / name, rate_hz=200, channels=range(8))
