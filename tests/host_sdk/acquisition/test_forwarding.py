"""Store and forward, with the real firmware and recorder, in simulated time."""

import errno
import os
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.body_network import frames_in
from epochlet_node.commands import EMPTY_LOG
from tests.host_sdk.acquisition.world import File, World, firmware, node_config_for
from tests.host_sdk.stream.streams import decoded, gaps_in


@pytest.fixture(autouse=True)
def synced(monkeypatch):
    """The size of the recording at each fsync."""
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    return sizes


@pytest.fixture
def world(tmp_path):
    return World(tmp_path / "stream.epl")


def assert_whole(stream, *nodes):
    assert frames_in(stream) == frames_in(b"".join(frame for node in nodes for frame in node.logged))


@settings(max_examples=10)
@given(
    events=st.lists(
        st.tuples(st.sampled_from(["connect", "connect", "leave", "reboot", "kill"]), st.integers(1, 400)), max_size=10
    ),
    damage=st.sampled_from([0, 0.01, 0.3]),
)
def test_every_logged_frame_is_recorded_exactly_once(tmp_path_factory, events, damage):
    folder = tmp_path_factory.mktemp("world")
    world = World(folder / "stream.epl", damage, jitter_s=1)
    node = world.add(node_config_for(folder / "wrist", log__size_kb=128, frame_s=2))
    for event, seconds in events:
        if event == "connect":
            node.connection or node.connect()
        else:
            {"leave": node.disconnect, "reboot": node.boot, "kill": world.start_host}[event]()
        world.run(seconds, step_s=1)
    stream = world.finish()
    assert_whole(stream, node)
    assert gaps_in(decoded(stream)[0]) == [("reboot",)] * (node.boots - 1)


def test_nothing_is_confirmed_before_it_is_on_disk(world, tmp_path, synced):
    node = world.add(node_config_for(tmp_path / "wrist"))
    world.run(200, step_s=5)
    node.connect()
    send, checked = node.connection._send, []

    def checking(data):
        checked.append(synced[-1] == world.path.stat().st_size)
        send(data)

    node.connection._send = checking
    world.finish()
    assert len(checked) > 1 and all(checked)


