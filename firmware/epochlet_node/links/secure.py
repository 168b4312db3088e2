"""Frames inside mutual TLS, over any byte stream. The node trusts one certificate, its host's, and shows its own.

Nothing here waits for the other end: each turn of the loop moves the connection on as far as it can.
"""

import errno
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
from epochlet_node.ticks import ticks_diff
from epochlet_node.wire import Buffer
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import CredentialsConfig, LinkConfig

    class SecureConfig(LinkConfig, CredentialsConfig):
        pass


_OFF = const(-1)
_DOWN = const(0)
_CONNECTING = const(1)
_HANDSHAKE = const(2)  # it ends with the host's first bytes, which it sends once both ends are authenticated
_UP = const(3)

_SILENCE_MS = const(20_000)  # the host pings every five seconds
_FIRST_PAUSE_MS = const(250)
_LONGEST_PAUSE_MS = const(16_000)
_RECORD_BYTES = const(2048)  # at most, in one write

# Mbed TLS's codes, which are negative, reach Python in an OSError, as the socket's errno does.
_ALLOCATION_FAILED = (errno.ENOMEM, -errno.ENOMEM, -0x7F00, -0x4D80, -0x3F80, -0x2880)  # of SSL, ECP, PK and X.509
_CERTIFICATE_NOT_VERIFIED = const(-0x2700)
_PEER_BROKE_OFF = (0, -0x7780, -0x7280, errno.ECONNRESET, 32)  # closed, fatal alert, end of file, reset, EPIPE


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


class Secure(Link):
    """A subclass makes the byte stream, in `connect`, `transport` and `disconnect`, and implements `wait`."""

    def __init__(self, config: "SecureConfig") -> None:
        self.connected = False
        self.stream: Any = None  # the TLS stream, from the start of the handshake
        self._host_name = config["host_name"]
        self._context = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        self._context.verify_mode = tls.CERT_REQUIRED
        self._context.load_verify_locations(_read(config["host_certificate"]))
        self._context.load_cert_chain(_read(config["certificate"]), _read(config["key"]))
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
        self._state = _OFF
        self._since_ms = 0
        self._pause_ms = 0
        self._out = Buffer(config["buffer_bytes"])
        self._written = 0
        self._writing = 0  # TLS wants a write that it could not finish to be repeated exactly

    def connect(self) -> bool:
        """Begin a connection. Returns False if it is too early, and is then called again. May raise OSError."""
        raise NotImplementedError

    def transport(self) -> "Any":
        """The non-blocking byte stream once it is connected, and None until then. May raise OSError."""
        raise NotImplementedError

    def disconnect(self) -> None:
        """Drop the connection or the attempt, if there is one. Must not raise."""
        raise NotImplementedError

    def send(self, frame: bytearray, length: int) -> bool:
        if self._state != _UP or self._out.length + length > len(self._out.data):
            return False
        self._out.extend(frame, length)
        return True

    def receive(self, buffer: bytearray) -> int:
        if self._state < _HANDSHAKE:
            return 0
        try:
            count: int | None = self.stream.readinto(buffer)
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
        if self._state == _OFF:
            return
        waited_ms = ticks_diff(self._ticks_ms(), self._since_ms)
        try:
            if self._state == _DOWN:
                if not 0 <= waited_ms < self._pause_ms and self.connect():
                    self._enter(_CONNECTING)
            elif waited_ms > _SILENCE_MS:
                self._fail(OSError(errno.ETIMEDOUT))
            elif self._state == _CONNECTING:
                if (transport := self.transport()) is not None:
                    self._enter(_HANDSHAKE)
                    self.stream = self._context.wrap_socket(
                        transport, server_hostname=self._host_name, do_handshake_on_connect=False
                    )
            elif self._state == _UP:
                self._write()
        except (OSError, ValueError, MemoryError) as error:
            self._fail(error)

    def switch(self, on: bool) -> None:
        self.close()
        self._pause_ms = 0
        self._enter(_DOWN if on else _OFF)

    def close(self) -> None:
        self._end_connection()

    def _end_connection(self) -> None:
        """What was not sent is still in the log, and `poll` will connect again after a pause."""
        try:
            if self.stream:
                self.stream.close()
        except OSError:
            pass  # the connection had failed already, and `error` says how
        self.disconnect()
        self.stream = None
        self._out.length = self._written = self._writing = 0
        self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)
        self._enter(min(self._state, _DOWN))

    def _enter(self, state: int) -> None:
        self._state = state
        self.connected = state == _UP
        self._since_ms = self._ticks_ms()

    def _fail(self, error: Exception) -> None:
        """Name the failure by the step that it ended, and disconnect."""
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        if isinstance(error, MemoryError) or code in _ALLOCATION_FAILED:
            self.error = LINK_OUT_OF_MEMORY
        elif self._state == _UP:
            self.error = CONNECTION_LOST
        elif self._state != _HANDSHAKE:
            self.error = CONNECTION_REFUSED if code in (errno.ECONNREFUSED, errno.ECONNRESET) else HOST_UNREACHABLE
        elif isinstance(error, ValueError) or code == _CERTIFICATE_NOT_VERIFIED:
            self.error = HOST_CERTIFICATE_REFUSED
        else:
            self.error = NODE_CERTIFICATE_REFUSED if code in _PEER_BROKE_OFF else TLS_FAILED
        self.error_code = code
        self._end_connection()

    def _write(self) -> None:
        out = self._out
        while self._written < out.length:
            self._writing = self._writing or min(out.length - self._written, _RECORD_BYTES)
            count = self.stream.write(out.data, self._written, self._writing)
            if not count:
                return
            self._written += count
            self._writing = 0
        out.length = self._written = 0
