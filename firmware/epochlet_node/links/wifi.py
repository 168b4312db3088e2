"""Frames over Wi-Fi, inside TLS. The node trusts one certificate, its host's, and shows its own.

Nothing here waits for the network: each turn of the loop moves the connection on as far as it can.
"""

import errno
import select
import socket
import sys
import time

import tls

from epochlet_node.link import (
    CONNECTION_LOST,
    CONNECTION_REFUSED,
    HOST_CERTIFICATE_REFUSED,
    HOST_UNREACHABLE,
    LINK_OUT_OF_MEMORY,
    NODE_CERTIFICATE_REFUSED,
    TLS_FAILED,
    Link,
)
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
_FIRST_PAUSE_MS = const(250)
_LONGEST_PAUSE_MS = const(16_000)
_RECORD_BYTES = const(2048)  # at most, in one write

# Mbed TLS's codes, which are negative, reach Python in an OSError, as the socket's errno does.
_ALLOCATION_FAILED = (errno.ENOMEM, -0x7F00, -0x4D80, -0x3F80, -0x2880)  # of SSL, ECP, PK and X.509
_CERTIFICATE_NOT_VERIFIED = const(-0x2700)
_PEER_BROKE_OFF = (0, -0x7780, -0x7280, errno.ECONNRESET, 32)  # closed, fatal alert, end of file, reset, EPIPE


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


class Wifi(Link):
    """With no `ssid` in the node configuration, the network is taken to be up already."""

    def __init__(self, node_config: "dict[str, Any]") -> None:
        self._config = node_config
        self._context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        self._context.verify_mode = tls.CERT_REQUIRED
        self._context.load_verify_locations(_read(node_config["host_certificate"]))
        self._context.load_cert_chain(_read(node_config["certificate"]), _read(node_config["key"]))
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
        self._sleep_ms = time.sleep_ms  # type: ignore[attr-defined]
        self._poller: Any = select.poll()
        self._socket: Any = None
        self._stream: Any = None
        self._state = _DOWN
        self.connected = False
        self._since_ms = self._ticks_ms()
        self._pause_ms = 0
        self._out = Buffer(node_config["ring_bytes"])
        self._written = 0
        self._writing = 0  # TLS wants a write that it could not finish to be repeated exactly
        self._radio: Any = None
        if node_config.get("ssid"):
            from epochlet_node.links.radio import Radio

            self._radio = Radio(node_config["ssid"], node_config["password"], sys.platform == "esp32")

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
        except (OSError, ValueError, MemoryError) as error:
            self._fail(error)
            return 0
        if count:
            self._enter(_UP)
            self._pause_ms = 0
        elif count == 0:
            self._fail(OSError(0))
        return count or 0

    def poll(self) -> None:
        waited_ms = (self._ticks_ms() - self._since_ms) & _TICKS
        try:
            if self._state == _DOWN:
                if waited_ms >= self._pause_ms:
                    self._call()
            elif waited_ms > _SILENCE_MS:
                self._fail(OSError(errno.ETIMEDOUT))
            elif self._state == _CALLING:
                self._secure()
            elif self._state == _UP:
                self._write()
        except (OSError, ValueError, MemoryError) as error:
            self._fail(error)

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
            pass  # the connection had failed already, and `error` says how
        self._socket = self._stream = None
        self._out.length = self._written = self._writing = 0
        self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)
        self._enter(_DOWN)

    def _enter(self, state: int) -> None:
        self._state = state
        self.connected = state == _UP
        self._since_ms = self._ticks_ms()

    def _fail(self, error: Exception) -> None:
        """Name the failure by the step that it ended, and close."""
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        if isinstance(error, MemoryError) or code in _ALLOCATION_FAILED:
            self.error = LINK_OUT_OF_MEMORY
        elif self._state == _UP:
            self.error = CONNECTION_LOST
        elif self._state != _GREETING:
            self.error = CONNECTION_REFUSED if code in (errno.ECONNREFUSED, errno.ECONNRESET) else HOST_UNREACHABLE
        elif isinstance(error, ValueError) or code == _CERTIFICATE_NOT_VERIFIED:
            self.error = HOST_CERTIFICATE_REFUSED
        else:
            self.error = NODE_CERTIFICATE_REFUSED if code in _PEER_BROKE_OFF else TLS_FAILED
        self.error_code = code
        self.close()

    def _call(self) -> None:
        radio = self._radio
        if radio and not radio.joined():
            if radio.error:
                self.error, self.error_code = radio.error, radio.code
            return
        # The address is in numbers, so this asks no name server and cannot block.
        address = socket.getaddrinfo(self._config["host"], self._config["port"], socket.AF_INET, socket.SOCK_STREAM)[0][
            -1
        ]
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
            # A read raises the reason why connecting failed. An ESP32's poll does not even show that it did.
            if self._socket.read(1) is not None or events != select.POLLOUT:
                raise OSError(errno.ECONNREFUSED)
            self._poller.unregister(self._socket)
            self._enter(_GREETING)
            self._stream = self._context.wrap_socket(
                self._socket, server_hostname=self._config["host_name"], do_handshake_on_connect=False
            )
            self._poller.register(self._stream, select.POLLIN)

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
