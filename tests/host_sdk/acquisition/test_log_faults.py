"""A log whose medium fails, and one that stays in RAM, with the real firmware and recorder in simulated time."""

import errno
import os
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.body_network import frames_in
from epochlet import EpochletWarning
from tests.firmware.bench_board import PICO, assembled
from tests.host_sdk.acquisition.world import File, World, node_config_for
from tests.host_sdk.stream.streams import decoded

ESP32 = replace(PICO, platform="esp32", machine="Generic ESP32 module with ESP32")


@pytest.fixture(autouse=True)
def _no_fsync(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda file: None)


@pytest.fixture
def world(tmp_path):
    return World(tmp_path / "stream.epl")


def fail(*_):
    raise OSError(errno.EIO)


def config_in_ram(folder):
    """The transmit queue that an ESP32 with an ECG gets, behind a synthetic sensor."""
    with pytest.warns(EpochletWarning, match="gap of about 45 ms in ECG, EMG and temperature every 5 s"):
        tx_queue = assembled("ecg", "adc", ESP32, log__kind="flash").node_config["board"]["log"]
    node_config = node_config_for(folder)
    node_config["board"]["log"] = tx_queue | {"folder": str(folder)}
    return node_config


def unrecorded(stream, node):
    return len(frames_in(b"".join(node.logged))) - len(frames_in(stream))


@pytest.mark.parametrize("make_node_config", [node_config_for, config_in_ram])
def test_a_log_that_fails_out_of_range_says_so_and_counts_its_losses(world, tmp_path, monkeypatch, make_node_config):
    node = world.add(make_node_config(tmp_path / "wrist"))
    world.run(21, step_s=1)
    with monkeypatch.context() as broken:
        broken.setattr(File, "before_write", staticmethod(fail))
        broken.setattr(node, "send", lambda *_: True)  # as a UART does with nothing at its other end
        world.run(100, step_s=1)
    world.run(500, step_s=1)
    stream = world.finish()
    status = decoded(stream)[0]["status"]
    assert status.dropna(subset="error")[["error", "value"]].drop_duplicates().values.tolist() == [["log failed", 5]]
    assert status["error"].isna().iloc[-1]
    assert status["dropped_frames"].iloc[-1] == unrecorded(stream, node) > 20


def test_a_log_that_fails_beside_a_host_says_so_at_once_and_loses_nothing(world, tmp_path, monkeypatch):
    node = world.add(node_config_for(tmp_path / "wrist"))
    node.connect()
    world.run(21)
    monkeypatch.setattr(File, "before_write", staticmethod(fail))
    world.run(6)
    stream = world.finish()
    last = decoded(stream)[0]["status"].iloc[-1]
    assert (last["error"], last["dropped_frames"], unrecorded(stream, node)) == ("log failed", 0, 0)


def test_a_log_that_cannot_be_read_does_not_flood_the_stream(world, tmp_path, monkeypatch):
    node = world.add(node_config_for(tmp_path / "wrist"))
    monkeypatch.setattr(type(node.main_loop.tx_queue.log), "read", fail)
    node.connect()
    world.run(60)
    assert node.main_loop.tx_queue.fault and len(node.logged) < 30


def test_nothing_is_written_while_a_host_confirms(world, tmp_path, monkeypatch):
    written_s = []
    monkeypatch.setattr(File, "before_write", staticmethod(lambda file: written_s.append(world.now_s)))
    node = world.add(config_in_ram(tmp_path / "wrist"))
    world.run(10)
    node.connect()
    world.run(290, step_s=0.5)
    node.disconnect()
    world.run(100, step_s=1)
    node.connect()
    world.run(200, step_s=0.5)
    assert 325 < min(written_s) < 336 and max(written_s) < 410
    assert unrecorded(world.finish(), node) == 0


def test_what_is_in_ram_is_saved_on_ctrl_c(world, tmp_path):
    node = world.add(config_in_ram(tmp_path / "wrist"))
    world.run(12)
    node.main_loop.tx_queue.close()
    node.boot()
    assert unrecorded(world.finish(), node) == 0


@settings(max_examples=10)
@given(
    events=st.lists(
        st.tuples(st.sampled_from(["connect", "connect", "leave", "kill"]), st.integers(1, 100)), max_size=8
    ),
    damage=st.sampled_from([0, 0.01, 0.3]),
    raw=st.booleans(),
)
def test_every_frame_is_recorded_once_from_ram_or_the_medium(tmp_path_factory, events, damage, raw):
    folder = tmp_path_factory.mktemp("world")
    world = World(folder / "stream.epl", damage=damage, jitter_s=0.3)
    node_config = config_in_ram(folder / "wrist")
    node_config["board"]["log"]["raw"] = raw
    node = world.add(node_config)
    for event, seconds in events:
        node.disconnect()
        if event == "connect":
            node.connect()
        elif event == "kill":
            world.start_host()
        world.run(seconds, step_s=0.5)
    assert frames_in(world.finish()) == frames_in(b"".join(node.logged))
