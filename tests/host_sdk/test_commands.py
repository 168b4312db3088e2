"""The main commands, as a user meets them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines.cortex_m0 import CortexM0
from epochlet._profiling.counting import Bench
from epochlet._results.folder import load_tables
from epochlet._results.table_files import TableFile
from epochlet.api import prepare

MOTOR = ("--profile", "motor", "--rate", 100, "--units", "g")


@pytest.fixture
def wrist(tmp_path):
    path = tmp_path / "wrist.csv"
    values = np.random.default_rng(0).normal([0, 0, 1], 0.05, (1600, 3))
    pd.DataFrame(values, columns=list("xyz")).to_csv(path, index=False)
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_tables_of_a_run_are_those_of_its_stream_alone(cli, wrist, tmp_path):
    assert cli("run", wrist, *MOTOR, "-o", tmp_path / "run")[0] == 0
    assert cli("decode", tmp_path / "run/stream.epl", "-o", tmp_path / "decoded")[0] == 0
    for name in ("motor.csv", "gaps.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "decoded" / name).read_bytes()
    table = pd.read_csv(tmp_path / "run/motor.csv")
    assert table["rms_g"].tolist() == epochlet.run(wrist, "motor", rate_hz=100, units="g")["motor"]["rms_g"].tolist()


def test_reference_and_parquet(cli, wrist, tmp_path):
    assert cli("run", wrist, *MOTOR, "--parquet", "-o", tmp_path / "node")[0] == 0
    assert cli("reference", wrist, *MOTOR, "-o", tmp_path / "float")[0] == 0
    node, reference = pd.read_parquet(tmp_path / "node/motor.parquet"), pd.read_csv(tmp_path / "float/motor.csv")
    assert set(reference) <= set(node)
    assert node["rms_g"].to_numpy() == pytest.approx(reference["rms_g"], rel=0.005)


def test_validate_exits_with_1_beyond_a_bound(cli, wrist):
    assert cli("validate", wrist, *MOTOR)[0] == 0
    status, out, _ = cli("validate", wrist, *MOTOR, "--set", "range_g=400", "--json")
    assert status == 1
    assert not {check["feature"]: check["passed"] for check in json.loads(out)}["range"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--profile", "motor", "--units", "g"), ["wrist.csv", "--rate"]),
        (("--profile", "moter"), ["moter", "Did you mean motor"]),
        ((), ["--profile", "tremor"]),
        ((*MOTOR, "--engine", "esp32"), ["esp32", "cortex-m0"]),
        ((*MOTOR, "--set", "epoch_s"), ["KEY=VALUE"]),
        ((*MOTOR, "--set", "epoch=3"), ["Did you mean motor.epoch_s"]),
        ((*MOTOR, "--set", "epoch_s=long"), ["epoch_s", "'long'", "number"]),
        ((*MOTOR, "--set", "epoch_s=nan"), ["epoch_s"]),
        ((*MOTOR, "--set", "epoch_s=60"), ["epoch_s", "20.48"]),
        ((*MOTOR, "--set", "low_pass_hz=49"), ["low-pass", "40"]),
        ((*MOTOR, "--set", "features=range,speed"), ["speed", "apen"]),
        (("--profile", "motor,tremor", "--set", "low_pass_hz=9"), ["motor.low_pass_hz or tremor.low_pass_hz"]),
        ((*MOTOR, "--config", "absent.toml"), ["absent.toml"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, wrist, tmp_path, arguments, words):
    status, _, err = cli("run", wrist, *arguments, "-o", tmp_path / "out")
    (message,) = [line for line in err.splitlines() if line.startswith("Error: ")]
    assert status == 2
    assert all(word in message for word in words), message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("content", [b"", b"time,x\n0,1\n", bytes(range(256)) * 9])
def test_decoding_what_is_no_stream(cli, tmp_path, content):
    (tmp_path / "odd.epl").write_bytes(content)
    status, _, err = cli("decode", tmp_path / "odd.epl", "-o", tmp_path / "out")
    assert (status, "odd.epl" in err) == (2, True)


def test_a_recording_too_short_to_validate_does_not_pass():
    with (
        pytest.warns(epochlet.EpochletWarning, match="needs 5 s"),
        pytest.raises(epochlet.InputError, match="too short"),
    ):
        epochlet.validate(np.tile([0.0, 0, 1], (300, 1)), "motor", rate_hz=100, units="g")


def test_a_failed_run_leaves_the_earlier_result_whole(cli, wrist, tmp_path, monkeypatch):
    out = tmp_path / "out"
    cli("run", wrist, *MOTOR, "-o", out)
    before = contents(out)

    def disk_full(self, rows):
        raise OSError(28, "No space left on device", "motor.csv")

    monkeypatch.setattr(TableFile, "append", disk_full)
    status, _, err = cli("run", wrist, *MOTOR, "--set", "epoch_s=2", "-o", out)
    assert (status, "No space left" in err) == (2, True)
    assert contents(out) == before


def test_a_file_that_cannot_be_replaced_undoes_the_rest(cli, wrist, tmp_path):
    out = tmp_path / "out"
    cli("run", wrist, *MOTOR, "-o", out)
    before = contents(out)
    (out / "tremor.csv").mkdir()
    status, _, err = cli("run", wrist, *MOTOR, "--profile", "tremor", "-o", out)
    (out / "tremor.csv").rmdir()
    assert (status, "tremor.csv" in err) == (2, True)
    assert contents(out) == before


def test_a_new_result_replaces_the_old_tables_and_nothing_else(cli, wrist, tmp_path):
    out = tmp_path / "out"
    cli("run", wrist, *MOTOR, "-o", out)
    (out / "notes.csv").write_text("mine")
    cli("run", wrist, *MOTOR, "--profile", "tremor", "-o", out)
    assert {"tremor.csv", "notes.csv"} <= contents(out).keys()
    assert "motor.csv" not in contents(out)


def test_a_stream_that_cannot_be_made_again_is_never_overwritten(cli, wrist, tmp_path):
    cli("run", wrist, *MOTOR, "-o", tmp_path / "run")
    worn = tmp_path / "worn"
    worn.mkdir()
    stream = (tmp_path / "run/stream.epl").rename(worn / "stream.epl").read_bytes()
    assert cli("decode", worn / "stream.epl", "-o", worn)[0] == 0
    assert cli("run", wrist, *MOTOR, "-o", worn)[0] == cli("reference", wrist, *MOTOR, "-o", worn)[0] == 2
    assert contents(worn)["stream.epl"] == stream


@pytest.mark.parametrize("name", ["=1+1", "'=1+1", '@left, "wrist"', "-5", "NA", "007", "腕"])
def test_a_node_name_stays_text(cli, wrist, tmp_path, name):
    cli("run", wrist, *MOTOR, "--set", f"node={name}", "-o", tmp_path / "out")
    assert not pd.read_csv(tmp_path / "out/motor.csv", dtype=str, na_filter=False)["node"][0].startswith(tuple("=+-@"))
    assert set(load_tables(tmp_path / "out")["motor"]["node"]) == {name}


def test_settings_come_from_the_file_then_the_flags(cli, wrist, tmp_path):
    (tmp_path / "node.toml").write_text('node = "left"\nprofiles = ["motor"]\n[motor]\nepoch_s = 2\n')
    arguments = ("run", wrist, *MOTOR[2:], "--config", tmp_path / "node.toml", "-o", tmp_path / "out")
    for changes, epochs in [((), 8), (("--set", "epoch_s=4"), 4)]:
        assert cli(*arguments, *changes)[0] == 0
        assert pd.read_csv(tmp_path / "out/motor.csv")["node"].tolist() == ["left"] * 3 * epochs


def test_bench_counts_every_feature_offline(cli, tmp_path):
    arguments = ("--profile", "motor", "--set", "features=range,rms", "--epochs", 3, "--clock", 50)
    status, out, err = cli("bench", *arguments, "--json", "--chart", tmp_path / "costs.png")
    rows = {row["feature"]: row for row in json.loads(out)}
    assert (status, rows.keys()) == (0, {"biquad", "range", "rms"})
    for row in rows.values():
        assert 2 * 500 < row["cycles"] <= row["worst_cycles"]
        assert row["ms"] == pytest.approx(row["cycles"] / 50e3, abs=1e-4)
        assert row["ram_bytes"] >= 2000
        assert row["code_bytes"] > 0
    assert 1 <= rows["rms"]["sent_bytes"] <= 3
    assert "no wait states" in err
    assert (tmp_path / "costs.png").read_bytes().startswith(b"\x89PNG")


def test_bench_on_the_pico_adds_the_whole_node(pico_image, wrist):
    table = epochlet.bench(wrist, "tremor", engine="pico", epochs=12, rate_hz=100, units="g", settings={"frame_s": 1})
    table = table.set_index("feature")
    assert table.loc["node tremor", "cycles"] > 2.4 * table.loc["band_peak", "cycles"]
    assert table.loc["node tremor", "heap_growth_bytes"] == 0


def test_a_few_short_epochs_still_leave_a_frame_for_the_whole_node(wrist):
    engine = CortexM0()
    replay = prepare(wrist, "tremor", {"rate_hz": 100, "units": "g"})
    bench = Bench(replay, engine, epochs=1, clock_mhz=125, stress=False)
    timed = engine.time
    engine.time = lambda *job: replace(timed(*job), heap_bytes=0, heap_in_use=[0])  # this engine has no heap
    assert bench.whole_node("tremor").epochs == 1


def test_help_loads_no_heavy_library():
    code = "import sys, epochlet.cli\ntry: epochlet.cli.main(['--help'])\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "validate" in done.stdout
    assert not {"numpy", "pandas", "pydantic", "scipy", "numba"} & set(done.stderr.split())
