"""A radio that is on only for transfers, and a log in batches, with the real recorder in simulated time."""

import errno
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.body_network import frames_in
from epochlet_node.commands import FLUSH
from epochlet_node.link import NETWORK_NOT_FOUND
from tests.firmware.bench_board import tables_of
from tests.host_sdk.acquisition.world import File, Node, World, node_config_for

pytestmark = pytest.mark.filterwarnings("ignore:Before MicroPython 1.26")

SYNC_S = 100


class Sleeper(Node):
    """Its radio joins in two seconds. Out of range, it finds no network after four, or never says so if `mute`."""

    def __init__(self, world, folder, *, radio=True):
        self.in_range, self.mute, self.on_s, self.off_s, self.on = True, False, [], [], False
        node_config = node_config_for(folder, power__sleep=True, sync_s=SYNC_S, features="range", rate_hz=40)
        no_usb = {"frame_register": 0, "vbus_pin": 0, "vsys_enable_pin": 0}
        node_config["board"]["sleep"] |= {"radio": radio, "usb": no_usb, "listens": True}
        self._radio = radio
        super().__init__(world, node_config)
        world.nodes.append(self)

    def switch(self, on):
        self.on = on
        (self.on_s if on else self.off_s).append(self.world.now_s)
        self.connected = on and not self._radio
        if self._radio:
            self.disconnect()

    def step(self):
        if not self.on:
            self.inward.clear()  # a UART hears nothing in a sleep
        super().step()

    def wait(self, timeout_ms):
        if data := self.world.arrived(self.outward):
            self.connection.receive(data)

    def poll(self):
        waited_s = self.world.now_s - self.on_s[-1]
        if self._radio and self.in_range and waited_s >= 2 and not self.connection:
            self.connect()
            self.connected = True
        elif not self.in_range and waited_s >= 4 and not self.mute:
            self.error = NETWORK_NOT_FOUND


@pytest.fixture
def world(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace())
    world = World(tmp_path / "stream.epl")
    yield world
    world.recorder.stopping.set()
    world.recorder.__exit__()


def test_the_radio_is_on_only_until_the_log_is_handed_over_and_the_clock_is_read(world, tmp_path):
    node = Sleeper(world, tmp_path / "wrist")
    world.run(340, step_s=0.1)
    assert np.subtract(node.on_s[1:], node.off_s[:-1]) == pytest.approx([SYNC_S] * 3, abs=0.2)
    assert max(np.subtract(node.off_s, node.on_s)[1:]) < 11
    assert [connection.protocol.backlog_bytes for connection in world.recorder.departed.values()] == [0]
    tables = tables_of(world.path.read_bytes())
    assert tables["motor"]["time_s"].max() > node.on_s[-1] - 6 and tables["motor"]["wall_time"].notna().all()
    assert set(frames_in(world.path.read_bytes()).values()) == {1}


@pytest.mark.parametrize(("mute", "attempt_s"), [(False, 4), (True, 45)])
def test_out_of_range_it_backs_off_and_then_catches_up(world, tmp_path, mute, attempt_s):
    node = Sleeper(world, tmp_path / "wrist")
    world.run(20)
    node.in_range, node.mute = False, mute
    world.run(1800, step_s=2)
    node.in_range, worn = True, frames_in(b"".join(node.logged))
    while len(node.off_s) < 7:
        world.run(1, step_s=0.25 if node.on else 1)
    assert np.subtract(node.on_s[1:], node.off_s[:-1]) / SYNC_S == pytest.approx([1, 2, 4, 8, 8, 1], abs=0.03)
    assert np.subtract(node.off_s, node.on_s)[1:5] == pytest.approx(attempt_s, abs=2)
    assert worn <= frames_in(world.path.read_bytes())


def test_a_slow_host_that_gets_the_whole_log_causes_no_backoff(world, tmp_path):
    node = Sleeper(world, tmp_path / "wrist")
    world.run(200, step_s=1)
    assert node.on_s[1] - node.off_s[0] == SYNC_S and node.off_s[0] < 60


def test_a_host_that_stores_nothing_does_not_keep_the_radio_on(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace())
    node = Sleeper(world := World(None), tmp_path / "wrist")
    world.run(60)
    assert node.off_s == [pytest.approx(22, abs=1)]


def test_a_host_on_a_uart_reaches_a_sleeping_node_within_a_minute(world, tmp_path):
    node = Sleeper(world, tmp_path / "wrist", radio=False)
    world.run(70, step_s=0.5)
    node.connect()
    world.run(80, step_s=0.1)
    assert node.on and node.on_s[-1] == pytest.approx(120, abs=1)
    assert tables_of(world.path.read_bytes())["motor"]["time_s"].max() == 140


def test_a_host_that_comes_or_leaves_gets_the_batch_at_once(world, tmp_path):
    node = world.add(node_config_for(tmp_path / "wrist", flush_s=600))
    world.run(30)
    node.connect()
    world.run(30)
    assert tables_of(world.path.read_bytes())["motor"]["time_s"].max() == 25
    node.connection.command(FLUSH)
    world.run(1)
    assert frames_in(world.path.read_bytes()) == frames_in(b"".join(node.logged))


def test_a_batch_that_cannot_be_written_counts_all_its_frames(world, tmp_path, monkeypatch):
    def fail(file):
        raise OSError(errno.EIO)

    node = world.add(node_config_for(tmp_path / "wrist", flush_s=60))
    world.run(70, step_s=1)
    with monkeypatch.context() as broken:
        broken.setattr(File, "before_write", staticmethod(fail))
        world.run(100, step_s=1)
    world.run(400, step_s=1)
    node.main_loop.tx_queue.flush()
    dropped = node.main_loop.tx_queue.dropped
    assert dropped >= 12 and not node.main_loop.tx_queue.fault
    assert (frames_in(b"".join(node.logged)) - frames_in(world.finish())).total() == dropped
