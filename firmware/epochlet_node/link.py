"""What the run loop expects of a link to the host, and of what stands between the node and the link."""

from epochlet_node.wire import PONG, Framer
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.commands import Commands
    from epochlet_node.main_loop import MainLoop

PING = const(16)  # a token, to be answered with the node's clock
ACK = const(17)  # for packets of the log
EMPTY_LOG = const(18)  # the host is leaving: keep nothing that it has confirmed
SEND_RAW = const(19)  # for so many seconds

LONGEST_RAW_S = const(3600)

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


class Link:
    """Made from its part of the node configuration. Only `wait` may block: the sensor's FIFO is filling meanwhile."""

    connected = True  # a cable is taken to be
    error = 0  # the last one, until a status row has reported it over a working link
    error_code = 0  # the radio's status, the errno or the Mbed TLS code behind it, if any

    def send(self, frame: bytearray, length: int) -> bool:
        """Take a copy of the whole frame, or return False and take none of it."""
        raise NotImplementedError

    def congested(self) -> bool:
        """Whether frames are piling up before the line."""
        return False

    def receive(self, buffer: bytearray) -> int:
        """Put bytes that have come at the start of `buffer`. Returns how many."""
        raise NotImplementedError

    def poll(self) -> None:
        """Called once in each turn of the loop, to push on whatever is under way."""

    def wait(self, timeout_ms: int) -> None:
        """Idle for that long, or until bytes come."""
        raise NotImplementedError

    def close(self) -> None:
        pass


class TxQueue:
    """Gets every frame of the node. This one keeps nothing: a frame that the link has no room for is lost."""

    def __init__(self, node_config: "dict[str, Any]", link: Link) -> None:
        self.link = link
        self.dropped = 0  # frames, for the status table
        self.fault = 0  # or LOG_FAILED
        self.fault_value = -1  # its errno
        self.packets = 0  # of a log, sent since the boot
        self._pong = Framer(16)
        self._token = 0

    def attach(self, main_loop: "MainLoop") -> None:
        """Called once the node exists, so that commands can be added to `main_loop.commands.handlers`."""
        self.main_loop = main_loop
        self._pong.frame.data[1:5] = main_loop.node.wire.session
        main_loop.commands.handlers[PING] = self._ping
        main_loop.commands.handlers[SEND_RAW] = self._send_raw

    def backlog_bytes(self) -> int:
        return 0

    def put(self, frame: bytearray, length: int) -> None:
        if not self.link.send(frame, length):
            self.dropped += 1

    def poll(self) -> None:
        """Called once in each turn of the loop, before the link's `poll`."""
        if not self._token:
            return
        # The clock was advanced after the ping came, so it shows a moment within the round trip.
        main_loop = self.main_loop
        pong = self._pong.begin(PONG, self._token)
        pong.put(max(main_loop.clock.rows, main_loop.time - 1))  # a synthetic sensor may run ahead of the clock
        pong.put(main_loop.clock.millionths)
        pong.put(main_loop.rate_hz)
        pong.put(self.packets)
        pong.put(self.backlog_bytes())
        self.link.send(self._pong.out, self._pong.end(pong.data, 0))
        self._token = 0

    def close(self) -> None:
        pass

    def _ping(self, command: "Commands") -> None:
        self._token = command.take()

    def _send_raw(self, command: "Commands") -> None:
        self.main_loop.node.send_raw(min(command.take(), LONGEST_RAW_S) * self.main_loop.rate_hz)
