"""Recording over real pseudo-terminals, from nodes that run in this process, a hundred times as fast as life."""

import io
import os
import signal
import sys
import threading
import time

import pandas as pd
import pytest
from rich.console import Console

from epochlet import EpochletWarning, InputError
from epochlet._acquisition.keyboard import parse_marker
from epochlet._acquisition.live import record
from epochlet._acquisition.view import View
from epochlet_node.link import Link
from epochlet_node.main_loop import MainLoop
from epochlet_node.parts import load
from epochlet_node.startup import open_tx_queue
from tests.firmware.bench_board import assembled, tables_of
from tests.host_sdk.pty_board import Cable

QUICK = {"window_s": 0.16, "hop_s": 1, "frame_s": 1}


class CabledNode(Link):
    """It boots when a host first speaks, and then runs until `until_s`. `spoil` may change each frame."""

    def __init__(self, port, name="wrist", until_s=5):
        self.cable, self.until_s = Cable(port), until_s
        self.port = self.cable.port
        self.node_config = assembled("tremor", "synthetic", node=name, **QUICK).node_config
        self.spoil = lambda frame: frame
        self.main_loop, self.boots, self.now_us, self.heard = None, 0, 0, b""
        self.lock, self._done = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def send(self, frame, length):
        self.cable.write(self.spoil(bytes(frame[:length])))
        return True

    def receive(self, buffer):
        data, self.heard = self.heard[: len(buffer)], self.heard[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def replug(self):
        with self.lock:
            self.cable.unplug()
            time.sleep(0.1)
            self.main_loop, self.now_us, self.heard = None, 0, b""
            self.cable.plug()

    def end(self):
        self._done.set()
        self._thread.join()
        self.cable.unplug()

    def _run(self):
        while not self._done.wait(0.002):
            with self.lock:
                self.heard += self.cable.read()
                if self.main_loop is None and self.heard:
                    self.boots += 1
                    board = self.node_config["board"]
                    parts = load(board["sensor"])(board["sensor"]), open_tx_queue(board, self)
                    self.main_loop = MainLoop(self.node_config, *parts, lambda: self.now_us, self.boots)
                if self.main_loop:
                    self.now_us = min(self.now_us + 200_000, round(self.until_s * 1e6))
                    self.main_loop.step()


@pytest.fixture
def nodes(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "epochlet._acquisition.serial_source._PACE_S", 1000
    )  # or a slow test would drag the nodes along
    made = []
    yield lambda name="wrist", **options: made.append(CabledNode(tmp_path / name, name, **options)) or made[-1]
    for node in made:
        node.end()


def until(live, done):
    """The tremor rows that come until `done(rows)`."""
    found = []
    for table, rows in live:
        found += rows.to_dict("records") if table == "tremor" else []
        if done(found):
            live.stop()
    return pd.DataFrame(found)


def test_two_nodes_give_the_same_rows_live_as_on_disk_and_are_stored_first(nodes, tmp_path):
    ports = [nodes("left", until_s=3.5).port, nodes("right", until_s=3.5).port]
    out = tmp_path / "live"

    def done(found):
        if len(found) == 6:
            assert len(tables_of((out / "stream.epl").read_bytes())["tremor"]) == 6
        return len(found) >= 6

    live = until(record(ports, out=out, duration_s=60), done).sort_values(["node", "time_s"])
    stored = pd.read_csv(out / "tremor.csv").sort_values(["node", "time_s"])
    columns = ["node", "time_s", "tremor", "x_hz", "x_g"]
    assert live[columns].to_numpy().tolist() == stored[columns].to_numpy().tolist()
    assert list(stored["time_s"]) == [0, 1, 2, 3] * 2, "the last rows were still in the nodes when it was stopped"
    assert pd.read_csv(out / "gaps.csv").empty


def test_a_banner_in_mid_frame_costs_that_frame_alone_and_is_reported(nodes, tmp_path):
    node = nodes(until_s=6)
    banner = b"Traceback (most recent call last):\r\nMicroPython v1.25.0\r\n" + bytes(range(256))

    def spoil(frame):
        is_data = frame[2] == 2 and node.main_loop and node.main_loop.node.history.time == 300
        return frame[:9] + banner + frame[9:] if is_data else frame

    node.spoil = spoil
    with pytest.warns(EpochletWarning, match="damaged"):
        rows = until(record(node.port, out=tmp_path / "live", duration_s=60), lambda found: len(found) >= 5)
    assert list(rows["time_s"]) == [0, 1, 3, 4, 5]
    gaps = pd.read_csv(tmp_path / "live" / "gaps.csv")
    assert gaps[["time_s", "duration_s", "frames"]].to_numpy().tolist() == [[2, 1, 1]]


@pytest.mark.filterwarnings("ignore:.*has gaps")
def test_it_reconnects_after_unplugging_and_tells_the_new_boot_apart(nodes, tmp_path):
    node = nodes(until_s=2)

    def done(found):
        if len(found) == 2 and node.boots == 1 and node.main_loop:
            node.replug()
        return len(found) >= 4

    with pytest.warns(EpochletWarning, match="disconnected"):
        until(record(node.port, out=tmp_path / "live", duration_s=60), done)
    stored = pd.read_csv(tmp_path / "live" / "tremor.csv")
    assert stored[["boot", "time_s"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]


def test_ctrl_c_leaves_a_complete_recording_with_the_typed_markers(nodes, cli, tmp_path, monkeypatch):
    node, out = nodes(until_s=2.5), tmp_path / "live"
    reading, writing = os.pipe()

    def user():
        while node.now_us < 2.5e6:
            time.sleep(0.01)
        os.write(writing, "task: finger tapping\nRating 7\n\n=müde\n".encode())
        os.close(writing)
        deadline_s = time.monotonic() + 10
        while "müde".encode() not in (out / "stream.epl").read_bytes() and time.monotonic() < deadline_s:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    with os.fdopen(reading, encoding="utf-8") as typed:
        monkeypatch.setattr(sys, "stdin", typed)
        threading.Thread(target=user, daemon=True).start()
        status, _, err = cli("record", "--port", node.port, "-o", out, "--duration", 60)
    assert status == 0 and "Warning" not in err
    assert len(pd.read_csv(out / "tremor.csv")) == 3 and pd.read_csv(out / "gaps.csv").empty
    markers = tables_of((out / "stream.epl").read_bytes())["markers"]
    assert markers[["node", "kind", "text"]].to_numpy().tolist() == [
        ["wrist", "task", "finger tapping"],
        ["wrist", "rating", "7"],
        ["wrist", "note", "=müde"],
    ]
    assert markers["time_s"].notna().all()


@pytest.mark.parametrize("line", ["tasks are done", "phase", "ratings: 3"])
def test_a_line_that_only_resembles_a_kind_is_a_note(line):
    assert parse_marker(line) == (line, "note")


def test_the_view_shows_health_and_features_and_takes_names_as_text(nodes):
    node = nodes("[red]a\x1b", until_s=2)
    with record(node.port, duration_s=60) as live:
        view = View(live)
        for table, rows in live:
            view.add(table, rows)
            if table == "tremor":
                live.stop()
    screen = io.StringIO()
    Console(file=screen, width=160).print(view.panel("task w"))
    for expected in ("[red]a?", "100 Hz", "0 s + 0 frames", "x_hz 6.25", "ok", "marker> task w"):
        assert expected in screen.getvalue()


def test_bad_input_leaves_nothing_behind(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("epochlet._board.ports._OPENING_S", 0)
    silent, out = Cable(tmp_path / "silent"), tmp_path / "live"
    for arguments, message in [
        (("--port", tmp_path / "none"), "cannot be opened: No such file"),
        (("--port", "pigeon://loft"), "cannot be used as a port"),
        (("--port", silent.port, "--duration", 0), "above 0"),
        (("--port", silent.port, "--port", silent.port), "given twice"),
        (("--port", silent.port, "--duration", 0.1), "No node was heard"),
    ]:
        status, _, err = cli("record", "-o", out, *arguments)
        assert status == 2 and message in err
        assert not list(out.glob("*"))
    out.mkdir(exist_ok=True)
    (out / "result.json").write_text('{"command": "run", "files": []}')
    with pytest.raises(InputError, match="holds a result of `epochlet run`"), record(silent.port, out=out):
        pass
    silent.unplug()
