"""In replay, a channel's gap is its own. All signals are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines import open_engine
from epochlet._engines.base import cut
from epochlet._replay import synthetic
from epochlet._replay.replay import Replay, open_source
from epochlet._settings.loading import load_settings

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")

AXES = ["x_g", "y_g", "z_g"]
SPANS_S = {"short": (14, 15), "long": (12.3, 27), "from the start": (0, 13), "to the end": (25.5, 99)}
each_span = pytest.mark.parametrize("span_s", SPANS_S.values(), ids=SPANS_S)


def body(rate_hz=250, seconds=40):
    time_s, random = np.arange(seconds * rate_hz) / rate_hz, np.random.default_rng(0)
    columns = dict(zip(AXES, synthetic.acceleration(time_s, random).T, strict=True))
    columns["ecg_mV"] = 5 + np.ravel(synthetic.ecg(time_s, random))
    columns |= {f"emg{number}_uV": random.normal(2000, 5, len(time_s)) for number in range(2)}
    return pd.DataFrame({"time_s": time_s, **columns, "temperature_c": 33 + time_s / 1000})


def without(frame, columns, span_s):
    frame = frame.copy()
    frame.loc[frame["time_s"].between(*span_s, inclusive="left"), columns] = np.nan
    return frame


def listed(tables):
    return tables["gaps"][["time_s", "duration_s", "channels"]].to_numpy().tolist()


@pytest.mark.parametrize("rate_hz", [100, 64])
def test_an_accelerometers_gap_costs_no_temperatures(rate_hz, tmp_path):
    without(body(rate_hz, 60), ["y_g"], (20, 40)).to_csv(tmp_path / "a.csv", index=False)
    tables = epochlet.run(tmp_path / "a.csv", "motor,temperature")
    assert list(tables["temperature"]["quality"]) == ["ok"] * 60
    assert set(tables["motor"].query("20 <= time_s < 40")["quality"]) == {"gap"}
    assert listed(tables) == [[pytest.approx(20, abs=0.02), pytest.approx(20, abs=0.03), "x y z"]]


@each_span
@pytest.mark.parametrize(
    ("columns", "names", "own"),
    [
        (AXES, "x y z", {"motor", "tremor", "activity"}),
        (["ecg_mV"], "ecg", {"beats", "ecg_quality", "hrv"}),
        (["emg1_uV"], "emg1", {"emg_rms"}),
        (["temperature_c"], "temperature", {"temperature"}),
    ],
)
def test_the_other_channels_are_as_without_the_gap(columns, names, own, span_s):
    holed = without(body(), columns, span_s)
    whole, tables = (epochlet.run(frame, "famos,motor,tremor") for frame in (body(), holed))
    for name in whole.keys() - own - {"gaps"}:
        pd.testing.assert_frame_equal(tables[name], whole[name], obj=name)
    assert listed(tables) == [[span_s[0], pytest.approx(min(span_s[1], 40) - span_s[0]), names]]

    reference = epochlet.reference(holed, "famos,motor,tremor")
    for name in own:
        assert "gap" in set(tables[name]["quality"]) or name == "beats"
        assert list(tables[name]["quality"]) == list(reference[name]["quality"]), name
    assert epochlet.validate(holed, "famos,motor,tremor")["passed"].all()


@each_span
def test_one_muscles_gap_spares_the_other_and_leaves_no_ringing(span_s):
    frame = body()
    frame.loc[frame["time_s"] >= span_s[1], "emg1_uV"] -= 4000  # the electrode comes back with another offset
    rows = epochlet.run(without(frame, ["emg1_uV"], span_s), "emg")["emg_rms"]
    assert list(rows.query("channel == 0")["quality"]) == ["settling"] + ["ok"] * 72
    assert rows.query("quality == 'ok'")["rms"].between(3.8, 5.8).all()


def test_the_emg_bank_marks_one_channel():
    holed = without(body(200, 20), ["emg0_uV"], (6, 7))
    tables = epochlet.run(holed, "emg-bank")
    assert tables["emg_features"].query("quality != 'ok'")[["time_s", "channel"]].to_numpy().tolist() == [[5, 0]]
    assert set(tables["emg_acceleration"]["quality"]) == {"ok"}
    assert epochlet.validate(holed, "emg-bank")["passed"].all()


@pytest.mark.parametrize(
    "span_s", [(14, 15), (0, 13), (12.3, 27), (8, 9.99), (20.5, 22), (14.9, 15), (17.5, 17.98), (20.8, 21)]
)
def test_the_step_that_ends_a_gap_is_no_beat(span_s):
    frame = body()
    true_s = epochlet.run(frame, "ecg")["beats"]["time_s"].to_numpy()
    frame.loc[frame["time_s"] >= span_s[1], "ecg_mV"] += 2
    beats = epochlet.run(without(frame, ["ecg_mV"], span_s), "ecg,temperature")["beats"].query("quality == 'ok'")
    assert len(beats) > 20
    assert np.abs(beats["time_s"].to_numpy()[:, None] - true_s).min(axis=1).max() < 0.02
    assert beats["rr_s"].dropna().between(np.diff(true_s).min() - 0.02, np.diff(true_s).max() + 0.02).all()


def test_the_second_after_a_gap_in_the_ecg_is_settling():
    beats = epochlet.run(without(body(), ["ecg_mV"], (14.5, 14.9)), "ecg,temperature")["beats"]
    assert set(beats.query("15 <= time_s < 16")["quality"]) == {"settling"}


def test_no_ok_stride_is_within_the_filters_reach_of_a_gap():
    frame = body(100, 64)
    time_s = frame["time_s"].to_numpy()
    frame[AXES] = np.array([0, 0, 1]) + 0.4 * np.sin(2 * np.pi * np.multiply.outer(time_s, [0.9, 1.8, 2.7]))
    holed = without(without(without(frame, AXES, (10, 11)), AXES, (20, 35)), AXES, (44, 45))
    for tables in epochlet.run(holed, "gait,temperature"), epochlet.reference(holed, "gait,temperature"):
        valid = tables["strides"].query("quality == 'ok'")
        assert len(valid) > 20 and set(tables["attractor"].query("time_s == 0")["quality"]) == {"gap"}
        for start_s, end_s in (10, 11), (20, 35), (44, 45):
            assert ((valid["time_s"] + valid["stride_s"] < start_s - 0.7) | (valid["time_s"] > end_s + 0.7)).all()


def test_coordination_has_a_gap_where_one_partner_has():
    sources = {"arm": without(body(100), AXES, (11, 24)), "leg": body(100)}
    rows = epochlet.run(sources, "coordination,temperature")["coordination"].query("channel == 'x'")
    assert list(rows["quality"]) == ["settling", "ok", "gap", "gap", "gap", "settling", "ok", "ok"]


def test_the_report_shades_only_the_lanes_of_the_missing_channels(tmp_path):
    epochlet.run(without(body(100), AXES, (10, 30)), "tremor,temperature", out=tmp_path)
    page = epochlet.report(tmp_path).read_text(encoding="utf-8")
    assert "missing samples of x y z" in page
    shaded = re.findall(r'"fillcolor": ?"rgba\(200, 30, 30', page)
    assert len(shaded) == len(re.findall("Share of tremor|Largest spectral peak|Tremor frequency \\(Hz", page)) > 0


def test_an_old_temperature_does_not_replace_a_new_one():
    frame = body(100)
    frame.loc[frame["time_s"] >= 20, "temperature_c"] -= 3
    rows = epochlet.run(without(frame, ["temperature_c"], (10, 30)), "motor,temperature")["temperature"]
    assert rows.query("time_s >= 30")["celsius"].between(30, 30.1).all()


def test_gaps_that_overlap_are_listed_once_for_each_set_of_channels():
    holed = without(without(body(100), AXES, (5, 30)), ["temperature_c"], (10, 22))
    tables = epochlet.run(holed, "motor,temperature")
    assert listed(tables) == [[5, 5, "x y z"], [10, 12, "all"], [22, 8, "x y z"]]
    assert list(tables["temperature"]["segment"]) == [0] * 10 + [1] * 18
    assert epochlet.validate(holed, "motor,temperature")["passed"].all()


def test_a_node_may_have_many_channels():
    samples = np.random.default_rng(0).normal(0, 50, (3000, 40))
    samples[500:2000, [1, 38]] = np.nan
    tables = epochlet.run(samples, "emg", rate_hz=250, units="uV")
    assert listed(tables) == [[2, 6, "emg1"], [2, 6, "emg38"]]
    assert set(tables["emg_rms"].query("quality == 'gap'")["channel"]) == {1, 38}


def test_a_nameless_channel_that_starts_late_is_not_passed_over():
    samples = np.random.default_rng(0).normal(0, 50, (6000, 3))
    samples[:5000, 1] = np.nan
    assert listed(epochlet.run(samples, "emg", rate_hz=250, units="uV")) == [[0, 20, "emg1"]]


def patchy():
    holed = without(without(without(body(seconds=8), AXES, (0, 2.2)), ["ecg_mV"], (2, 6)), ["emg0_uV"], (5.5, 9))
    holed = without(holed, holed.columns[1:], (3, 3.2))
    settings = load_settings("famos", None, {})
    return Replay(open_source(holed, settings), settings)


@pytest.mark.parametrize("rows", [1, 7, 250, 700])
def test_block_size_does_not_change_the_stream(rows):
    replay, host = patchy(), open_engine("host")
    assert b"".join(host.replay(replay.setup.node_config, cut(replay.counts(), rows))) == b"".join(replay.stream(host))


@pytest.mark.parametrize(
    ("engine", "needs"),
    [("cortex-m0", None), ("micropython", "unix_port"), pytest.param("pico", "pico_image", marks=pytest.mark.slow)],
)
def test_every_engine_sends_the_same_bytes(engine, needs, request):
    if needs:
        request.getfixturevalue(needs)
    replay = patchy()
    assert b"".join(replay.stream(open_engine(engine))) == b"".join(replay.stream(open_engine("host")))


@pytest.mark.parametrize(
    ("profile", "columns", "span_s", "coverage"),
    [("activity", AXES, (10, 39.9), 0.25), ("famos", ["ecg_mV"], (0.1, 99), 0), ("famos", ["emg0_uV"], (20, 99), 0.45)],
)
def test_the_summary_counts_the_time_that_a_sensor_was_absent(profile, columns, span_s, coverage, tmp_path):
    epochlet.run(without(body(), columns, span_s), profile, out=tmp_path)
    whole = epochlet.summarize([tmp_path]).iloc[-1]
    assert whole["duration_s"] == pytest.approx(40, abs=0.2)
    assert whole["coverage"] == pytest.approx(coverage, abs=0.03)
