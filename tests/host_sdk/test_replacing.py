"""A command replaces its own earlier result, and never its input or any other file."""

import json
import os
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epochlet
from tests.conftest import ROOT
from tests.host_sdk.walks import save, walk

RELEASED = ROOT / "tests" / "released" / "0.1.0"
FLAGS = "--rate 100 --units m/s2"
FEET = "walk.csv walk.csv"
CHART = "bench -p tremor --epochs 1 --chart out/costs."
# Each command, and the files that it writes in `out`.
WRITERS = {
    f"run walk.csv -p tremor {FLAGS} -o out": "tremor.csv gaps.csv result.json stream.epl",
    f"reference walk.csv -p tremor {FLAGS} --parquet -o out": "tremor.parquet",
    "decode famos -o out": "hrv.csv beats.csv",
    "demo -o out": "report.html phases.csv",
    "record --port loop:// --duration 0.1 -o out": "motor.csv markers.csv result.json",
    "pull --port loop:// -o out": "status.csv",
    f"batch manifest.csv -p motor --jobs 1 {FLAGS} -o out": "features.csv settings.toml",
    f"evaluate tremor manifest.csv --jobs 1 {FLAGS} -o out": "tasks.csv",
    "classify people.csv --label group --subject person -o out": "subjects.csv model.json classification.html",
    "tradeoff people.csv --label group --subject person -o out": "settings.toml combinations.csv",
    "predict model model/features.csv -o out": "predictions.csv",
    f"fks --begin {FEET} --end {FEET} --speed 1 {FLAGS} -o out": "fks.json fks.html fks_minutes.csv",
    "summarize famos -o out": "summary.csv",
    "compare people.csv -o out/table.parquet": "table.parquet",
    "calibrate fks people.csv --index rms_g_x -o out/own.toml": "own.toml",
    **{CHART + kind: f"costs.{kind}" for kind in ("png", "svg", "pdf")},
}
LONG = ("demo", "record", "pull", "classify", "tradeoff")

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("walk.csv", walk(seconds=30))
    Path("manifest.csv").write_text("file,subject,label\nwalk.csv,a,0\nwalk.csv,b,1\n")
    people = pd.DataFrame({"person": [f"p{n}" for n in range(12)], "group": ["control", "fatigued"] * 6})
    people.assign(rms_g_x=np.arange(12) % 2 + np.linspace(0.1, 0.5, 12)).to_csv("people.csv", index=False)
    shutil.copytree(RELEASED / "results" / "famos", "famos")
    shutil.copytree(RELEASED / "model", "model")
    Path("out").mkdir()


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def assert_refused(cli, command, words):
    before = everything()
    status, _, error = cli(*command.split())
    assert (status, everything() == before) == (2, True)
    assert words in error


@pytest.mark.parametrize(("command", "name"), [(key, name) for key in WRITERS for name in WRITERS[key].split()])
def test_a_file_of_the_users_is_left_alone(cli, command, name):
    Path("out", name).write_text("my own notes\n")
    assert_refused(cli, command, "holds a stream" if name == "stream.epl" else f"{name} exists and is not")


@pytest.mark.parametrize("command", [command for command in WRITERS if not command.startswith(LONG)])
def test_a_command_replaces_its_own_result(cli, command):
    Path("out/notes.csv").write_text("mine")
    assert [cli(*command.split())[0] for _ in range(2)] == [0, 0]
    assert Path("out/notes.csv").read_text() == "mine"


@pytest.mark.parametrize("out", [".", "out/..", "absent/..", "link"])
def test_a_recording_is_not_replaced_by_its_result(cli, out):
    shutil.copy("walk.csv", "tremor.csv")
    Path("link").symlink_to(".")
    assert_refused(cli, f"run tremor.csv -p tremor {FLAGS} -o {out}", "one of the inputs")
    with pytest.raises(epochlet.InputError, match="one of the inputs"):
        epochlet.run("tremor.csv", "tremor", out=out, rate_hz=100, units="m/s2")


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("profile", ["tremor", "motor"])
def test_an_input_is_kept_even_if_the_earlier_result_lists_it(cli, link, profile):
    assert cli(*f"run walk.csv -p tremor {FLAGS} -o out".split())[0] == 0
    shutil.copy("walk.csv", "out/tremor.csv")
    link("out/tremor.csv", "other.csv")
    assert_refused(cli, f"run other.csv -p {profile} {FLAGS} -o out", "one of the inputs")


def test_the_result_of_a_study_is_not_replaced_by_a_run(cli):
    epochlet.predict("model", "model/features.csv", out="out")
    assert_refused(cli, f"run walk.csv -p tremor {FLAGS} -o out", "result of `epochlet predict`")


def test_a_report_is_replaced_only_if_epochlet_wrote_it(cli):
    assert epochlet.report("famos") == epochlet.report("famos")
    epochlet.decode("famos", out="famos")
    assert not Path("famos/report.html").exists()
    Path("famos/report.html").write_text("<title>My report</title>")
    assert_refused(cli, "report famos", "report.html exists and is not")
    epochlet.decode("famos", out="famos")
    assert Path("famos/report.html").read_text() == "<title>My report</title>"


@pytest.mark.parametrize("name", ["wrist", "board", "limbs"])
def test_a_released_result_can_be_made_again_in_its_place(name):
    shutil.copytree(RELEASED / "results" / name, name)
    epochlet.decode(name, out=name)
    assert json.loads(Path(name, "result.json").read_text())["epochlet_version"] == version("epochlet")
    assert Path(name, "stream.epl").read_bytes() == (RELEASED / "results" / name / "stream.epl").read_bytes()
    assert epochlet.__version__ == version("epochlet")


def test_the_refusal_comes_before_the_recording_is_replayed(cli, monkeypatch):
    monkeypatch.setattr("epochlet._engines.host.Host.replay", lambda *_: pytest.fail("the recording was replayed"))
    Path("out/strides.csv").write_text("mine")
    assert_refused(cli, f"run walk.csv -p gait {FLAGS} -o out", "strides.csv exists")


def test_every_released_table_is_foreseen():
    from epochlet._results.table_names import tables_of_any_board

    assert {path.stem for path in RELEASED.glob("results/*/*.csv")} <= set(tables_of_any_board())
