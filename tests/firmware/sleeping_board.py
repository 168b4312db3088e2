"""A bench board that can sleep: `main` runs on it unchanged, from files in a folder, until a set time."""

import json
import os
import sys
import time
from importlib import import_module
from types import SimpleNamespace

import pytest

from epochlet_node import log, startup
from epochlet_node.links import serial
from tests.firmware.bench_board import BenchBoard, MemoryLink, tables_of
from tests.host_sdk.acquisition.world import File

SOF_RD, SIE_CTRL, PULLUP_EN = 0x50110048, 0x5011004C, 1 << 16
VBUS_PIN = 24
ERASE_MS = 45


class SleepingBoard(BenchBoard):
    """`events` are (seconds, function) in order. `longest_sleep_ms` is when an interrupt ends `lightsleep`."""

    def __init__(self, monkeypatch, folder):
        super().__init__(monkeypatch, first_tick=2**30 - 20_000_000)
        self.events, self.sleeps, self.writes_s, self.attached_s, self.clocks_mhz = [], [], [], [], [125]
        self.longest_sleep_ms = self._end_s = 1e9
        self.usb_power = self.usb_host = False
        self.levels = {}
        self.bus_hz = []
        self.link = MemoryLink()
        self.link.wait = self.pass_ms
        self._monkeypatch, self._folder, self._fed_s = monkeypatch, folder, 0
        board, machine = self, sys.modules["machine"]

        class Pin(machine.Pin):
            IN = OUT = 0

            def __new__(cls, number, *mode, value=None):
                return super().__new__(cls, number, *(mode if any(mode) else ()))

            def value(self, level=None):
                if self < VBUS_PIN:
                    return super().value(level)
                board.levels[self] = level
                return board.usb_power

        class Registers:
            def __getitem__(self, address):
                return {SOF_RD: board.now_us // 1000 % 2048 * board.usb_host, SIE_CTRL: PULLUP_EN}[address]

            def __setitem__(self, address, value):
                if address == SIE_CTRL and value & PULLUP_EN:
                    board.attached_s.append(board.seconds())

        vars(machine).update(Pin=Pin, mem32=Registers(), lightsleep=self._lightsleep, freq=self._freq)
        vars(machine).update(disable_irq=int, enable_irq=int)
        for name in ("sleep", "usb_port", "battery"):
            monkeypatch.delitem(sys.modules, f"epochlet_node.{name}", raising=False)
        watchdog = SimpleNamespace(feed=lambda: setattr(self, "_fed_s", self.seconds()), stop=bool)
        monkeypatch.setitem(
            sys.modules, "epochlet_node.watchdog", SimpleNamespace(Watchdog=lambda: watchdog, caused_reset=bool)
        )
        monkeypatch.setattr(import_module("epochlet_node.usb_port"), "sys", SimpleNamespace(platform="rp2"))
        monkeypatch.setattr(serial, "Usb", lambda config: self.link)
        monkeypatch.setattr(sys, "print_exception", self._crashed, raising=False)
        monkeypatch.setattr(startup, "gc", SimpleNamespace(collect=bool))  # slow, for this whole process
        monkeypatch.setattr("epochlet_node.main_loop.gc", SimpleNamespace(collect=bool))
        monkeypatch.setattr(log, "open", File, raising=False)
        monkeypatch.setattr(log, "os", SimpleNamespace(remove=os.remove, ilistdir=lambda path: zip(os.listdir(path))))  # noqa: PTH208
        monkeypatch.setattr(File, "before_write", staticmethod(self._erase))
        monkeypatch.setattr(time, "sleep_ms", self.pass_ms)
        monkeypatch.chdir(folder)

    def wear(self, assembly, seconds):
        """Returns the tables in the log. `samples()` gives what the last boot was fed."""
        (self._folder / startup.CONFIG_FILE).write_text(json.dumps(assembly.node_config))
        start = startup.MainLoop.start

        def started(main_loop):
            start(main_loop)
            self.watch(main_loop, assembly)

        self._monkeypatch.setattr(startup.MainLoop, "start", started)
        self._end_s = seconds
        startup.main()
        return tables_of(self.logged())

    def logged(self):
        return b"".join(path.read_bytes() for path in sorted((self._folder / "epochlet.log").iterdir()))

    def asleep_s(self, start_s, end_s):
        return sum(max(0, min(end_s, at_s + length_s) - max(start_s, at_s)) for at_s, length_s in self.sleeps)

    def pass_ms(self, duration_ms, *, frozen=False):
        super().pass_ms(duration_ms, frozen=frozen)
        if self.seconds() > self._fed_s + 8:
            pytest.fail("the watchdog has reset the board")
        while self.events and self.events[0][0] <= self.seconds():
            self.events.pop(0)[1]()
        if self.seconds() > self._end_s and not frozen:
            self._end_s = 1e9
            raise KeyboardInterrupt

    def _open_i2c(self, bus, **pins):
        self.bus_hz.append(pins["freq"])
        return super()._open_i2c(bus, **pins)

    def _lightsleep(self, duration_ms):
        assert not self.timer, "no timer runs in lightsleep"
        duration_ms = min(duration_ms, self.longest_sleep_ms) + 0.3
        self.sleeps.append((self.seconds(), duration_ms / 1000))
        self.pass_ms(duration_ms)

    def _freq(self, hz=None):
        if hz:
            self.clocks_mhz.append(hz // 1_000_000)
        return 1_000_000 * self.clocks_mhz[-1]

    def _erase(self, file):
        self.writes_s.append(self.seconds())
        self.pass_ms(ERASE_MS, frozen=True)

    def _crashed(self, error, file=None):
        pytest.fail(f"the node crashed: {error!r}")
