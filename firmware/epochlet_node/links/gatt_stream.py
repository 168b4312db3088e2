"""A byte stream over two GATT characteristics, at any MTU. docs/guides/bluetooth.md gives the protocol.

Each packet begins with the number of packets that its sender has taken from the other end, modulo 256. At most
WINDOW are unacknowledged, so no stack has to report a full queue: BTstack never does.
"""

import errno
import io
import random
import time
from hashlib import sha256

from epochlet_node.ticks import ticks_diff
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TO_NODE_UUID = "204946a1-0e78-4f46-b6a4-717f8cab572a"
TO_HOST_UUID = "204946a2-0e78-4f46-b6a4-717f8cab572a"
WINDOW = const(8)
LARGEST_PACKET = const(244)  # with its ATT and L2CAP headers, it fills one link-layer packet

_SERVICE_PREFIX = b"\x20\x49\x46\xa0\x0e\x78\x4f\x46\xb6\xa4"

# A client that is not yet authenticated may send little more than the host does. Mbed TLS would check a long chain of
# certificates link by link, and could keep the node from its sensor until the watchdog ran out.
_UNTRUSTED_PACKETS = const(128)  # the host needs about 60, at the smallest MTU
_FIRST_FLIGHT_BYTES = const(448)  # beside the certificate; OpenSSL needs about 320
_SECOND_FLIGHT_BYTES = const(512)


def service_uuid(host_certificate: bytes) -> bytes:
    """Big-endian. It ends in a fingerprint of the host, which can then leave other hosts' nodes alone."""
    return _SERVICE_PREFIX + sha256(host_certificate).digest()[:6]


class GattStream(io.IOBase):
    """The node's end, for one client. `take` runs in the stack's event handler, and may interrupt any other method.

    Mbed TLS calls `readinto` and `write` from C, so they return a negative errno and raise nothing.
    """

    def __init__(self, radio: "Any", connection: int, to_host: int, certificate_bytes: int) -> None:
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
        self.connection = connection
        self.since_ms: int = self._ticks_ms()
        self.mtu = 23
        self.opened = False  # by the client's first packet, which it sends once it has subscribed
        self.trusted = False  # once TLS has authenticated it
        self.dropped = False  # by the node, which is waiting for the disconnection
        self.error = 0  # an errno, once the stream has ended
        self.blocked = False  # whether the stack refused the last packet
        self._radio = radio
        self._to_host = to_host
        self._packet = memoryview(bytearray(LARGEST_PACKET))
        self._inbox: list[bytes] = []
        self._read_at = 1
        self._sent = self._acknowledged = 0  # the node's packets
        self._taken = self._reported = 0  # the client's, but for those that only acknowledge
        self._packets_left = _UNTRUSTED_PACKETS
        self._bytes_left = certificate_bytes + _FIRST_FLIGHT_BYTES
        self._more_bytes = 0  # granted once TLS answers the first flight, and so has checked its signature
        self._arrived_ms = self._delay_ms = 0

    def take(self, packet: bytes) -> None:
        if not self.trusted:
            self._packets_left -= 1
            self._bytes_left -= len(packet) - 1
        if not packet or (self._sent - packet[0]) & 255 > WINDOW:
            self.error = errno.EINVAL
        elif self._packets_left < 0 or self._bytes_left + self._more_bytes < 0:
            self.error = errno.EPERM
        elif len(packet) > 1 and len(self._inbox) >= WINDOW:
            self.error = errno.ENOBUFS
        if self.error:
            return
        self.opened = True
        self._acknowledged = packet[0]
        if len(packet) > 1:
            if self.trusted and not self._inbox:
                # A ping comes in one connection event and its answer leaves in a later one. Were the clock always read
                # at once, the host would place it half an interval late. So half are read at a random moment between.
                self._arrived_ms = self._ticks_ms()
                self._delay_ms = random.getrandbits(7) - 64
            self._inbox.append(packet)

    def readable(self) -> bool:
        return bool(self._inbox) and not 0 <= ticks_diff(self._ticks_ms(), self._arrived_ms) < self._delay_ms

    def has_room(self) -> bool:
        return (self._sent - self._acknowledged) & 255 < WINDOW

    def readinto(self, buffer: bytearray) -> "int | None":
        if not self.readable():
            return -self.error if self.error and not self._inbox else None
        packet, start = self._inbox[0], self._read_at
        count = min(len(buffer), len(packet) - start)
        try:
            buffer[:count] = memoryview(packet)[start : start + count]
        except MemoryError:
            return -errno.ENOMEM
        self._read_at += count
        if self._read_at == len(packet):
            self._inbox.pop(0)
            self._read_at = 1
            self._taken = (self._taken + 1) & 255
        return count

    def write(self, data: "bytes | bytearray") -> "int | None":
        """Sends one packet at most."""
        if self.error:
            return -self.error
        if not self.has_room():
            return None
        count = min(len(data), self.mtu - 4, LARGEST_PACKET - 1)
        if count and self._taken and not self._more_bytes:
            self._more_bytes = _SECOND_FLIGHT_BYTES
            self.since_ms = self._ticks_ms()  # the host has its time anew for the rest
        before = self._sent
        self._sent = (before + 1) & 255  # first, since the acknowledgement may come before the call returns
        try:
            self._packet[0] = self._taken
            self._packet[1 : 1 + count] = memoryview(data)[:count]
            self._radio.gatts_notify(self.connection, self._to_host, self._packet[: 1 + count])
        except MemoryError:
            self.error = errno.ENOMEM
            return -self.error
        except OSError as error:
            self._sent = before
            self.blocked = error.args[0] == errno.ENOMEM  # NimBLE's buffers are all in use
            if self.blocked:
                return None
            self.error = errno.ECONNRESET
            return -self.error
        self.blocked = False
        self._reported = self._taken
        return count

    def acknowledge(self) -> None:
        """With an empty packet, if the client's window is half used. It counts against the node's own window."""
        if (self._taken - self._reported) & 255 >= WINDOW // 2:
            self.write(b"")

    def ioctl(self, request: int, argument: int) -> int:
        return 0
