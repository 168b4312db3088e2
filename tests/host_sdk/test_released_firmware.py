"""A board that still runs a release's firmware can be recorded and pulled.

The release is taken from git, and its own `flash` installs it on real MicroPython. So nothing on the board comes from
today's source, and nothing here names a module of the firmware.
"""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.host_sdk.acquisition.test_wifi import until
from tests.host_sdk.pty_board import PtyBoard

RELEASES = {"0.1.0": "d72edd6"}
FLASH = """
import json, sys, epochlet, epochlet_node, fixed_point
folder, port, settings = sys.argv[1:]
assert all(package.__file__.startswith(folder) for package in (epochlet, epochlet_node, fixed_point))
epochlet.flash(port, "motor,tremor", "synthetic", settings=json.loads(settings))
"""
HOP_S = 0.2
SETTINGS = {"node": "wrist", "epoch_s": 0.64, "window_s": 0.64, "hop_s": HOP_S, "frame_s": 0.2}


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """A folder with the release's source."""
    command = ["git", "archive", RELEASES[request.param], "fixed_point", "firmware", "host_sdk"]
    try:
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone whose history holds release {request.param}")
    folder = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.setenv("EPOCHLET_CREDENTIALS", str(tmp_path / "credentials"))
    board = PtyBoard(tmp_path)
    yield board
    board.close()


def flash(release, board, link):
    """Returns the arguments that reach the node."""
    settings, arguments = SETTINGS, ("--port", board.port)
    if link == "cable with a log":
        settings = settings | {"log.kind": "flash"}
    elif link == "wifi":
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = server.getsockname()[1]
        settings = settings | {"link.kind": "wifi", "wifi.host": "127.0.0.1", "wifi.port": port}
        arguments = "--listen", "--bind", f"127.0.0.1:{port}"
    path = os.pathsep.join(str(release / part) for part in ("", "firmware", "host_sdk"))
    command = [sys.executable, "-c", FLASH, release, board.port, json.dumps(settings)]
    subprocess.run(command, cwd=release, env=os.environ | {"PYTHONPATH": path}, check=True, timeout=120)
    return arguments


def logged(board):
    frames = set()
    for path in board.flash.glob("epochlet.log/*"):
        with suppress(FileNotFoundError):  # the node has just removed it
            frames.update(path.read_bytes().split(b"\0")[:-1])
    return frames - {b""}


def checked_tremor(folder):
    """The synthetic sensor begins with a tremor near 5 Hz."""
    tremor, motor, status, gaps = (
        pd.read_csv(folder / f"{name}.csv") for name in ("tremor", "motor", "status", "gaps")
    )
    assert len(tremor) >= 3 and np.allclose(np.diff(tremor["time_s"]), HOP_S)
    assert (tremor["tremor"] == 1).all() and tremor["wall_time"].notna().all()
    assert set(motor["node"]) == {"wrist"} and motor["dominant_hz"].between(4, 6.5).all()
    assert len(status) and status["error"].isna().all()
    assert gaps.empty
    return tremor


@pytest.mark.parametrize("link", ["cable", "wifi"])
@pytest.mark.slow
def test_record(release, board, cli, tmp_path, link):
    status, _, err = cli("record", *flash(release, board, link), "--duration", 3, "-o", tmp_path / "out")
    assert status == 0 and "Warning" not in err, err
    checked_tremor(tmp_path / "out")


@pytest.mark.parametrize("link", ["cable with a log", "wifi"])
@pytest.mark.slow
def test_pull(release, board, cli, tmp_path, monkeypatch, link):
    monkeypatch.setattr("epochlet._acquisition.pulling._LATECOMERS_S", 0)
    arguments = flash(release, board, link)
    until(lambda: len(logged(board)) >= 10)  # it is worn, with no host
    frames = logged(board)
    status, _, err = cli("pull", *arguments, "-o", tmp_path / "out")
    assert status == 0, err
    assert checked_tremor(tmp_path / "out")["time_s"].iloc[0] == 0
    assert frames <= set((tmp_path / "out" / "stream.epl").read_bytes().split(b"\0"))
    until(lambda: not frames & logged(board))
