"""A stand-in for MicroPython's `bluetooth`, for a peripheral. It runs under MicroPython, and `radio.json` sets it up.

It keeps the limits of extmod/modbluetooth.c and of the stack that it is named as. NimBLE raises ENOMEM when its
buffers are in use, and stops advertising at a connection. BTstack queues on Python's heap without limit, never frees
what a disconnection leaves there, takes one client, and advertises again by itself.
"""

import errno
import json
import select
import sys
from binascii import hexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A message is its kind, a connection, a characteristic, and the length of its payload: a byte each.
CONNECTED, DISCONNECTED, WRITTEN, SENT, MTU = 1, 2, 3, 4, 21
SET_UP, SERVICE, ADVERTISE, NOTIFY, PUBLISH, DISCONNECT, REFUSED, OFF = range(101, 109)

_DEFAULT_VALUE_BYTES = 20
_instance: "Any" = None


def UUID(value: "int | str | bytes") -> str:
    if isinstance(value, bytes):
        return hexlify(bytes(reversed(value))).decode()
    return "%04x" % value if isinstance(value, int) else value.replace("-", "")  # noqa: UP031


def BLE() -> "_Radio":
    global _instance
    _instance = _instance or _Radio()
    return _instance  # type: ignore[no-any-return]


def _open(port: int) -> "Any":
    if sys.platform == "rp2":
        from machine import UART

        return UART(0, 3_000_000, timeout=1000, timeout_char=1000, rxbuf=1024)
    import socket

    wire = socket.socket()
    wire.connect(socket.getaddrinfo("127.0.0.1", port)[0][-1])
    wire.setsockopt(6, 1, 1)  # TCP_NODELAY
    return wire


class _Radio:
    def __init__(self) -> None:
        with open("radio.json") as file:  # noqa: PTH123
            self._settings = json.load(file)
        self._nimble = self._settings["stack"] == "nimble"
        self._poller: Any = select.poll()
        self._wire: Any = None
        self._handler: Any = None
        self._in_handler = False
        self._queued: list[bytes] = []  # by BTstack, on the heap
        self._leaked: list[bytes] = []

    def active(self, on: bool) -> None:
        if self._wire and (self._nimble or not on):
            self._poller.unregister(self._wire)
            if sys.platform == "rp2":
                self._send(OFF, 0, 0, b"")
            else:
                self._wire.close()
            self._wire = None
        if on and not self._wire:
            if self._settings.get("broken"):
                raise OSError(errno.ETIMEDOUT)
            self._wire = _open(self._settings["port"])
            self._poller.register(self._wire, select.POLLIN)
            self._values: dict[int, bytes] = {}
            self._sizes: dict[int, int] = {}
            self._held: dict[int, int] = {}  # notifications that have not left, by connection
            self._advertising = b""
            self._send(SET_UP, 0, 0, json.dumps(self._settings).encode())

    def irq(self, handler: "Any") -> None:
        self._handler = handler

    def config(self, *, mtu: int) -> None:
        self._send(MTU, 0, 0, str(mtu).encode())

    def gatts_register_services(self, services: "Any") -> "list[list[int]]":
        handles = []
        for uuid, characteristics in services:
            first = len(self._sizes)
            handles.append(list(range(first, first + len(characteristics))))
            for handle in handles[-1]:
                self._sizes[handle] = _DEFAULT_VALUE_BYTES
            self._send(SERVICE, 0, 0, json.dumps([uuid, characteristics]).encode())
        return handles

    def gatts_set_buffer(self, handle: int, size: int) -> None:
        self._sizes[handle] = size

    def gatts_read(self, handle: int) -> bytes:
        return self._values[handle]

    def gatts_write(self, handle: int, value: bytes, send_update: bool) -> None:
        self._values[handle] = bytes(value)
        if send_update:
            self._send(PUBLISH, 0, handle, value)

    def gatts_notify(self, connection: int, handle: int, value: bytes) -> None:
        if connection not in self._held:
            raise OSError(errno.ENOTCONN if self._nimble else errno.EINVAL)
        if self._held[connection] >= self._settings["buffers"]:
            if self._nimble:
                self._send(REFUSED, connection, 0, b"")
                raise OSError(errno.ENOMEM)
            self._queued.append(bytes(28) + value)
        self._held[connection] += 1
        self._send(NOTIFY, connection, handle, value)
        self.run(0)

    def gap_advertise(self, interval_us: int, adv_data: bytes, *, resp_data: bytes = b"") -> None:
        if max(len(adv_data), len(resp_data)) > 31:
            raise OSError(errno.EINVAL)
        self._advertising = json.dumps([interval_us, hexlify(adv_data).decode(), hexlify(resp_data).decode()]).encode()
        if self._nimble or not self._held:
            self._send(ADVERTISE, 0, 0, self._advertising)

    def gap_disconnect(self, connection: int) -> None:
        self._send(DISCONNECT, connection, 0, b"")

    def run(self, timeout_ms: int) -> None:
        """Deliver the events that have come, or wait so long for one."""
        if self._in_handler:
            return
        while self._ready(timeout_ms):
            timeout_ms = 0
            kind, connection, handle, length = self._wire.read(4)
            payload = self._wire.read(length) if length else b""
            if kind == SENT:
                self._held[connection] -= 1
                del self._queued[:1]
            elif kind == WRITTEN:
                self._values[handle] = payload[: self._sizes[handle]]
                self._raise(kind, (connection, handle))
            elif kind == MTU:
                self._raise(kind, (connection, int(payload)))
            else:
                self._change_connections(kind, connection)

    def _ready(self, timeout_ms: int) -> bool:
        for _ in self._poller.ipoll(timeout_ms):
            return True
        return False

    def _change_connections(self, kind: int, connection: int) -> None:
        if kind == CONNECTED:
            self._held[connection] = 0
        else:
            del self._held[connection]
            self._leaked += self._queued
            self._queued = []
            if not self._nimble:
                self._send(ADVERTISE, 0, 0, self._advertising)
        self._raise(kind, (connection, 0, bytes(6)))

    def _raise(self, event: int, data: "Any") -> None:
        self._in_handler = True
        try:
            if self._handler:
                self._handler(event, data)
        except Exception as error:
            print("Unhandled exception in IRQ callback handler:", repr(error))
            self._handler = None
        finally:
            self._in_handler = False

    def _send(self, kind: int, connection: int, handle: int, payload: bytes) -> None:
        if not self._wire:
            raise OSError(errno.ENODEV)
        self._wire.write(bytes((kind, connection, handle, len(payload))) + payload)
