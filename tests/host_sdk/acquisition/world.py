"""Nodes and a recorder in this Python, joined by connections with delay and damage, on a clock that the test moves."""

import os
import random
from collections import deque
from types import SimpleNamespace

from epochlet._acquisition.recorder import Recorder
from epochlet._board.assembling import assemble
from epochlet._board.installation import BoardFacts
from epochlet._engines.host import Host
from epochlet._settings.loading import load_settings
from epochlet._stream.host_frames import HostFrames
from epochlet_node.link import Link

FACTS = BoardFacts(
    "rp2", "Raspberry Pi Pico W with RP2040", (1, 25, 0), "armv6m", 125_000_000, "e66138", 1 << 20, 200_000
)
START_S = 1.9e9


def firmware(name):
    return Host().firmware.module(f"epochlet_node.{name}")


class File:
    """With MicroPython's `write(buffer, length)`. `before_write(file)` may stall or fail."""

    before_write = staticmethod(lambda file: None)

    def __init__(self, path, mode):
        self._file = open(path, mode, buffering=0)  # noqa: PTH123, SIM115
        self.seek, self.readinto, self.flush = self._file.seek, self._file.readinto, self._file.flush
        self.close = self.__del__ = self._file.close

    def write(self, data, length):
        self.before_write(self)
        return self._file.write(data[:length])


firmware("log").open = File
firmware("log").os = SimpleNamespace(remove=os.remove, ilistdir=lambda path: ((e.name,) for e in os.scandir(path)))
firmware("main_loop").gc = SimpleNamespace(collect=lambda: None)  # a collection of this whole process is slow


def node_config_for(folder, profile="motor", **settings):
    changes = {"node": folder.name, "sensor.kind": "synthetic", "motor.features": "range,rms", "log.kind": "flash"}
    changes |= {key.replace("__", "."): value for key, value in settings.items()}
    node_config = assemble(load_settings(profile, None, changes, board=True), FACTS).node_config
    node_config["board"].get("log", {})["folder"] = str(folder)
    return node_config


class Node(Link):
    """A board, and its link."""

    def __init__(self, world, node_config, drift=0.0, make_sensor=None):
        self.world, self.node_config, self.drift = world, node_config, drift
        self.make_sensor = make_sensor or (
            lambda: firmware("sensors.synthetic").Synthetic(node_config["board"]["sensor"])
        )
        self.connection = None
        self.logged = []
        self.boots = 0
        self.boot()

    def boot(self):
        self.disconnect()
        self.boots += 1
        self.started_s = self.world.now_s
        tx_queue = firmware("startup").open_tx_queue(self.node_config["board"], self)
        put = tx_queue.put

        def noted(frame, length):
            self.logged.append(bytes(frame[:length]))
            put(frame, length)

        tx_queue.put = noted
        self.main_loop = firmware("main_loop").MainLoop(
            self.node_config, self.make_sensor(), tx_queue, self.ticks_us, self.boots
        )

    def ticks_us(self):
        return round(self.world.now_s * (1 + self.drift) * 1e6) % 2**30

    def connect(self):
        self.connection = self.world.recorder.connect("cable", lambda data: self.world.carry(self.inward, data))

    def disconnect(self):
        if self.connection:
            self.connection.close(torn=False)
        self.connection, self.inward, self.outward, self.unread = None, deque(), deque(), bytearray()

    def send(self, frame, length):
        if self.connection:
            self.world.carry(self.outward, frame[:length])
        return self.connection is not None

    def receive(self, buffer):
        count = min(len(buffer), len(self.unread))
        buffer[:count] = self.unread[:count]
        del self.unread[:count]
        return count

    def step(self):
        self.unread += self.world.arrived(self.inward)
        while self.main_loop.step() or self.unread:
            pass
        if self.connection:
            if data := self.world.arrived(self.outward):
                self.connection.receive(data)
            self.connection.tick()


class World:
    def __init__(self, path, damage=0.0, jitter_s=0.0, seed=0):
        self.now_s = 0.0
        self.nodes = []
        self.path, self.damage, self.jitter_s = path, damage, jitter_s
        self.recorder = None
        self._chance = random.Random(seed)
        self.start_host()

    def start_host(self):
        """The one before, if any, is gone without a word."""
        for node in self.nodes:
            node.disconnect()
        if self.recorder:
            self.recorder.stopping.set()
            self.recorder.__exit__()
        self.recorder = Recorder(self.path).__enter__()
        self.recorder.wall_clock = lambda: START_S + self.now_s
        self.recorder.note(HostFrames().start())

    def add(self, node_config, **options):
        self.nodes.append(Node(self, node_config, **options))
        return self.nodes[-1]

    def carry(self, queue, data):
        data = bytearray(data)
        if self._chance.random() < self.damage:
            data[self._chance.randrange(len(data))] ^= 1 << self._chance.randrange(8)
        queue.append((self.now_s + self._chance.uniform(0, self.jitter_s), bytes(data)))

    def arrived(self, queue):
        data = b""
        while queue and queue[0][0] <= self.now_s:
            data += queue.popleft()[1]
        return data

    def run(self, seconds, step_s=0.25):
        for _ in range(round(seconds / step_s)):
            self.now_s += step_s
            for node in self.nodes:
                node.step()

    def finish(self):
        """Let every log drain. Returns the recording."""
        for node in self.nodes:
            node.connection or node.connect()
            node.main_loop.sensor.poll = lambda clock: None  # a lossy link may never catch up with raw samples
        for _ in range(2000):
            self.run(0.25)
            if not any(node.main_loop.tx_queue.backlog_bytes() for node in self.nodes):
                self.recorder.note(HostFrames().stop())
                self.start_host()
                return self.path.read_bytes()
        raise AssertionError("a log does not drain")
