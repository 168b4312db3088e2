import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu

import epochlet
from benchmarks import activity as benchmark
from epochlet._calibration.walk_test import best_threshold, calibrate_activity
from epochlet._profiles.activity import energy
from epochlet._replay import synthetic

STANDING_G = np.array([-1.0, 0, 0])


def still(seconds, rate_hz=50):
    return STANDING_G + np.random.default_rng(1).normal(0, 0.003, (round(seconds * rate_hz), 3))


def walk(seconds, rate_hz=50, stride_s=1.15, size=1.0):
    phase = 2 * np.pi * np.arange(round(seconds * rate_hz))[:, None] / rate_hz / stride_s
    swing = sum(np.sin(k * (phase + np.arange(3)) + k * k) / np.sqrt(k) for k in (1, 2, 3, 4))
    return still(seconds, rate_hz) + 0.25 * size * swing


def row(seconds, rate_hz=50):
    phase = 2 * np.pi * np.arange(round(seconds * rate_hz))[:, None] / rate_hz / 2.5
    return still(seconds, rate_hz) + 0.3 * np.sin(phase + np.array([0, 1.6, 0]))


def run(values, config=None, rate_hz=50, job=epochlet.run, **settings):
    return job(values, "activity", rate_hz=rate_hz, units="g", config=config, settings=settings)["activity"]


def share(table, state, start_s=0, end_s=np.inf):
    return (table["state"][table["time_s"].between(start_s, end_s)] == state).mean()


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """From a ten-metre walk test, with standing before and after."""
    path = tmp_path_factory.mktemp("activity") / "person.toml"
    test = np.vstack([still(8, 25), walk(10, 25), still(20, 25)])
    calibrate_activity(test, rate_hz=25, units="g", out=path, settings={"speed_m_s": 1.4, "mass_kg": 80})
    return path


@pytest.mark.parametrize(("rate_hz", "node_hz"), [(25, 50), (100, 100), (250, 250), (128, 125)])
def test_one_calibration_tells_the_three_states_at_any_rate(config, rate_hz, node_hz):
    values = np.vstack([part(10, rate_hz) for part in (still, walk, row, walk)])
    options = {"rate_hz": rate_hz, "units": "g", "config": config, "settings": {"rate_hz": node_hz}}
    table = epochlet.run(values, "activity", **options)["activity"]
    assert np.diff(table["time_s"]) == pytest.approx(0.5, abs=0.005)
    assert share(table, "static", 0, 8.9) == share(table, "walking", 10, 19) == 1
    assert share(table, "other", 23, 29) == share(table, "walking", 31) == 1
    assert epochlet.validate(values, "activity", **options)["passed"].all()


def test_the_stride_is_found_and_another_pace_is_still_walking(config):
    assert tomllib.loads(config.read_text())["activity"]["stride_s"] == pytest.approx(1.15, abs=0.01)
    for stride_s, size in (0.95, 1.5), (1.4, 0.5):
        assert share(run(walk(10, stride_s=stride_s, size=size), config), "walking") == 1


def test_the_same_shape_is_not_walking_when_far_stronger_or_lying_down(config):
    assert share(run(walk(5, size=2.5), config), "other") == 1
    assert share(run(walk(5) - STANDING_G + [0, 1, 0], config), "other") == 1


@pytest.mark.parametrize("axes", [1, 2, 6])
def test_one_axis_or_two_feet(tmp_path, axes):
    def sensors(values):
        return np.hstack([values, np.roll(values, 29, axis=0)])[:, :axes]

    calibrate_activity(sensors(walk(20)), rate_hz=50, units="g", out=tmp_path / "person.toml")
    values = sensors(np.vstack([still(5), walk(10), row(10)]))
    table = run(values, tmp_path / "person.toml")
    assert share(table, "static", 1, 4) == share(table, "walking", 6, 14) == share(table, "other", 18) == 1
    assert epochlet.validate(values, "activity", rate_hz=50, units="g", config=tmp_path / "person.toml")["passed"].all()
    with pytest.raises(epochlet.InputError, match=f"has {axes} axes and the signal 3"):
        run(walk(2), tmp_path / "person.toml")


