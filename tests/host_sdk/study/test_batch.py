"""`batch` and `evaluate tremor`, on synthetic recordings."""

import json
import socket

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._study.batch import table as batch_module
from epochlet._study.batch import workers
from epochlet._study.batch.table import batch
from epochlet._study.tremor_variants import evaluate_tremor

TIME_S = np.arange(3000) / 100
MOTOR = ["range_g", "rms_g", "apen", "dominant_hz", "energy_ratio", "autocov_range_g2"]


def write_wrist(path, sizes_g, seed=0):
    shake = np.sin(2 * np.pi * 5 * TIME_S)[:, None] * sizes_g
    samples = [0, 0, 1] + shake + 0.01 * np.random.default_rng(seed).normal(size=(len(TIME_S), 3))
    table = pd.DataFrame(samples, columns=["x_g", "y_g", "z_g"]).round(5)
    table.insert(0, "time_s", TIME_S)
    table.to_csv(path, index=False)
    return table


def manifest(folder, text):
    (folder / "manifest.csv").write_text(text)
    return folder / "manifest.csv"


@pytest.fixture
def study(tmp_path):
    for number in range(3):
        write_wrist(tmp_path / f"{number}.csv", 0.1 * number, number)
    return manifest(tmp_path, "file,subject,task,label\n0.csv,007,rest,0\n1.csv,008,rest,1\n2.csv,=1+1,reach,2\n")


def test_the_table_holds_what_run_gives(study, cli):
    status, out, _ = cli("batch", study, "-p", "motor,tremor", "-o", study.parent / "out", "--jobs", 1)
    table = pd.read_csv(study.parent / "out/features.csv", dtype={"subject": str})
    assert status == 0 and "features.csv" in out
    assert list(table)[:7] == ["file", "subject", "task", "label", "time_s", "quality", "range_g_x"]
    assert list(table["subject"].unique()) == ["007", "008", "'=1+1"]
    assert list(table.groupby("label")["tremor"].mean()) == [0, 1, 1]
    alone = epochlet.run(study.parent / "1.csv", "motor")["motor"].query("channel == 'y'")
    ours = table.query("label == 1")[["time_s", *(f"{name}_y" for name in MOTOR)]]
    assert ours.to_numpy() == pytest.approx(alone[["time_s", *MOTOR]].to_numpy(float))


def test_a_region_has_its_own_epochs_and_settled_filters(study):
    regions = manifest(study.parent, "file,subject,start_s,end_s\n1.csv,a,10,25\n1.csv,a,1.23,12\n")
    table = batch(regions, "motor", jobs=1, engine="reference")["features"]
    whole = epochlet.reference(study.parent / "1.csv", "motor")["motor"].query("channel == 'x'")
    assert list(table["time_s"]) == [10, 15, 20, 1.23, 6.23]
    assert list(table["quality"]) == ["ok", "ok", "ok", "settling", "ok"]
    assert table["rms_g_x"][:3].to_numpy() == pytest.approx(whole["rms_g"][2:5], rel=1e-6)


def test_thirty_seeded_epochs_avoid_gaps_and_match_their_samples(tmp_path):
    recording = write_wrist(tmp_path / "a.csv", 0.4 * TIME_S[:, None] / 30)
    recording.drop(index=range(1500, 1510)).to_csv(tmp_path / "a.csv", index=False)
    listed = manifest(tmp_path, "file,subject\na.csv,a\n")
    with pytest.warns(epochlet.EpochletWarning, match="gap"):
        first, again, other = (batch(listed, "motor", epochs=30, seed=seed)["features"] for seed in (1, 1, 2))
    assert first.equals(again) and list(first["time_s"]) != list(other["time_s"])
    assert first["time_s"].nunique() == 30 and not first["time_s"].between(10.005, 15.095).any()
    # The tremor grows steadily, so an epoch's size tells where it was cut.
    sizes_g = 0.4 / 30 * np.hypot(first["time_s"] + 2.5, 5 / 12**0.5)
    assert first["rms_g_x"].to_numpy() == pytest.approx(sizes_g / 2**0.5, abs=0.003)


def test_bad_files_are_reported_and_the_rest_kept(study, cli):
    (study.parent / "junk.csv").write_bytes(bytes(range(256)))
    rows = "file,subject,start_s\n0.csv,a,\nabsent.csv,b,\njunk.csv,c,\n1.csv,d,28\n1.csv,e,99\n,f,\n2.csv,g,\n"
    out = study.parent / "out"
    status, _, errors = cli("batch", manifest(study.parent, rows), "-p", "motor", "-o", out, "--average", "--jobs", 1)
    problems = pd.read_csv(out / "problems.csv").query("kind == 'failed'")
    assert status == 0 and "5 of 7 recordings are left out" in errors and "itself" not in errors
    assert list(problems["place"]) == [f"manifest.csv, line {line}" for line in range(3, 8)]
    assert list(pd.read_csv(out / "features.csv")["subject"]) == ["a", "g"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label\n0.csv,1\n", "no column 'subject'"),
        ("subject,label\na,1\n", "no column 'file'"),
        ("file,subject\n", "lists no recordings"),
        ("file,subject\nabsent.csv,a\n", "None of the 1 recordings"),
        ("file,subject,start_s\n0.csv,a,soon\n", "line 2: start_s is 'soon'"),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, cli, text, message):
    status, _, errors = cli("batch", manifest(tmp_path, text), "-p", "motor", "-o", tmp_path / "out")
    assert status == 2 and message in errors and not (tmp_path / "out").exists()


