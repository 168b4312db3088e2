"""What `record` gives other programs: lines of JSON, and a log."""

import json
import logging
import re
import subprocess
import sys

import pandas as pd
import pytest

import epochlet
from epochlet.cli._json_lines import print_rows
from tests.host_sdk.test_record import nodes, until  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def strictly(line):
    return json.loads(line, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_each_row_on_disk_was_printed_and_nothing_else(nodes, cli, tmp_path):  # noqa: F811
    node = nodes('poignet "é"', until_s=3.5)
    status, out, error = cli("record", "--port", node.port, "--duration", 1.5, "--jsonl", "-v", "-o", tmp_path / "o")
    printed = pd.DataFrame(map(strictly, out.splitlines()))
    assert (status, out.isascii(), set(printed["table"])) == (0, True, {"tremor", "status"})
    stored = pd.read_csv(tmp_path / "o/tremor.csv").drop(columns="wall_time")
    tremor = printed[printed["table"] == "tremor"].reset_index(drop=True)
    assert list(tremor["time_s"]) == [0, 1, 2, 3], "the last row comes only when the recording is ended"
    pd.testing.assert_frame_equal(tremor[stored.columns], stored, check_dtype=False)
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", tremor["wall_time"].iloc[-1])
    assert re.search(r"(?m)^\d{4}-\d\d-\d\dT[\d:]{8}[+-]\d{4} Receiving boot 1 of 'poignet", error)
    assert not logging.getLogger("epochlet").handlers


def test_undefined_values_are_null(capsys):
    rows = pd.DataFrame({"a": [float("nan"), float("inf")], "b": pd.array([None, 2], "Int64"), "table": [pd.NaT] * 2})
    assert print_rows("t", rows)
    assert list(map(strictly, capsys.readouterr().out.splitlines())) == [
        {"table": "t", "a": None, "b": b, "table_": None} for b in (None, 2)
    ]


def test_rows_reach_a_pipe_at_once_and_its_closing_ends_the_recording_in_good_order(nodes, tmp_path):  # noqa: F811
    node, out = nodes(until_s=1.5), tmp_path / "o"
    command = [sys.executable, "-m", "epochlet", "record", "--port", node.port, "--jsonl", "-o", out]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--duration", "60"], text=True, **pipes) as process:
        assert strictly(process.stdout.readline())["node"] == "wrist"
        assert process.poll() is None
        process.stdout.close()
        node.until_s = 5
        assert process.wait(40) == 0
        assert "Error" not in process.stderr.read()
    assert len(pd.read_csv(out / "tremor.csv")) >= 2


def test_only_jsonl_can_do_without_a_folder(nodes, cli, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    port = nodes(until_s=2).port
    assert cli("record", "--port", port)[0] == 2
    status, out, error = cli("record", "--port", port, "--jsonl", "--duration", 0.7)
    assert (status, '"table":"tremor"' in out, "Receiving" in error) == (0, True, False)
    assert [path.name for path in tmp_path.iterdir()] == ["wrist"]


def test_the_log_tells_the_story_of_a_recording(nodes, tmp_path, caplog, monkeypatch):  # noqa: F811
    monkeypatch.setattr("epochlet._acquisition.event_log.SUMMARY_S", 0.2)
    caplog.set_level(logging.INFO, "epochlet")
    node, steps = nodes(until_s=3.5), []

    def done(found):
        if len(found) >= 3 and not steps:
            steps.append(live.mark("a private note"))
            node.replug()
        return len(found) >= 6

    with epochlet.record(node.port, out=tmp_path / "o", duration_s=60) as live:
        until(live, done)
    story = [
        "Recording to .*stream.epl",
        "Connected to .*wrist",
        "Receiving boot 1 of 'wrist' from",
        r"Stored a marker \(note\)",
        r"Disconnected from .* s: [1-9]\d* bytes stored",
        "Connected to",
        "Receiving boot 2 of 'wrist'",
        "'wrist' has a gap .*reboot",
        r"Stopped after 0:00:\d\d: [1-9]\d* bytes stored",
        r"'wrist': \d+ new rows, last heard \d+ s ago.*dropped_frames 0",
    ]
    log = "\n".join(caplog.messages)
    assert re.search("(?s:.*)".join(story), log), log
    assert "Still recording after" in log and "private" not in log
