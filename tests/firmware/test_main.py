"""`main` on a model of the hardware around it: the watchdog, the UART's pins and the idle time."""

import json
import select
import sys
import time
from types import SimpleNamespace

import pytest

from epochlet_node import startup
from epochlet_node.sensors.synthetic import Synthetic
from tests.firmware.bench_board import assembled, tables_of

POLL_COST_US = 50


class Hardware:
    """An ESP32's `machine`, with a listener wired to GPIO 4. Time moves only while the node waits or polls."""

    WDT_RESET = 3

    def __init__(self, monkeypatch):
        self.now_us = self.idle_us = 0
        self.end_s = 0
        self.heard = bytearray()
        self.fault = None
        self._fed_us = self._timeout_ms = 0
        monkeypatch.setitem(sys.modules, "machine", self)
        from epochlet_node import watchdog

        monkeypatch.setattr(watchdog, "sys", SimpleNamespace(platform="esp32"))
        monkeypatch.setattr(watchdog, "machine", self)
        monkeypatch.setattr(sys, "print_exception", lambda error, file=None: print(repr(error), file=file), False)
        monkeypatch.setattr(startup, "gc", SimpleNamespace(collect=lambda: None))  # slow, for this whole process
        monkeypatch.setattr(time, "ticks_us", lambda: self.now_us % 2**30, raising=False)
        monkeypatch.setattr(time, "ticks_ms", lambda: self.now_us // 1000, raising=False)
        monkeypatch.setattr(time, "sleep", lambda seconds: self._idle(1000 * seconds))
        monkeypatch.setattr(select, "poll", self._poller, raising=False)

    def run(self, seconds):
        """Until Ctrl-C."""
        self.end_s = seconds
        startup.main()

    def reset_cause(self):
        return 1

    def WDT(self, timeout):
        self._timeout_ms = timeout
        self._feed()
        return SimpleNamespace(feed=self._feed)

    def Pin(self, number):
        return number

    def UART(self, number, baud, *, tx, rx, timeout):
        if self.fault:
            raise self.fault

        def write(data, start, count):
            self.heard += data[start : start + count] if (number, baud, tx, rx) == (1, 9600, 4, 5) else b""
            return count

        return SimpleNamespace(write=write)

    def _feed(self):
        self._fed_us = self.now_us

    def _poller(self):
        wanted = []

        def ipoll(timeout_ms):
            self._spend(POLL_COST_US)
            return [self] if wanted == [select.POLLOUT] else self._idle(timeout_ms) or []

        return SimpleNamespace(register=lambda stream, event: wanted.append(event), ipoll=ipoll)

    def _idle(self, duration_ms):
        self.idle_us += 1000 * duration_ms
        self._spend(1000 * duration_ms)

    def _spend(self, duration_us):
        self.now_us += duration_us
        if not self._timeout_ms or self.now_us - self._fed_us > 1000 * self._timeout_ms:
            pytest.fail("the watchdog is off, or has reset the board")
        if self.end_s and self.now_us > 1e6 * self.end_s:
            self.end_s = 0
            raise KeyboardInterrupt


@pytest.fixture
def hardware(monkeypatch, tmp_path):
    link = {"link__kind": "uart", "link__tx": 4, "link__rx": 5, "link__baud": 9600}
    node_config = assembled("tremor", "synthetic", window_s=0.16, hop_s=1, **link).node_config
    monkeypatch.chdir(tmp_path)
    (tmp_path / startup.CONFIG_FILE).write_text(json.dumps(node_config))
    return Hardware(monkeypatch)


def test_frames_leave_by_the_pin_that_is_set_for_them(hardware):
    hardware.run(2.9)
    assert hardware.heard and len(tables_of(hardware.heard)["tremor"]) == 3


def test_a_running_node_feeds_its_watchdog_and_mostly_idles(hardware):
    hardware.run(12)
    assert hardware.idle_us > 0.9 * hardware.now_us


def test_a_node_that_keeps_crashing_feeds_its_watchdog_through_ever_longer_pauses(hardware, capsys):
    hardware.fault = ValueError("bad pin")
    hardware.run(100)
    assert capsys.readouterr().out.count("bad pin") == 7  # at 0, 1, 3, 7, 15, 31 and 63 s


def test_a_fault_in_closing_is_kept_too_and_loses_no_rows(hardware, monkeypatch, tmp_path):
    def stop(sensor):
        raise OSError("in closing")

    def poll_and_crash(sensor, clock):
        if clock.samples > 150:
            raise ZeroDivisionError
        poll(sensor, clock)

    poll = Synthetic.poll
    monkeypatch.setattr(Synthetic, "poll", poll_and_crash)
    monkeypatch.setattr(Synthetic, "stop", stop)
    hardware.run(2.4)
    assert (tmp_path / startup.CRASH_FILE).read_text().split() == ["ZeroDivisionError()", "OSError('in", "closing')"]
    assert len(tables_of(hardware.heard)["tremor"]) == 2