def test_it_resumes_and_redoes_only_what_changed(study, monkeypatch):
    replayed, rows_of = [], batch_module.entry_rows
    monkeypatch.setattr(
        batch_module, "entry_rows", lambda entry, job: replayed.append(entry.file) or rows_of(entry, job)
    )

    def run(**options):
        replayed.clear()
        return batch(study, "motor", out=study.parent / "out", jobs=1, **options)["features"]

    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    resumed = run()
    assert replayed == ["2.csv"]
    pd.testing.assert_frame_equal(resumed, batch(study, "motor", jobs=1)["features"])
    write_wrist(study.parent / "1.csv", 0.5)
    assert run()["rms_g_x"].max() > 0.3 and replayed == ["1.csv"]
    run(settings={"epoch_s": 2})
    assert len(replayed) == len(list((study.parent / "out/.finished").iterdir())) == 3


def test_trials_a_little_short_of_the_window_share_a_shorter_one(tmp_path):
    for rows in (994, 1002, 300):
        np.save(tmp_path / f"{rows}.npy", np.random.default_rng(rows).integers(-99, 99, (rows, 8)))
    listed = manifest(tmp_path, "file,subject,rate_hz\n994.npy,a,200\n1002.npy,b,200\n300.npy,c,200\n")
    with pytest.warns(epochlet.EpochletWarning) as caught:
        table = batch(listed, "emg-bank", out=tmp_path / "out", jobs=1)["features"]
    assert "all get one of 4.9 s" in str(caught[0].message) and "300.npy gives 1.5 s" in str(caught[1].message)
    assert table.shape == (2, 5 + 192)
    assert "window_s = 4.9" in (tmp_path / "out/settings.toml").read_text()


def test_dask_gives_the_same_table(study):
    distributed = pytest.importorskip("distributed")
    study.write_text(study.read_text() + "absent.csv,009,rest,0\n")
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:  # noqa: SIM117
        with pytest.warns(epochlet.EpochletWarning):
            ways = [{"jobs": 1}, {"scheduler": cluster.scheduler_address}]
            alone, *others = (batch(study, "motor", epochs=2, engine="reference", **way) for way in ways)
    for other in others:
        for name in ("features", "problems"):
            pd.testing.assert_frame_equal(other[name], alone[name])


def test_a_scheduler_that_does_not_answer(study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(epochlet.InputError, match="No Dask scheduler answers"):
            batch(study, "motor", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_teufls_table(tmp_path, cli):
    tasks = {"all": [0.2, 0.2, 0.2], "upright": [0, 0, 0.2], "faint": [0.058, 0.058, 0], "still": [0, 0, 0]}
    for name, sizes_g in tasks.items():
        write_wrist(tmp_path / f"{name}.csv", sizes_g)
    rows = "all.csv,3,0,6\nupright.csv,1,0,6\nfaint.csv,1,0,6\nstill.csv,0,0,6\nall.csv,0,10,12.5\n"
    listed = manifest(tmp_path, "file,tremor,start_s,end_s\n" + rows)
    status, out, _ = cli("evaluate", "tremor", listed, "--json", "--jobs", 1, "-o", tmp_path / "out")
    table = pd.DataFrame(json.loads(out)).set_index(["window_s", "rule", "overlap_percent"])
    counts = table[["true_positives", "false_negatives", "false_positives", "true_negatives", "unscored"]]
    assert status == 0 and len(table) == 8
    for overlap in (0, 50):
        assert list(counts.loc[2, "axes", overlap]) == [1, 2, 1, 1, 0]
        assert list(counts.loc[2, "resultant", overlap]) == [2, 1, 1, 1, 0]
        assert list(counts.loc[3, "axes", overlap]) == [2, 1, 0, 1, 1]  # its threshold is lower
    assert table.loc[(2, "axes", 0), ["sensitivity", "specificity"]].tolist() == [0.3333, 0.5]
    assert len(pd.read_csv(tmp_path / "out/tasks.csv")) == 40


def test_labels_that_are_words_need_positive(study):
    with pytest.raises(epochlet.InputError, match=r"line 2: task is 'rest'.*--positive"):
        evaluate_tremor(study, label="task")
    with pytest.raises(epochlet.InputError, match="one of: rest, reach"):
        evaluate_tremor(study, label="task", positive="walk")
