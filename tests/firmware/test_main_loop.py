import json
import select
import sys
import time
from types import SimpleNamespace

import pytest

from epochlet._board.commands import encode_command
from epochlet._stream.framing import varints
from epochlet_node import startup
from epochlet_node.commands import HELLO, PACE, Commands
from epochlet_node.links.serial import Serial
from epochlet_node.main_loop import MainLoop
from epochlet_node.parts import load
from epochlet_node.sensor import SampleClock
from epochlet_node.tx_queue import TxQueue
from tests.firmware.bench_board import BenchBoard, MemoryLink, assembled, tables_of

QUICK = {"window_s": 0.16, "hop_s": 1}


def test_all_byte_values_reach_the_node_and_none_is_a_control_key():
    heard, commands = [], Commands()
    commands.handlers[200] = lambda command: heard.append(bytes(command.data[1 : command.length]))
    payloads = [bytes(range(start, start + 64)) for start in range(0, 256, 64)]
    lines = [encode_command(200, payload) for payload in payloads]
    assert not set(b"".join(lines)) & set(range(13))
    damaged = lines[0][:20] + b"f" + lines[0][21:]
    wire = bytes(range(256)).join([damaged, lines[0][:50], *lines, b"#" + b"00" * 200 + b"\r", encode_command(201)])
    for at in range(0, len(wire), 7):
        commands.feed(wire[at : at + 7], len(wire[at : at + 7]))
    assert heard == payloads


def test_the_sample_clock_does_not_drift_over_wraps():
    clock = SampleClock(360, 2**30 - 100)
    for step in range(1, 101):
        clock.advance((2**30 - 100 + step * 36_000_001) % 2**30)
    assert (clock.samples, clock.millionths) == divmod(3_600_000_100 * 360, 1_000_000)


class Port:
    """The far end of a serial link, which takes `room` more bytes. To write more would block."""

    def __init__(self, monkeypatch):
        self.room, self.taken = 10**9, bytearray()
        monkeypatch.setattr(time, "ticks_ms", lambda: 0, raising=False)
        monkeypatch.setattr(select, "poll", self._poller, raising=False)

    def _poller(self):
        wanted = []
        return SimpleNamespace(
            register=lambda stream, event: wanted.append(event),
            ipoll=lambda timeout_ms: [self] if wanted == [select.POLLOUT] and self.room else [],
        )

    def write(self, data, start, count):
        assert count <= self.room
        self.room -= count
        self.taken += data[start : start + count]
        return count


def test_all_byte_values_leave_the_node_unchanged_around_the_ring(monkeypatch):
    port = Port(monkeypatch)
    link = Serial(port, port, 300, 32)
    for _ in range(3):
        assert link.send(bytearray(range(256)), 256)
        link.poll()
    assert port.taken == bytes(range(256)) * 3


@pytest.mark.parametrize(("deaf_s", "loses"), [(60, False), (240, True)])
def test_sampling_goes_on_while_the_host_does_not_read(monkeypatch, deaf_s, loses):
    node_config, port, now = assembled("tremor", "synthetic", **QUICK).node_config, Port(monkeypatch), [0]
    link = Serial(port, port, node_config["board"]["link"]["buffer_bytes"], 1)
    sensor = node_config["board"]["sensor"]
    main_loop = MainLoop(node_config, load(sensor)(sensor), TxQueue(link), lambda: now[0])
    for second in range(1, deaf_s + 11):
        port.room = 7 if second == 5 else port.room if 5 < second <= deaf_s + 5 else 10**9
        now[0] = second * 1_000_000
        main_loop.step()
    main_loop.report(0)
    main_loop.close()
    tables = tables_of(port.taken)
    assert main_loop.time == 100 * (deaf_s + 10)
    assert tables["gaps"]["frames"].sum() == tables["status"]["dropped_frames"].iloc[-1] == main_loop.tx_queue.dropped
    assert len(tables["tremor"]) + tables["gaps"]["duration_s"].sum() == deaf_s + 10
    assert bool(main_loop.tx_queue.dropped) == loses


def test_the_synthetic_sensor_follows_the_host_only_when_the_board_is_behind(monkeypatch):
    board = BenchBoard(monkeypatch).boot(assembled("tremor", "synthetic", **QUICK))
    board.link.incoming += encode_command(HELLO)
    board.run(2)
    board.link.incoming += encode_command(PACE, varints(2100))
    board.run(0.1)
    assert board.main_loop.time == board.main_loop.clock.samples
    board.link.incoming += encode_command(PACE, varints(5000))
    board.run(0.1)
    assert board.main_loop.time == 710


def test_a_board_that_cannot_send_fast_enough_does_not_follow_the_host(monkeypatch):
    node_config, port = assembled("tremor", "synthetic", **QUICK).node_config, Port(monkeypatch)
    link, sensor = Serial(port, port, 2048, 1), node_config["board"]["sensor"]
    main_loop = MainLoop(node_config, load(sensor)(sensor), TxQueue(link), lambda: 0)
    command = encode_command(PACE, varints(2000))
    link.send(bytearray(500), 500)
    times = []
    for port.room in 0, 10**9:
        main_loop.step()
        main_loop.commands.feed(command, len(command))
        main_loop.step()
        times.append(main_loop.time)
    assert times == [0, 200]


def test_a_crash_restarts_the_node_as_a_new_boot_that_reports_it(monkeypatch, tmp_path):
    board = BenchBoard(monkeypatch)
    faults, link, said = [ZeroDivisionError(), MemoryError(), KeyboardInterrupt()], MemoryLink(), []

    def wait(timeout_ms):
        board.pass_ms(timeout_ms)
        if board.now_us % 1_000_000 == 0:
            raise faults.pop(0)

    link.wait = wait
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epochlet_node.links.serial.Usb", lambda node_config: link)
    monkeypatch.setattr(time, "sleep", said.append)
    monkeypatch.setattr(sys, "print_exception", lambda error, file=None: print(repr(error), file=file), raising=False)
    (tmp_path / startup.CONFIG_FILE).write_text(json.dumps(assembled("tremor", "synthetic", **QUICK).node_config))
    (tmp_path / startup.BOOT_FILE).write_text("41")
    startup.main()
    tables = tables_of(link.sent)
    assert list(tables["tremor"]["boot"]) == [42, 43, 44]
    assert tables["status"][["boot", "error"]].dropna().to_numpy().tolist() == [[43, "crash"], [44, "out of memory"]]
    assert "MemoryError" in (tmp_path / startup.CRASH_FILE).read_text()
    assert sum(said) == 1 + 2


def test_a_board_that_cannot_keep_its_count_still_gets_new_boot_numbers(tmp_path):
    assert len({startup.next_boot(str(tmp_path / "read-only" / "boot")) for _ in range(5)}) >= 4
