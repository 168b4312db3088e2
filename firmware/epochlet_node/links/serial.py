"""Frames over the REPL's own serial port, or over a UART."""

import select
import sys
import time

from epochlet_node.link import Link
from epochlet_node.ticks import ticks_diff
from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import LinkConfig

    class UartConfig(LinkConfig):
        uart: int
        baud: int
        tx: int
        rx: int


_WRITING_MS = const(5)  # of each turn, at most
_SHORT_WAIT_MS = const(20)
_SHORT_WAITS = const(50)
_CLOSING_MS = const(200)
_CONGESTED_BYTES = const(200)


@micropython.viper
def _append(ring: ptr8, at: int, size: int, frame: ptr8, length: int) -> int:
    for i in range(length):
        if at >= size:
            at -= size
        ring[at] = frame[i]
        at += 1
    return 0


class Serial(Link):
    """Frames wait in a ring until the port takes them. When the ring is full, new ones are refused."""

    def __init__(self, reader: "Any", writer: "Any", ring_bytes: int, burst_bytes: int) -> None:
        self._reader = reader
        self._writer = writer
        self._readable: Any = select.poll()
        self._readable.register(reader, select.POLLIN)
        self._writable: Any = select.poll()
        self._writable.register(writer, select.POLLOUT)
        self._ring = bytearray(ring_bytes)
        self._burst_bytes = burst_bytes
        self._first = 0
        self._held = 0
        self._short_waits = 0  # left, for a port that took bytes lately and is full now
        self._byte = bytearray(1)
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]

    def send(self, frame: bytearray, length: int) -> bool:
        size = len(self._ring)
        if self._held + length > size:
            return False
        _append(self._ring, self._first + self._held, size, frame, length)
        self._held += length
        return True

    def congested(self) -> bool:
        return self._held > _CONGESTED_BYTES

    def receive(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and _ready(self._readable, 0) and self._reader.readinto(self._byte):
            buffer[count] = self._byte[0]
            count += 1
        return count

    def poll(self) -> None:
        if self._held:
            self._write(_WRITING_MS, 0)

    def wait(self, timeout_ms: int) -> None:
        if self._held and _ready(self._writable, 0):
            timeout_ms = min(timeout_ms, 1)
        elif self._held and self._short_waits:
            self._short_waits -= 1
            timeout_ms = min(timeout_ms, _SHORT_WAIT_MS)
        _ready(self._readable, timeout_ms)

    def close(self) -> None:
        self._write(_CLOSING_MS, _WRITING_MS)

    def _write(self, budget_ms: int, patience_ms: int) -> None:
        start_ms = self._ticks_ms()
        size = len(self._ring)
        while self._held and ticks_diff(self._ticks_ms(), start_ms) < budget_ms and _ready(self._writable, patience_ms):
            count = min(self._burst_bytes, self._held, size - self._first)
            count = self._writer.write(self._ring, self._first, count) or 0
            self._first = (self._first + count) % size
            self._held -= count
            self._short_waits = _SHORT_WAITS


def _ready(poller: "Any", timeout_ms: int) -> bool:
    for _ in poller.ipoll(timeout_ms):
        return True
    return False


class Usb(Serial):
    """Ctrl-C stays on, so `mpremote` always gets in.

    A write that does not fit blocks for half a second when nobody reads, and polling promises room for
    only one byte. So bytes go one at a time.
    """

    def __init__(self, config: "LinkConfig") -> None:
        super().__init__(sys.stdin.buffer, sys.stdout.buffer, config["buffer_bytes"], 1)


class Uart(Serial):
    def __init__(self, config: "UartConfig") -> None:
        from machine import UART, Pin

        uart = UART(config["uart"], config["baud"], tx=Pin(config["tx"]), rx=Pin(config["rx"]), timeout=0)
        super().__init__(uart, uart, config["buffer_bytes"], 32)
