"""`pull` and `record --raw` over a real socket, from a node that was worn with no host."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import pandas as pd
import pytest

from benchmarks.body_network import frames_in
from epochlet._acquisition import protocol
from epochlet._results.folder import load_tables
from tests.host_sdk.acquisition.world import World, node_config_for


@pytest.fixture(autouse=True)
def quick_pings(monkeypatch):
    monkeypatch.setattr(protocol, "_EARLY_PINGS", ((1000, 0.01),))
    monkeypatch.setattr("epochlet._acquisition.recorder._TICK_S", 0.01)


@contextmanager
def plugged_in(world, node):
    """Yields the port's URL. The node runs in real time meanwhile."""

    def serve():
        with server.accept()[0] as client, suppress(ConnectionError):
            client.settimeout(0.005)
            node.send = lambda frame, length: client.sendall(frame[:length]) is None
            since_s = time.monotonic() - world.now_s
            while True:
                with suppress(TimeoutError):
                    if not (data := client.recv(4096)):
                        return
                    node.unread += data
                world.now_s = time.monotonic() - since_s
                node.step()

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
        thread.join(30)


def test_pull_empties_the_log_and_dates_its_rows(tmp_path, cli):
    world = World(None)
    node = world.add(node_config_for(tmp_path / "wrist"))
    world.run(62, step_s=2)
    node.boot()
    world.run(1200, step_s=5)
    worn = frames_in(b"".join(node.logged))
    plugged_in_at = pd.Timestamp(time.time(), unit="s")
    with plugged_in(world, node) as port:
        status, _, said = cli("pull", "--port", port, "-o", tmp_path / "out")
    assert status == 0, said
    recorded = frames_in((tmp_path / "out" / "stream.epl").read_bytes())
    assert worn <= recorded and set(recorded.values()) == {1}
    assert not worn.keys() & frames_in(b"".join(path.read_bytes() for path in (tmp_path / "wrist").iterdir())).keys()

    tables = load_tables(tmp_path / "out")
    assert tables["gaps"]["cause"].tolist() == ["reboot"]
    first_rows = tables["motor"].groupby("boot")["wall_time"].first()
    assert pd.isna(first_rows[1])  # that boot never met a host
    assert (plugged_in_at - pd.Timestamp(first_rows[2])).total_seconds() == pytest.approx(1200, abs=10)


def test_pull_makes_do_with_a_few_answers_on_a_slow_connection(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("epochlet._acquisition.pulling.FIRST_PINGS", 10**9)
    monkeypatch.setattr("epochlet._acquisition.pulling._SLOW_CONNECTION_S", 0)
    world = World(None)
    node = world.add(node_config_for(tmp_path / "wrist"))
    world.run(62, step_s=2)
    with plugged_in(world, node) as port:
        status, _, said = cli("pull", "--port", port, "-o", tmp_path / "out")
    assert status == 0, said
    motor = load_tables(tmp_path / "out")["motor"]
    assert len(motor) >= 36 and motor["wall_time"].notna().all()


def test_pull_says_so_when_a_node_keeps_no_log(tmp_path, cli):
    world = World(None)
    with plugged_in(world, world.add(node_config_for(tmp_path / "wrist", log__kind="off"))) as port:
        status, _, said = cli("pull", "--port", port, "-o", tmp_path / "out")
    assert status == 2 and "keeps no log" in said


def test_record_fetches_a_snippet_from_a_node_with_no_log(tmp_path, cli):
    world = World(None)
    with plugged_in(world, world.add(node_config_for(tmp_path / "wrist", log__kind="off"))) as port:
        status, _, said = cli("record", "--port", port, "--raw", 1, "--duration", 3, "-o", tmp_path / "out")
    assert status == 0, said
    raw = load_tables(tmp_path / "out")["raw"]
    assert len(raw) == 100 and raw["wall_time"].notna().all()
