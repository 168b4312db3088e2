"""The host's end of a node's GATT byte stream, and of the TLS inside it. Packets in, packets out; no I/O."""

import ssl
from contextlib import suppress

from epochlet_node.links.gatt_stream import LARGEST_PACKET, WINDOW

_MOST_UNSENT_BYTES = 1 << 16


class PacketStream:
    """The counterpart of `epochlet_node.links.gatt_stream.GattStream`.

    Every packet of the node counts against its window. Of the host's, only those with data do: so one end can
    always acknowledge, and acknowledgements do not answer each other for ever.
    """

    def __init__(self) -> None:
        self.unsent = bytearray()
        self._sent = self._acknowledged = 0
        self._taken = 0
        self._reported = -WINDOW  # so that an empty packet goes first, which opens the stream

    def take(self, packet: bytes) -> bytes:
        """The data of a notification. Raises ConnectionError if it breaks the protocol."""
        if not packet or (self._sent - packet[0]) % 256 > WINDOW:
            raise ConnectionError("a malformed packet")
        self._acknowledged = packet[0]
        self._taken += 1
        return packet[1:]

    def next_packet(self, most_bytes: int) -> bytes | None:
        """What is to be written now, if anything."""
        has_room = (self._sent - self._acknowledged) % 256 < WINDOW
        data = bytes(self.unsent[: min(most_bytes, LARGEST_PACKET) - 1]) if has_room else b""
        if not data and self._taken - self._reported < WINDOW // 2:
            return None
        del self.unsent[: len(data)]
        self._sent += bool(data)
        self._reported = self._taken
        return bytes([self._taken % 256]) + data


class SecureStream:
    """The host is the TLS server, as on Wi-Fi. `certificate` is the node's, once it is authenticated.

    Its methods raise OSError, of which ssl.SSLError is one, when the connection must end.
    """

    def __init__(self, context: ssl.SSLContext) -> None:
        self.packets = PacketStream()
        self.certificate: bytes | None = None
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def take(self, packet: bytes) -> bytes:
        """What a notification completes of the node's plain text."""
        self._incoming.write(self.packets.take(packet))
        plain = b""
        with suppress(ssl.SSLWantReadError):
            if self.certificate is None:
                self._tls.do_handshake()
                self.certificate = self._tls.getpeercert(binary_form=True)
            while data := self._tls.read(1 << 14):
                plain += data
        self.packets.unsent += self._outgoing.read()
        return plain

    def send(self, plain: bytes) -> None:
        if len(self.packets.unsent) > _MOST_UNSENT_BYTES:
            raise ConnectionError("the node has stopped reading")
        self._tls.write(plain)
        self.packets.unsent += self._outgoing.read()
