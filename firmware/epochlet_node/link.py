"""What the main loop expects of a link to the host."""

from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.node import Node

# Part of the stream format: the `link_error` column of the status table.
NETWORK_NOT_FOUND = const(1)
WRONG_PASSWORD = const(2)
SECURITY_MISMATCH = const(3)
JOIN_FAILED = const(4)
NO_IP_ADDRESS = const(5)
HOST_UNREACHABLE = const(6)
CONNECTION_REFUSED = const(7)
HOST_CERTIFICATE_REFUSED = const(8)
NODE_CERTIFICATE_REFUSED = const(9)
TLS_FAILED = const(10)
CONNECTION_LOST = const(11)
LINK_OUT_OF_MEMORY = const(12)
RADIO_FAILED = const(13)
CLIENT_NOT_AUTHENTICATED = const(14)


class Link:
    """Made from its part of the node configuration. Only `wait` may block: the sensor's FIFO is filling meanwhile."""

    connected = True  # a cable is taken to be, while the link is on
    patience_s = 45  # how long a sleeping node keeps the radio on without reaching its host
    error = 0  # the last one, until a status row has reported it over a working link
    error_code = 0  # the radio's status, the errno or the Mbed TLS code behind it, if any

    def attach(self, node: "Node") -> None:
        """Called once the node exists."""

    def send(self, frame: bytearray, length: int) -> bool:
        """Take a copy of the whole frame, or return False and take none of it."""
        raise NotImplementedError

    def congested(self) -> bool:
        """Whether frames are piling up in its buffer."""
        return False

    def receive(self, buffer: bytearray) -> int:
        """Put bytes that have come at the start of `buffer`. Returns how many."""
        raise NotImplementedError

    def poll(self) -> None:
        """Called once in each turn of the loop, to connect and to send what is waiting."""

    def wait(self, timeout_ms: int) -> None:
        """Idle for that long, or until bytes come."""
        raise NotImplementedError

    def switch(self, on: bool) -> None:
        """Turn the link and its radio, if it has one, on or off. It is off when the link is made.

        While it is off, the link is not `connected` and `poll` does nothing. Once it is on, `poll` connects.
        """
        self.connected = on

    def close(self) -> None:
        pass