def test_energy_follows_the_acsm_equation_and_can_be_changed_on_decoding(config, tmp_path):
    values = np.vstack([still(30), walk(10)])
    table = epochlet.run(values, "activity", rate_hz=50, units="g", config=config, out=tmp_path)["activity"]
    oxygen_ml_kg_min = 3.5 + 0.1 * 84
    assert table["met"].iloc[[0, -1]].tolist() == pytest.approx([1, oxygen_ml_kg_min / 3.5])
    assert table["kcal_per_h"].iloc[-1] == pytest.approx(oxygen_ml_kg_min * 80 * 60 / 1000 * 5)
    totals = energy.activity_totals(table)
    assert totals["worn_s"] == 39.5 and totals["active_share"] == pytest.approx(0.25, abs=0.01)
    assert totals["kcal_per_h"] == pytest.approx(84 * (1 + 2.4 * totals["active_share"]))
    uphill = epochlet.decode(tmp_path / "stream.epl", settings={"grade": 0.1})["activity"]
    assert uphill["met"].iloc[-1] == pytest.approx((oxygen_ml_kg_min + 1.8 * 84 * 0.1) / 3.5)


def test_gaps_and_hours_without_motion_are_not_time_worn():
    states = ["other"] * 100 + ["static"] * 11_000 + ["walking"] * 100 + [None] * 50 + ["static"] * 200
    table = pd.DataFrame({"state": states, "met": 1.0, "kcal_per_h": np.nan, "match": 0.5, "quality": "ok"})
    totals = energy.activity_totals(table.assign(time_s=table.index / 2))
    assert (totals["worn_s"], totals["active_share"], totals["walking_share"]) == (200, 0.5, 0.25)


def test_without_a_pattern_motion_is_still_told_from_rest_with_a_warning():
    with pytest.warns(epochlet.EpochletWarning, match="calibrate activity"):
        table = run(np.vstack([still(5), walk(5)]))
    assert share(table, "static", 0, 4) == share(table, "other", 5) == 1
    totals = energy.activity_totals(table)
    assert totals["mean_met"] > 1.5 and np.isnan(totals["walking_share"]) and np.isnan(totals["kcal_per_h"])


@pytest.mark.parametrize("job", [epochlet.run, epochlet.reference])
def test_two_constant_axes_do_not_pass_for_stillness(config, job):
    values = np.vstack([still(10), row(10)])
    values[:, 1:] = 0.0
    table = run(values, config, job=job)
    dead, moving = table.query("time_s <= 9"), table.query("time_s >= 10 and state != 'static'")
    assert set(dead["quality"]) == {"flat"} and set(moving["quality"]) == {"ok"}
    assert energy.activity_totals(dead)["worn_s"] == 0 < energy.activity_totals(table)["worn_s"]


def test_faults_are_marked_as_the_reference_marks_them(config):
    values = walk(40)
    values[100:200] = STANDING_G
    values[300:400] = np.where(np.arange(100)[:, None] // 10 % 2, 99, -99)
    values[500:505] = values[900:1510] = np.nan
    with pytest.warns(epochlet.EpochletWarning):
        ours, theirs = (run(values, config, job=job) for job in (epochlet.run, epochlet.reference))
    assert set(ours["quality"]) == {"ok", "flat", "clipped", "gap"}
    assert ours[["time_s", "quality"]].to_numpy().tolist() == theirs[["time_s", "quality"]].to_numpy().tolist()
    assert ours["state"].fillna("").tolist() == theirs["state"].fillna("").tolist()
    assert ours["met"].isna().tolist() == (ours["quality"] == "gap").tolist()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (still(20), "no motion"),
        (walk(3), "no steady pace"),
        (still(60) + np.random.default_rng(2).normal(0, 0.3, (3000, 3)), "no steady pace"),
    ],
    ids=["rest", "short", "noise"],
)
@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_what_is_not_a_walk_is_refused(values, words):
    with pytest.raises(epochlet.InputError, match=words):
        calibrate_activity(values, rate_hz=50, units="g")


