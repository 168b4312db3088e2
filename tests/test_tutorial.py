"""The README's and the tutorial's examples run as written, and print what the tutorial shows.

The commands for a board get `--port`, which leads to the emulated Pico and its model of an LSM6DSOX.
"""

import doctest
import re
import shlex
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epochlet._profiling.sensor_models import MODELS
from epochlet._profiling.wired_pico import WiredPico
from tests.conftest import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")
TUTORIAL = (ROOT / "docs" / "getting-started" / "tutorial.md").read_text(encoding="utf-8")
RECORDING_PART, BOARD_PART = TUTORIAL.split("## From parts to a worn node")
NEEDS_A_BOARD = ("flash", "record", "pull", "checklist")
SHOWN_PORT = "/dev/ttyACM0"
TREMOR_HZ = 5
WORN_S = 300


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page)


def session(page):
    """Each command's arguments, and the output that is shown for it."""
    parts = re.split(r"(?m)^\$ epochlet (.*)\n", "".join(blocks(page, "console")))
    assert not parts[0] and len(parts) > 1
    return [(shlex.split(command), shown) for command, shown in zip(parts[1::2], parts[2::2], strict=True)]


def readme_commands():
    lines = "".join(blocks(README, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("epochlet ")]


def lines_not_printed(shown, printed, any_numbers=False):
    def lines(text):
        text = re.sub(r"\d+", "0", text) if any_numbers else text
        return [line.split() for line in text.splitlines() if line.strip() not in ("", "...")]

    return [" ".join(line) for line in lines(shown) if line not in lines(printed)]


class Pico:
    """On a trembling wrist, at the end of a pseudo-terminal. It runs only while a command does, or while it is worn."""

    def __init__(self, image, port):
        from tests.host_sdk.pty_board import Cable

        self._image, self._cable = image, Cable(port)
        self._board = self._powered()
        self._board.plug_in()

    def _powered(self):
        def tremor_g(time_s):
            return np.array([0.2, 0.2, 0]) * np.sin(2 * np.pi * TREMOR_HZ * time_s) + [0, 0, 1]

        return WiredPico(self._image, {"main.py": b""}, partial(MODELS["lsm6dsox"], tremor_g))

    def wear(self, seconds):
        """Start on a battery with the same flash, and plug the cable in afterwards. Returns the share asleep."""
        flash, self._board = self._board.pico.chip.flash, self._powered()
        self._board.pico.chip.flash[:] = flash
        self._board.run_until(seconds)
        self._board.plug_in()
        return self._board.counts().asleep_s / seconds

    def run(self, arguments):
        command = [sys.executable, "-m", "epochlet", *arguments, "--port", self._cable.port]
        with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
            try:
                self._serve(process)
            finally:
                process.kill()
            output.seek(0)
            return process.wait(), output.read().replace(self._cable.port, SHOWN_PORT)

    def _serve(self, process):
        pico, start_s = self._board.pico, time.monotonic()
        offset_s = pico.seconds - start_s
        while process.poll() is None and time.monotonic() < start_s + 600:
            pico.send(self._cable.read())
            pico.step()
            self._cable.write(bytes(pico.received))
            pico.received.clear()
            time.sleep(max(0, pico.seconds - offset_s - time.monotonic()))

    def close(self):
        self._cable.unplug()


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pico(pico_image, tmp_path):
    board = Pico(pico_image, tmp_path / "tty")
    yield board
    board.close()


def test_a_line_that_is_not_printed_is_found():
    shown = "...\n rows   359\npass\n"
    assert lines_not_printed(shown, "first\nrows 359\n\npass") == []
    assert lines_not_printed(shown, "rows 358\npass") == ["rows 359"]
    assert lines_not_printed(shown, "rows 358\nFAIL", any_numbers=True) == ["pass"]


@pytest.mark.slow
def test_from_a_recording_to_a_result(cli):
    for arguments, shown in session(RECORDING_PART):
        status, out, err = cli(*arguments)
        assert status == 0 and "Warning" not in err, err
        assert lines_not_printed(shown, (out + err).replace("\\", "/")) == [], out
    (example,) = blocks(RECORDING_PART, "pycon")
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(example, {}, "tutorial", None, 0))
    assert result.attempted and not result.failed

    (suggested,) = re.findall(r"try `epochlet (.*?)`", BOARD_PART)
    assert cli(*shlex.split(suggested))[0] == 0 and len(pd.read_csv("body/beats.csv")) > 300


@pytest.mark.slow
def test_the_readme_without_a_board(cli):
    for arguments in readme_commands():
        if arguments[0] not in NEEDS_A_BOARD:
            status, _, err = cli(*arguments)
            assert status == 0, err
    assert Path("out/report.html").is_file()
    names = {}
    exec("".join(blocks(README, "python")), names)
    assert names["beats"]["rr_s"].median() == pytest.approx(0.85, abs=0.25)


def assert_tremor_was_found(folder):
    tremor = pd.read_csv(Path(folder, "tremor.csv")).query("quality == 'ok'")
    assert len(tremor) and tremor["tremor"].all() and tremor["x_hz"].median() == pytest.approx(TREMOR_HZ, abs=0.2)
    assert pd.read_csv(Path(folder, "status.csv"))["error"].isna().all()
    return tremor


@pytest.mark.slow
def test_from_parts_to_a_worn_node(cli, pico):
    steps = session(BOARD_PART)
    for arguments in readme_commands():
        if arguments[0] in NEEDS_A_BOARD:
            assert arguments in [step[: len(arguments)] for step, _ in steps], "the README's is not tried here"

    for arguments, shown in steps:
        if arguments[0] == "pull":
            assert pico.wear(WORN_S) > 0.9
        status, *printed = pico.run(arguments) if arguments[0] in NEEDS_A_BOARD else cli(*arguments)
        assert status == 0, printed
        assert lines_not_printed(shown, "".join(printed), any_numbers=True) == [], printed
    assert_tremor_was_found("live")
    worn = assert_tremor_was_found("monday")
    assert worn.groupby("boot").size().max() >= WORN_S - 10 and worn["wall_time"].iloc[-1:].notna().all()