def test_a_full_disk_confirms_nothing(world, tmp_path, monkeypatch):
    node = world.add(node_config_for(tmp_path / "wrist"))
    world.run(200, step_s=5)
    held = node.main_loop.tx_queue.backlog_bytes()
    node.connect()

    def full(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        world.run(1)
    node.connection.receive(b"\0")
    node.unread += world.arrived(node.inward)
    node.main_loop.step()
    assert node.main_loop.tx_queue.backlog_bytes() >= held


def test_a_host_that_stores_nothing_leaves_the_log_as_it_is(tmp_path):
    world = World(None)
    node = world.add(node_config_for(tmp_path / "wrist"))
    seen = []
    world.recorder.listeners.append(lambda arrival: seen.append(arrival.data))
    node.connect()
    world.run(151)
    assert_whole(b"".join(seen), node)
    assert node.main_loop.tx_queue.backlog_bytes() == sum(map(len, node.logged))


def test_a_full_log_keeps_the_newest_and_says_what_it_dropped(world, tmp_path):
    node = world.add(node_config_for(tmp_path / "wrist", log__size_kb=32))
    world.run(4000, step_s=5)
    assert 27_000 < sum(path.stat().st_size for path in (tmp_path / "wrist").iterdir()) <= 32 * 1024
    stream = world.finish()
    tables, (warning,) = decoded(stream)
    lost = len(node.logged) - len(frames_in(stream))
    assert lost > 0 and "log full" in warning
    assert gaps_in(tables, "time_s", "frames") == [("log full", 0, lost)]
    times_s = tables["motor"]["time_s"].unique()
    assert times_s[-1] >= 3995 and (np.diff(times_s) == 5).all()
    assert times_s[0] == tables["gaps"]["duration_s"][0]


def test_a_log_that_is_emptied_gives_the_next_recording_nothing_old(world, tmp_path):
    node = world.add(node_config_for(tmp_path / "wrist"))
    node.connect()
    world.run(102)
    node.connection.command(EMPTY_LOG)
    world.run(1)
    world.path = tmp_path / "next.epl"
    world.start_host()
    world.run(10)
    node.boot()
    tables, _ = decoded(world.finish())
    assert tables["motor"]["time_s"].unique().tolist() == [100, 105]


def test_a_medium_that_fails_costs_nothing_while_the_host_is_there(world, tmp_path, monkeypatch):
    node = world.add(node_config_for(tmp_path / "wrist"))
    node.connect()
    world.run(21)

    def fail(file):
        raise OSError(errno.EIO)

    with monkeypatch.context() as broken:
        broken.setattr(File, "before_write", staticmethod(fail))
        world.run(30)
    world.run(400, step_s=1)
    assert node.main_loop.tx_queue.log is not None
    assert_whole(world.finish(), node)


def test_a_damaged_log_loses_that_frame_and_does_not_hold_up_the_rest(world, tmp_path):
    node = world.add(node_config_for(tmp_path / "wrist"))
    world.run(100, step_s=5)
    with (tmp_path / "wrist" / "00000000.epl").open("r+b") as file:
        file.seek(sum(map(len, node.logged[:10])) + 9)
        file.write(b"\xff" * 4)
    assert gaps_in(decoded(world.finish())[0], "frames", "duration_s") == [("lost frames", 1, 5)]


def test_a_stall_of_80_ms_on_each_write_loses_no_sample(world, tmp_path, monkeypatch):
    class SmallFifo(firmware("sensor").Sensor):
        """32 rows, the least of any chip. Each row holds its own number."""

        taken = due = 0

        def poll(self, clock):
            self.due = clock.samples

        def read(self):
            rows = self.due - self.taken
            if rows > 32:
                self.taken += rows
                return -rows
            for row in range(rows):
                self.samples[3 * row] = self.taken + row
            self.taken += rows
            return rows

    def stall(file):
        world.now_s += 0.08

    monkeypatch.setattr(File, "before_write", staticmethod(stall))
    node = world.add(
        node_config_for(tmp_path / "wrist", log__raw=True, log__size_kb=32), make_sensor=lambda: SmallFifo(3)
    )
    node.connect()
    world.run(130, step_s=0.04)
    tables, _ = decoded(world.finish())
    counts = np.rint(tables["raw"]["x_g"] * 4096)
    assert len(counts) > 13_000 and np.array_equal(counts, np.arange(len(counts)))


def test_two_nodes_with_drifting_clocks_align_and_a_known_lag_is_found(tmp_path):
    world = World(tmp_path / "stream.epl", jitter_s=0.05)
    chance = np.random.default_rng(0)
    hz, phases = chance.uniform(1, 8, 60), chance.uniform(0, 7, 60)

    def add(name, drift, lag_s, **settings):
        started_s = world.now_s

        class Limb(firmware("sensor").Sensor):
            taken = due = 0

            def poll(self, clock):
                self.due = clock.samples + 1

            def read(self):
                rows = min(32, self.due - self.taken)
                if rows:
                    true_s = started_s + np.arange(self.taken, self.taken + rows) / 100 / (1 + drift)
                    counts = 100 * np.sin(2 * np.pi * hz * (true_s[:, None] - lag_s) + phases).sum(axis=1)
                    np.frombuffer(self.samples, np.int16)[: 3 * rows] = counts.repeat(3)
                    self.taken += rows
                return rows

        node_config = node_config_for(tmp_path / name, "motor,coordination", **settings)
        return world.add(node_config, drift=drift, make_sensor=lambda: Limb(3))

    left = add("left", 200e-6, 0, partners="right")
    world.run(3.337, step_s=3.337)
    right = add("right", -200e-6, 0.23)
    left.connect()
    right.connect()
    world.run(100, step_s=0.007)  # in which the two clocks part by 40 ms
    tables, warned = decoded(world.finish())
    assert not warned

    errors_s = []
    for name, node in (("left", left), ("right", right)):
        rows = tables["motor"][tables["motor"]["node"] == name]
        true_s = 1.9e9 + node.started_s + rows["time_s"] / (1 + node.drift)
        errors_s.append((rows["wall_time"].astype("int64") / 1000 - true_s).to_numpy()[:57])
    assert np.abs(errors_s[0] - errors_s[1]).max() < 0.01
    pairs = tables["coordination"].query("quality == 'ok'")
    assert Counter(pairs["node"] + "-" + pairs["other_node"]).keys() == {"left-right"} and len(pairs) > 50
    assert np.abs(pairs["lag_s"] - 0.23).max() < 0.0101
