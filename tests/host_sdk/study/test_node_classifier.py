"""Trees that `classify` fits, on a node: on synthetic recordings."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._models.cut_trees import CutTrees
from epochlet._profiles.classifier.columns import mean_thresholds
from epochlet._profiles.wide import mean_in_units
from epochlet._stream.descriptor import Field
from epochlet._study.classification.cohort import read_cohort
from epochlet._study.classification.tree_fitting import Boosting
from epochlet._study.inputs import load_table
from epochlet.api import prepare

pytest.importorskip("sklearn")
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")

WRIST = {"rate_hz": 100, "units": "g"}
GRADES = ("=none", "mild", "severe, or worse")


def wrist(sizes_g, seed):
    """5 s for each size. They overlap between the grades, so that the trees have many cut points to get wrong."""
    random = np.random.default_rng(seed)
    size_g = np.repeat(sizes_g * random.lognormal(0, 0.5, (3, len(sizes_g))), 500, axis=1).T
    shake = np.sin(2 * np.pi * random.uniform(4, 7) * np.arange(len(size_g)) / 100)[:, None]
    return [0, 0, 1] + size_g * shake + 0.01 * random.normal(size=size_g.shape)


def troubled():
    samples = wrist(np.geomspace(0.01, 0.3, 40), 99)
    samples[1230:1240] = samples[3000:4700] = samples[6100:6120, 1] = np.nan  # a short gap, a long one, and one axis's
    samples[7000:8000, 2] = 1  # flat
    samples[9000:10500, 0] = 9  # stuck on a rail
    samples[12100:12110, 0] = 9  # clipped
    samples[14100:14400, :2] = 0  # flat for a window of tremor, and not for an epoch
    return samples


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trees")
    rows = [{"file": folder / f"{n}.npy", "subject": n // 3, "grade": GRADES[n % 3]} for n in range(15)]
    for number, row in enumerate(rows):
        np.save(row["file"], wrist(np.full(6, 0.03 * 2 ** (number % 3)), number))
    np.save(folder / "new.npy", troubled())
    epochlet.batch(pd.DataFrame(rows), "motor,tremor", out=folder / "features", jobs=1, **WRIST)
    epochlet.classify(folder / "features", "grade", "subject", model="trees", out=folder / "model")
    return folder


def assert_node_equals_host(recording, model, out, **options):
    config = model / "settings.toml"
    node = epochlet.run(recording, config=config, **options)
    manifest = pd.DataFrame({"file": [recording], "subject": "new"})
    epochlet.batch(manifest, config=config, out=out, jobs=1, **options)
    host = epochlet.predict(model, out)["predictions"].assign(quality=pd.read_csv(out / "features.csv")["quality"])
    scores = node["scores"]
    assert scores.loc[scores["quality"] == "gap", ["predicted", "score"]].isna().all(axis=None)
    for name in ("time_s", "predicted", "score", "quality"):
        assert list(scores[name][scores["quality"] != "gap"].astype(object).fillna("")) == list(
            host[name].astype(object).fillna("")
        )
    return node


@pytest.mark.parametrize("range_g", [8, 2])
def test_the_node_gives_what_predict_gives(study, tmp_path, range_g):
    columns = tomllib.loads((study / "model/settings.toml").read_text())["classifier"]["columns"]
    assert {"rms_g_x", "apen_y", "autocov_range_g2_z", "tremor_x_g"} <= set(columns)
    node = assert_node_equals_host(study / "new.npy", study / "model", tmp_path, settings={"range_g": range_g}, **WRIST)
    assert node.keys() == {"scores", "gaps"}
    assert set(node["scores"]["predicted"].dropna()) == set(GRADES)
    assert set(node["scores"]["quality"]) == {"ok", "settling", "gap", "flat", "clipped"}


def test_cut_points_that_are_the_very_values_in_the_table(study, tmp_path):
    """The hardest case for rounding: a stump for each value of each column, and one for the float just below it."""
    manifest = pd.DataFrame({"file": [study / "1.npy"], "subject": "a"})
    epochlet.batch(manifest, "motor,tremor", out=tmp_path, jobs=1, **WRIST)
    table = load_table(tmp_path).filter(regex="_x|^tremor$")
    cut_points = [sorted({*values, *np.nextafter(values, -np.inf)}) for values in table.to_numpy().T.tolist()]
    stumps = [(feature, index) for feature, own in enumerate(cut_points) for index in range(len(own))]
    nodes = [w for n, (feature, index) in enumerate(stumps) for w in (feature | 2 << 10, index, 1537, n + 1)]
    model = {"classes": ["a", "b"], "columns": list(table), "cut_points": cut_points, "nodes": nodes}
    settings = {f"classifier.{key}": value for key, value in model.items()}
    scores = epochlet.run(study / "1.npy", "motor,tremor,classifier", settings=settings, **WRIST)["scores"]
    expected = [sum(n + 1 for n, (f, i) in enumerate(stumps) if row[f] <= cut_points[f][i]) for row in table.to_numpy()]
    assert len(table.columns) == 9 and list(np.rint(scores["score"] * 1024)) == expected


def test_means_of_any_number_of_windows():
    field, sums = Field(name="size", scale=0.0123), np.arange(60)
    cut_points = np.unique([mean_in_units(sums / rows, field.scale) for rows in range(1, 8)])
    thresholds = mean_thresholds(field, cut_points, 7)
    for rows in range(1, 8):
        on_node = (sums * 49 // rows)[:, None] <= thresholds
        assert (on_node == (mean_in_units(sums / rows, field.scale)[:, None] <= cut_points)).all()


def test_features_may_be_sent_too_and_their_folder_predicted(study, tmp_path, cli):
    arguments = study / "new.npy", "--config", study / "model/settings.toml", "--rate", 100, "--units", "g"
    assert cli("run", *arguments, "-o", tmp_path / "few")[0] == 0
    assert cli("run", *arguments, "-o", tmp_path / "all", "--set", "send_features=true")[0] == 0
    assert cli("predict", study / "model", tmp_path / "all", "-o", tmp_path / "host")[0] == 0
    few, node, host = (pd.read_csv(tmp_path / n) for n in ("few/scores.csv", "all/scores.csv", "host/predictions.csv"))
    assert few.equals(node) and list(node["predicted"].dropna()) == list(host["predicted"].dropna())
    plain = epochlet.run(study / "new.npy", "motor,tremor", config=study / "model/settings.toml", **WRIST)
    for name in ("motor", "tremor"):
        pd.testing.assert_frame_equal(epochlet.decode(tmp_path / "all")[name], plain[name])
    assert "send_features=true" in cli("predict", study / "model", tmp_path / "few")[2]
    descriptor = prepare(study / "new.npy", None, {"config": study / "model/settings.toml", **WRIST}).setup.descriptor
    assert len(descriptor.pack()) < 500


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["cortex-m0", "micropython", "pico"])
def test_every_engine_sends_the_same_bytes(study, engine, request):
    if needed := {"micropython": "unix_port", "pico": "pico_image"}.get(engine):
        request.getfixturevalue(needed)
    samples = troubled()[5500:10500]
    checks = epochlet.validate(samples, config=study / "model/settings.toml", engine=engine, **WRIST)
    passed = checks.set_index("feature")["passed"]
    assert passed[["stream", "predicted", "score", "scores rows", "scores quality"]].tolist() == [True] * 5


@pytest.mark.slow
def test_a_node_that_reads_windows_alone_and_the_float_reference(study, tmp_path):
    epochlet.batch(
        pd.read_csv(study / "features/features.csv").iloc[::6, :3], "tremor", out=tmp_path / "f", jobs=1, **WRIST
    )
    epochlet.classify(tmp_path / "f", "grade", "subject", model="trees", out=tmp_path / "model")
    node = assert_node_equals_host(study / "4.npy", tmp_path / "model", tmp_path / "new", **WRIST)["scores"]
    floats = epochlet.reference(study / "4.npy", config=tmp_path / "model/settings.toml", **WRIST)["scores"]
    assert list(floats["time_s"]) == list(node["time_s"]) and (floats["predicted"] == node["predicted"]).sum() >= 5


def test_emg_with_overlapping_epochs(tmp_path):
    random = np.random.default_rng(0)
    rows = [{"file": tmp_path / f"{n}.npy", "subject": n // 2, "grip": n % 2} for n in range(10)]
    for row in rows:
        sizes = np.repeat(random.uniform(5, 25 + 20 * row["grip"], (4, 2)), 200, axis=0)
        np.save(row["file"], np.rint(random.normal(0, sizes)).astype(np.int16))
    settings = {"window_s": 1, "hop_s": 0.5}
    epochlet.batch(pd.DataFrame(rows), "emg-bank", out=tmp_path / "f", jobs=1, rate_hz=200, settings=settings)
    with pytest.warns(epochlet.EpochletWarning, match="a single node cannot compute rms_0"):
        epochlet.classify(tmp_path / "f", "grip", "subject", model="trees", out=tmp_path / "model")
    node = assert_node_equals_host(rows[3]["file"], tmp_path / "model", tmp_path / "new", rate_hz=200)
    assert len(node["scores"]) == 7
    with pytest.warns(epochlet.EpochletWarning, match="learnt from emg in count.*has it in mV"):
        epochlet.run(rows[3]["file"], config=tmp_path / "model/settings.toml", rate_hz=200, units="mV")
    with pytest.raises(epochlet.InputError, match="only 1 such channel"):
        epochlet.run(rows[3]["file"], config=tmp_path / "model/settings.toml", rate_hz=200, channels=[0])


@pytest.mark.slow
def test_bench_and_tradeoff_count_the_trees(study, tmp_path):
    row = epochlet.bench(config=study / "model/settings.toml", epochs=2).set_index("feature").loc["trees"]
    assert 1000 < row["cycles"] < 100_000 and 2 <= row["sent_bytes"] <= 4
    arguments = study / "features", "grade", "subject"
    on_host = epochlet.tradeoff(*arguments, types=["rms"]).chosen
    on_node = epochlet.tradeoff(*arguments, types=["rms"], model="trees", out=tmp_path).chosen
    assert on_node["bytes_per_s"] < on_host["bytes_per_s"]
    own = epochlet.bench(config=tmp_path / "settings.toml", epochs=12).set_index("feature")["cpu_percent"]
    assert "trees" in own and on_node["cpu_percent"] == pytest.approx(own.sum(), abs=1e-4)
    assert_node_equals_host(study / "4.npy", tmp_path, tmp_path / "new", **WRIST)


def test_the_stored_trees_score_as_scikit_learn_does(study):
    from epochlet._study.classification.tree_fitting import _booster

    sample = read_cohort(study / "features", "grade", "subject").sample()
    sample = replace(sample, features=sample.features.copy())
    sample.features[::7, 3] = np.nan
    ranks = pd.DataFrame(sample.features).rank(method="dense").fillna(0).to_numpy(int) - 1
    varying = np.ptp(ranks, axis=0) > 0
    theirs = _booster(ranks[:, varying], sample, 0).decision_function(ranks[:, varying])
    assert Boosting().fit(sample, 0).scores(sample.features) == pytest.approx(theirs, abs=0.02)
    # A class that a fold's training rows lack is never predicted, and the others keep their numbers.
    two = sample[sample.classes != 1]
    assert (Boosting().fit(two, 0).scores(two.features).argmax(axis=1) == two.classes).mean() > 0.95


def test_features_that_a_node_lacks_give_a_model_for_the_host_alone(study, tmp_path, cli):
    table = pd.read_csv(study / "features/features.csv")[["subject", "grade", "rms_g_x", "apen_x"]]
    table.rename(columns={"apen_x": "age"}).to_csv(tmp_path / "t.csv", index=False)
    arguments = "classify", tmp_path / "t.csv", "--label", "grade", "--subject", "subject", "--model", "trees"
    status, out, errors = cli(*arguments, "-o", tmp_path / "out", "--json")
    assert status == 0 and json.loads(out)["features"] == ["rms_g_x"] and "cannot compute age" in errors
    assert "default settings" in errors and (tmp_path / "out/settings.toml").is_file()
    status, _, errors = cli(*arguments, "-o", tmp_path / "out", "--features", "age,rms*")
    assert status == 0 and "no settings.toml for a node: a single node cannot compute age" in errors
    assert not (tmp_path / "out/settings.toml").exists()
    assert epochlet.predict(tmp_path / "out", tmp_path / "t.csv")["predictions"]["predicted"].notna().all()


@pytest.mark.parametrize(
    ("profile", "settings", "message"),
    [
        ("motor,classifier", {}, "add the profile tremor"),
        (None, {"motor.features": "rms"}, "to motor.features"),
        (None, {"tremor.hop_s": 6}, "no shorter than tremor's window and hop"),
        (None, {"nodes": [1024, 99, 1537, 1]}, "names a cut point that the model does not have"),
        (None, {"nodes": [0, 0]}, "neither a split nor a leaf"),
        (None, {"columns": ["correlation_x"]}, "a single node does not compute correlation_x"),
        (None, {"nodes": []}, "there is no model"),
        ("classifier", {}, "Say what to compute"),
    ],
)
def test_settings_that_do_not_fit_the_model_are_refused(study, profile, settings, message):
    with pytest.raises(epochlet.InputError, match=message):
        epochlet.run(study / "0.npy", profile, config=study / "model/settings.toml", settings=settings, **WRIST)


@pytest.mark.slow
def test_other_processors_send_the_same_bytes(study):
    from epochlet._engines.host import Host
    from tools.qemu import build
    from tools.qemu.engine import Qemu

    replay = prepare(troubled()[5500:10500], None, {"config": study / "model/settings.toml", **WRIST})
    expected = b"".join(replay.stream(Host()))
    for architecture in build.PROCESSORS:
        try:
            build.interpreter(architecture)
        except build.Unavailable as reason:
            pytest.skip(str(reason))
        assert b"".join(replay.stream(Qemu(architecture))) == expected, architecture


def test_a_worn_board_classifies_as_the_host_does(study, monkeypatch):
    from epochlet._board.assembling import assemble
    from epochlet._profiling.sensor_models import MODELS
    from epochlet._settings.loading import load_settings
    from tests.firmware.bench_board import PICO, BenchBoard

    def shaking(time_s):
        size_g = 0.02 * 2 ** (np.asarray(time_s) // 5)
        return np.array([0, 0, 1]) + np.multiply.outer(size_g * np.sin(33 * np.asarray(time_s)), [1, 0.9, 0.8])

    changes = {"sensor.kind": "mpu6050", "send_features": True}
    assembly = assemble(load_settings(None, study / "model/settings.toml", changes, board=True), PICO)
    board = BenchBoard(monkeypatch)
    board.chip = MODELS["mpu6050"](shaking, board.seconds)
    board.boot(assembly).run(22)
    node = board.tables()
    host = assembly.setup.classifier.scores_of(node, of_node=True)
    pd.testing.assert_frame_equal(node["scores"][list(host)], host, check_dtype=False)
    assert len(host) == 4 and host["predicted"].nunique() > 1


@pytest.mark.slow
def test_flashing_and_recording_a_board_that_sends_only_its_classes(study, tmp_path, cli, unix_port):
    from tests.host_sdk.pty_board import PtyBoard

    board = PtyBoard(tmp_path)
    try:
        arguments = "--port", board.port, "--config", study / "model/settings.toml", "--sensor", "synthetic"
        status, _, errors = cli("flash", *arguments, "--set", "frame_s=1")
        assert status == 0, errors
        assert cli("record", "--port", board.port, "-o", tmp_path / "live", "--duration", 9)[0] == 0
    finally:
        board.close()
    assert epochlet.decode(tmp_path / "live")["scores"]["predicted"][0] in GRADES
    assert (tmp_path / "live/scores.csv").is_file()
    assert not (tmp_path / "live/motor.csv").exists()


def test_cut_points_must_rise():
    with pytest.raises(ValueError, match="must rise"):
        CutTrees(class_count=2, cut_points=((2.0, 1.0),), nodes=(1537, 1))
