"""Frames over Wi-Fi, inside TLS. The node trusts one certificate, its host's, and shows its own.

Nothing here waits for the network: each turn of the loop moves the connection on as far as it can.
"""

import errno
import select
import socket
import time

import tls

from epochlet_node.link import Link
from epochlet_node.wire import Buffer
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS = const(0x3FFFFFFF)
_DOWN = const(0)
_CALLING = const(1)
_GREETING = const(2)  # the host speaks first, once both have proved who they are
_UP = const(3)

_SILENCE_MS = const(20_000)  # the host pings every five seconds
_JOIN_MS = const(30_000)
_FIRST_PAUSE_MS = const(250)
_LONGEST_PAUSE_MS = const(16_000)
_RECORD_BYTES = const(2048)  # at most, in one write


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


class Wifi(Link):
    """With no `ssid` in the plan, the network is taken to be up already."""

    def __init__(self, plan: "dict[str, Any]") -> None:
        self._plan = plan
        self._context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        self._context.verify_mode = tls.CERT_REQUIRED
        self._context.load_verify_locations(_read(plan["host_certificate"]))
        self._context.load_cert_chain(_read(plan["certificate"]), _read(plan["key"]))
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
        self._sleep_ms = time.sleep_ms  # type: ignore[attr-defined]
        self._poller: Any = select.poll()
        self._socket: Any = None
        self._stream: Any = None
        self._state = _DOWN
        self._since_ms = self._joined_ms = self._ticks_ms()
        self._pause_ms = 0
        self._out = Buffer(plan["ring_bytes"])
        self._written = 0
        self._writing = 0  # TLS wants a write that it could not finish to be repeated exactly
        self._radio: Any = None
        if plan.get("ssid"):
            import network

            self._radio = network.WLAN(network.STA_IF)
            self._radio.active(True)
            self._join()

    def send(self, frame: bytearray, length: int) -> bool:
        if self._state != _UP or self._out.length + length > len(self._out.data):
            return False
        self._out.extend(frame, length)
        return True

    def receive(self, buffer: bytearray) -> int:
        if self._state < _GREETING:
            return 0
        try:
            count: int | None = self._stream.readinto(buffer)
        except (OSError, ValueError, MemoryError):  # ValueError: the host's certificate is not the one
            count = 0
        if count:
            self._enter(_UP)
            self._pause_ms = 0
        elif count == 0:
            self.close()
        return count or 0

    def poll(self) -> None:
        waited_ms = (self._ticks_ms() - self._since_ms) & _TICKS
        try:
            if self._state == _DOWN:
                if waited_ms >= self._pause_ms:
                    self._call()
            elif waited_ms > _SILENCE_MS:
                self.close()
            elif self._state == _CALLING:
                self._secure()
            elif self._state == _UP:
                self._write()
        except (OSError, ValueError, MemoryError):
            self.close()

    def wait(self, timeout_ms: int) -> None:
        if self._state < _GREETING:
            self._sleep_ms(timeout_ms)
        else:
            self._poller.ipoll(timeout_ms)

    def close(self) -> None:
        """Hang up. What was not sent is still in the log, and `poll` will call again after a pause."""
        for end in (self._stream, self._socket):
            if end:
                self._poller.unregister(end)
        try:
            if self._socket:
                (self._stream or self._socket).close()
                self._socket.close()  # after a failed handshake, the stream has let go of it
        except OSError:
            pass
        self._socket = self._stream = None
        self._out.length = self._written = self._writing = 0
        self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)
        self._enter(_DOWN)

    def _enter(self, state: int) -> None:
        self._state = state
        self._since_ms = self._ticks_ms()

    def _join(self) -> None:
        self._joined_ms = self._ticks_ms()
        try:
            self._radio.connect(self._plan["ssid"], self._plan["password"])
        except OSError:
            pass  # an ESP32 refuses while it is still trying by itself

    def _call(self) -> None:
        if self._radio and not self._radio.isconnected():
            if (self._ticks_ms() - self._joined_ms) & _TICKS > _JOIN_MS:
                self._join()
            return
        # The address is in numbers, so this asks no name server and cannot block.
        address = socket.getaddrinfo(self._plan["host"], self._plan["port"], socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)
        self._poller.register(self._socket, select.POLLOUT)
        self._enter(_CALLING)
        try:
            self._socket.connect(address)
        except OSError as error:
            if error.args[0] != errno.EINPROGRESS:
                raise

    def _secure(self) -> None:
        for _, events in self._poller.poll(0):
            if events != select.POLLOUT:
                raise OSError(errno.ECONNREFUSED)
            self._poller.unregister(self._socket)
            self._stream = self._context.wrap_socket(
                self._socket, server_hostname=self._plan["host_name"], do_handshake_on_connect=False
            )
            self._poller.register(self._stream, select.POLLIN)
            self._enter(_GREETING)

    def _write(self) -> None:
        out = self._out
        while self._written < out.length:
            self._writing = self._writing or min(out.length - self._written, _RECORD_BYTES)
            count = self._stream.write(out.data, self._written, self._writing)
            if not count:
                return
            self._written += count
            self._writing = 0
        out.length = self._written = 0