def test_labels_move_both_thresholds_between_the_classes(cli, tmp_path):
    trembling = still(15) + 0.06 * np.sin(2 * np.pi * 2 * np.arange(750) / 50)[:, None]
    limping = 0.6 * walk(15) + 0.4 * row(15)
    for name, values in {"walk": walk(15), "day": np.vstack([trembling, limping])}.items():
        pd.DataFrame(values, columns=["x_g", "y_g", "z_g"]).to_csv(tmp_path / f"{name}.csv", index=False)
    labels, config = tmp_path / "labels.csv", tmp_path / "person.toml"
    command = "calibrate", "activity", tmp_path / "walk.csv", "--rate", 50, "-o", config
    assert cli(*command)[0] == 0
    assert share(run(trembling, config), "static") == share(run(limping, config), "other") == 0

    labels.write_text("file,state,start_s,end_s\nday.csv,static,0,15\nday.csv,Other,15,\n")
    status, shown, _ = cli(*command, "--labels", labels)
    assert status == 0 and shown.count("ROC") == 2
    assert share(run(trembling, config), "static") == share(run(limping, config), "other") == 1
    assert share(run(walk(10), config), "walking") == 1

    labels.write_text("file,state\nday.csv,static\nday.csv,dancing\n")
    status, _, error = cli(*command, "--labels", labels)
    assert status == 2 and "line 3" in error and "static, walking, other" in error


def test_the_roc_point_is_the_best_of_all_and_its_area_is_mann_whitneys():
    random = np.random.default_rng(0)
    positive = random.random(300) < 0.3
    scores = (random.normal(size=300) + positive).round(1)
    best = best_threshold(scores, positive)

    def merit(threshold):
        return (scores[positive] > threshold).mean() + (scores[~positive] <= threshold).mean()

    assert merit(best["value"]) == max(map(merit, scores)) == pytest.approx(best["sensitivity"] + best["specificity"])
    pairs = positive.sum() * (~positive).sum()
    assert best["auroc"] == pytest.approx(mannwhitneyu(scores[positive], scores[~positive]).statistic / pairs)


@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_a_person_calibrated_on_a_treadmill_is_recognised_elsewhere(data):
    rows = benchmark.windows(data / "activity/dsads/p3_a10_walking_treadmill.csv", benchmark.LEFT)
    assert benchmark.mean_recall(rows) >= 0.9


@pytest.mark.parametrize("engine", ["micropython", "cortex-m0"])
def test_famos_runs_all_four_on_one_node_with_the_same_bytes_everywhere(request, config, tmp_path, engine):
    if engine == "micropython":
        request.getfixturevalue("unix_port")
    time_s, random = np.arange(3000) / 250, np.random.default_rng(0)
    signals = [make(time_s, random) for make in (synthetic.ecg, synthetic.emg, synthetic.emg, synthetic.temperature)]
    names = ["ecg_mV", "emg1_mV", "emg2_mV", "temp_C", "x_g", "y_g", "z_g"]
    table = pd.DataFrame(np.hstack([*signals, np.vstack([still(4, 250), walk(8, 250)])]), columns=names)
    table.to_csv(tmp_path / "all.csv", index=False)
    options = {"rate_hz": 250, "config": config, "channels": names if engine == "cortex-m0" else None}
    checks = epochlet.validate(tmp_path / "all.csv", "famos", engine=engine, **options).set_index("feature")
    assert checks["passed"].all()
    compared = checks["compared"]
    assert compared["emg_rms"] == 2 * 17 and compared[["r_peak", "temperature", "pace_match", "stream"]].all()
