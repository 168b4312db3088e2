"""`summarize` for tremor and movement, from every kind of input; and the manual's walk-through."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epochlet
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
TREMOR = ["tremor_share", "tremor_s", "tremor_hz", "tremor_g"]
HZ = 13 * 100 / 256  # on a bin


def wrist(seconds, tremor_s, size_g):
    """Tremor on x and y, and then a slower and larger movement, which must not colour its frequency or size."""
    time_s = np.arange(100 * seconds) / 100
    values = np.random.default_rng(0).normal([0, 0, 1], 0.002, (len(time_s), 3))
    values += np.outer((time_s < tremor_s) * np.sin(2 * np.pi * HZ * time_s), [size_g, 0.75 * size_g, 0])
    values += np.outer((time_s >= tremor_s) * np.sin(2 * np.pi * 2 * time_s), [0.5, 0.5, 0])
    return pd.DataFrame(values, columns=["x_g", "y_g", "z_g"]).assign(time_s=time_s)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tremor")
    wrist(40, 20, 0.2).to_csv(folder / "off.csv", index=False)
    wrist(20, 5, 0.4).to_csv(folder / "on.csv", index=False)
    wrist(20, 20, 0.4).assign(y_g=0.0, z_g=1.0).to_csv(folder / "stuck.csv", index=False)
    (folder / "index.csv").write_text(
        "file,patient,group,drug\noff.csv,007,PD,off\non.csv,007,PD,on\nstuck.csv,008,control,\n"
    )
    epochlet.run(folder / "off.csv", "motor,tremor", out=folder / "result")
    epochlet.batch(folder / "index.csv", "motor,tremor", out=folder / "batch", jobs=1)
    return folder


def test_frequency_and_size_are_of_the_flagged_windows_alone(study):
    phases = pd.DataFrame({"name": ["hold", "wave"], "start": [5, 25], "end": [20, 40]})
    table = epochlet.summarize(study / "result", phases=phases).set_index("phase")
    assert table.loc["hold", [*TREMOR, "rms_g"]].tolist() == pytest.approx([1, 14, HZ, 0.2, 0.25 / 2**0.5], rel=0.02)
    assert table.loc["wave", TREMOR].tolist() == pytest.approx([0, 0, np.nan, np.nan], nan_ok=True)
    assert table.loc["whole", TREMOR].tolist() == pytest.approx([19 / 39, 19, HZ, 0.2], rel=0.02)


def test_every_kind_of_input_gives_the_same_row(study, monkeypatch):
    monkeypatch.chdir(study)
    expected = epochlet.summarize("result").iloc[0][[*TREMOR, "rms_g"]].tolist()

    def first(source, **options):
        return epochlet.summarize(source, **options).iloc[0][[*TREMOR, "rms_g"]].tolist()

    tables = epochlet.decode("result")
    assert first(tables) == first(pd.DataFrame({"folder": [study / "result"]})) == expected
    assert first(pd.read_csv("index.csv").head(1), profile="motor,tremor") == expected
    assert first(tables["tremor"])[:4] == first("result/tremor.csv")[:4] == expected[:4]
    assert first("batch") == first("batch/features.csv") == first(pd.read_csv("batch/features.csv"))
    assert first("batch") == pytest.approx(expected, rel=0.06)


def test_a_persons_recordings_are_pooled_by_time_and_a_stuck_sensor_gives_nothing(study):
    table = epochlet.summarize(study / "batch", by="person").set_index("person")
    assert "drug" not in table and table["group"].tolist() == ["PD", "control"]
    pooled = table.loc["007", ["recordings", "duration_s", "tremor_s", "tremor_share", "tremor_g"]]
    assert pooled.tolist() == pytest.approx([2, 60, 25, 25 / 60, (20 * 0.2 + 5 * 0.4) / 25], rel=0.02)
    for stuck in table.loc["008"], epochlet.summarize(study / "index.csv", profile="motor,tremor").iloc[2]:
        assert stuck[[*TREMOR, "rms_g"]].isna().all() and "no usable" in stuck["why_empty"]


def test_a_stored_summary_is_pooled_without_counting_its_phases_twice(study, cli):
    (study / "phases.csv").write_text("name,start,end\nhold,0,10\n")
    assert cli("summarize", study / "batch", "--phases", study / "phases.csv", "-o", study / "visits.csv")[0] == 0
    pooled, direct = (epochlet.summarize(study / name, by="person") for name in ("visits.csv", "batch"))
    pd.testing.assert_frame_equal(pooled, direct, check_dtype=False)
    assert "--by person" in cli("summarize", study / "visits.csv")[2]


def test_tasks_become_phases_and_a_failed_one_keeps_its_row(study, cli):
    (study / "tasks.csv").write_text(
        "file,subject,task,start_s,end_s,score\noff.csv,a,hold,2,12,3\noff.csv,a,wave,25,35,0\ngone.csv,b,hold,0,9,1\n"
    )
    for _ in range(2):
        assert cli("summarize", study / "tasks.csv", "-p", "tremor", "-o", study / "by_task.csv")[0] == 0
    table = pd.read_csv(study / "by_task.csv")
    assert table[["phase", "start_s", "manifest_score"]].to_numpy().tolist()[:2] == [["hold", 2, 3], ["wave", 25, 0]]
    assert table["tremor_s"].tolist() == pytest.approx([9, 0, np.nan], nan_ok=True)
    assert "line 4" in table["why_empty"][2]
    features = epochlet.batch(study / "tasks.csv", "tremor", jobs=1)["features"]
    from_batch = epochlet.summarize(features)[["phase", "start_s", "duration_s", "tremor_share", "coverage"]]
    assert from_batch.to_numpy().tolist() == [["hold", 2, 10, 1, 1], ["wave", 25, 10, 0, 1]]


@pytest.mark.parametrize("options", [{"average": True}, {"epochs": 6}])
def test_a_batch_whose_epochs_do_not_follow_each_other_has_shares_and_no_times(study, options):
    features = epochlet.batch(study / "index.csv", "tremor", jobs=1, **options)["features"]
    row = epochlet.summarize(features, by="person").iloc[0]
    assert row[["tremor_s", "duration_s"]].isna().all() and 0 < row["tremor_share"] < 1
    assert row["tremor_hz"] == pytest.approx(HZ, abs=0.2)


def test_each_body_site_gets_a_row_and_its_time_counts_once():
    epochs = {"time_s": [0, 5], "quality": "ok", "tremor__arm": [1, 1], "tremor__leg": [0, 1], "lag_s_x__arm__leg": 0}
    features = pd.DataFrame({"file": "a.csv", "subject": "a", **epochs})
    assert epochlet.summarize(features)[["site", "tremor_s"]].to_numpy().tolist() == [["arm", 10], ["leg", 5]]
    assert epochlet.summarize(features, by="person")[["duration_s", "tremor_s"]].to_numpy().tolist() == [[10, 7.5]]


def test_the_epochs_of_a_batch_are_never_taken_for_people(study):
    assert epochlet.compare(study / "batch", measures=["rms_g_x"])["n_PD"].tolist() == [1]
    assert epochlet.compare(study / "batch", "drug", measures=["tremor_s"], paired=True)["mean_off"].tolist() == [20]


def test_predictive_values_agree_with_scikit_learn(study):
    metrics = pytest.importorskip("sklearn.metrics")
    truth, detected = [1, 0, 1, 0, 0], [1, 1, 0, 0, 0]
    tasks = pd.DataFrame({"file": study / "off.csv", "start_s": [0, 5, 22, 27, 32], "tremor": truth})
    variants = epochlet.evaluate_tremor(tasks.assign(end_s=tasks["start_s"] + 5), jobs=1, engine="reference")[
        "variants"
    ]
    found = variants.iloc[0][["negative_predictive_value", "positive_predictive_value"]].tolist()
    assert found == pytest.approx(metrics.precision_score(truth, detected, average=None), abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["summarize", "index.csv"], "Say which with --profile"),
        (["summarize", "index.csv", "-p", "gait"], "None of these profiles has a summary"),
        (["summarize", "result", "-p", "tremor"], "computed already"),
        (["summarize", "batch", "--by", "day"], "has no days"),
        (["compare", "result"], "results of one recording"),
        (["evaluate", "tremor", "result"], "need the recordings themselves"),
        (["evaluate", "tremor", "batch"], "index.csv has no column 'tremor'"),
        (["calibrate", "fks", "result"], "has no cohort.csv"),
        (["calibrate", "activity", "result", "-o", "person.toml"], "needs samples"),
    ],
)
def test_an_input_that_makes_no_sense_is_explained(study, cli, monkeypatch, arguments, words):
    monkeypatch.chdir(study)
    status, _, error = cli(*arguments)
    assert status == 2 and words in " ".join(error.split())


@pytest.mark.slow
def test_the_manuals_walk_through(data, cli, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "guides" / "groups.md").read_text("utf-8")
    commands = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines()
    assert len(commands) <= 4
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unm-rest").symlink_to(data / "tremor" / "unm-rest")
    for command in commands:
        assert cli(*shlex.split(command)[1:])[0] == 0

    people = pd.read_csv("people.csv").set_index("person")
    assert people["group"].value_counts().to_dict() == {"PD": 15, "CTL": 14} and people.index.is_unique
    assert people.index[people["tremor_share"].isna()].tolist() == [907]  # whose sensor is faulty
    assert people["tremor_hz"].dropna().between(3, 7).all()
    index = pd.read_csv("unm-rest/index.csv").query("sensor == 'ok'")
    flags = [epochlet.run(tmp_path / "unm-rest" / file, "tremor")["tremor"]["tremor"] for file in index["file"]]
    windows = index.assign(tremor=[list(each) for each in flags]).explode("tremor").astype({"tremor": float})
    shares = windows.groupby(["group", "subject"])["tremor"].mean()
    visits = windows.groupby(["medication", "subject"])["tremor"].mean()
    groups, drug = (pd.read_csv(name).set_index("measure").loc["tremor_share"] for name in ("groups.csv", "drug.csv"))
    assert (groups["n_PD"], groups["n_CTL"], drug["n_ON"], drug["n_OFF"]) == (15, 13, 15, 15)
    assert groups["p"] == pytest.approx(stats.mannwhitneyu(shares["PD"], shares["CTL"]).pvalue)
    assert drug["p"] == pytest.approx(stats.wilcoxon(visits["ON"], visits["OFF"]).pvalue)
    assert re.findall(r"p = (0\.\d+)", page)[:2] == [f"{groups['p']:.3f}", f"{drug['p']:.3f}"]
