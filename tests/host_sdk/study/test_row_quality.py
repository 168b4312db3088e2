"""A dead sensor is no control, and a still hand has no tremor frequency."""

import numpy as np
import pandas as pd
import pytest

import epochlet

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
DEAD = "1 of 11 rows are left out, because their quality is flat. They are from dead.csv"


def hand(tremor_g=0.0, seed=0):
    """30 s, with a 5 Hz tremor in the first half."""
    time_s = np.arange(3000) / 100
    shake = tremor_g * np.sin(2 * np.pi * 5 * time_s) * (time_s < 15)
    return np.outer(shake, (1, 1, 0)) + np.eye(3)[2] + np.random.default_rng(seed).normal(0, 0.003, (3000, 3))


def manifest(folder, recordings):
    for name, values in recordings.items():
        pd.DataFrame(values, columns=["x_g", "y_g", "z_g"]).to_csv(folder / f"{name}.csv", index=False)
    rows = [(f"{name}.csv", name, int(name.startswith("patient"))) for name in recordings]
    pd.DataFrame(rows, columns=["file", "subject", "label"]).to_csv(folder / "list.csv", index=False)
    return folder / "list.csv"


def averaged(folder, recordings, profile, **options):
    listed = manifest(folder, recordings)
    return epochlet.batch(listed, profile, average=True, jobs=1, rate_hz=100, **options)["features"]


def stuck(level_g):
    return hand() * (1, 0, 0) + np.array([0, level_g, level_g])


@pytest.fixture(scope="module")
def features(tmp_path_factory):
    people = {f"{kind}{n}": hand(size, n) for kind, size in (("control", 0), ("patient", 0.3)) for n in range(5)}
    return averaged(tmp_path_factory.mktemp("study"), {"dead": stuck(-3.4), **people}, "tremor")


def test_flagged_windows_have_their_own_columns(features):
    patients, controls = (features[features["subject"].str.startswith(kind)] for kind in ("patient", "control"))
    assert controls[["tremor_flagged_hz", "tremor_flagged_g"]].isna().all(axis=None)
    assert patients["tremor_flagged_hz"].to_numpy() == pytest.approx(5, abs=0.2)
    # Half of the windows have the tremor, so the mean over all of them has half its size.
    assert patients["tremor_flagged_g"].to_numpy() == pytest.approx(2 * patients["tremor_x_g"].to_numpy(), rel=0.03)


def test_compare_leaves_out_a_dead_sensor(features):
    with pytest.warns(epochlet.EpochletWarning, match=DEAD):
        assert epochlet.compare(features, "label", measures=["tremor"])["n_0"].item() == 5


def test_classify_and_predict_leave_out_a_dead_sensor(features, tmp_path):
    pytest.importorskip("sklearn")
    with pytest.warns(epochlet.EpochletWarning, match=DEAD):
        result = epochlet.classify(features, "label", "subject", out=tmp_path)
    assert result.tables["predictions"]["row"].tolist() == list(range(2, 12))
    assert result.summary["error_percent"] == 0
    with pytest.warns(epochlet.EpochletWarning, match="get no prediction"):
        predicted = epochlet.predict(tmp_path, features)["predictions"]["predicted"]
    assert predicted.isna().tolist() == [True] + [False] * 10


def test_tradeoff_leaves_out_a_dead_sensor(features):
    pytest.importorskip("sklearn")
    with pytest.warns(epochlet.EpochletWarning, match=DEAD):
        epochlet.tradeoff(features, "label", "subject")


@pytest.mark.parametrize("profile", ["motor", "tremor"])
def test_a_sensor_stuck_on_a_rail_is_dead_and_one_that_only_clips_is_not(profile, tmp_path):
    table = averaged(tmp_path, {"dead": stuck(-3.4), "patient": hand(3)}, profile, settings={"range_g": 2})
    assert table["quality"].tolist() == ["flat", "clipped"]


def test_a_few_dead_epochs_are_left_out_of_an_average(tmp_path):
    dying = np.vstack([hand(), np.tile((0, 0, 1), (1000, 1))])
    table = averaged(tmp_path, {"dying": dying, "valid": hand()}, "motor")
    assert table["quality"].tolist() == ["ok", "ok"]
    assert table["rms_g_x"][0] == pytest.approx(table["rms_g_x"][1], rel=0.02)


def test_a_dead_sensor_is_no_true_negative(tmp_path):
    listed = manifest(tmp_path, {"dead": stuck(-3.4), "control": hand(), "patient": hand(0.3)})
    variants = epochlet.evaluate_tremor(listed, jobs=1, rate_hz=100)["variants"]
    assert (variants[["true_negatives", "unscored"]] == 1).all(axis=None)


def test_the_real_dead_sensor_is_marked(data, tmp_path):
    pd.DataFrame({"file": [data / "tremor/unm-rest/907_1.csv"], "subject": 907}).to_csv(tmp_path / "list.csv")
    assert epochlet.batch(tmp_path / "list.csv", "tremor", average=True, jobs=1)["features"]["quality"].item() == "flat"
