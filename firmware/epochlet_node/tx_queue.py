"""What stands between the node and its link."""

from epochlet_node.commands import LONGEST_RAW_S, PING, SEND_RAW, Commands
from epochlet_node.link import Link
from epochlet_node.wire import PONG, Framer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.node import Node
    from epochlet_node.sensor import SampleClock


class TxQueue:
    """Gets every frame of the node. This one keeps nothing: a frame that the link has no room for is lost."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.dropped = 0  # frames, for the status table
        self.fault = 0  # or LOG_FAILED
        self.fault_value = -1  # its errno
        self.packets = 0  # of a log, sent since the boot
        self.answers = 0  # to pings
        self._pong = Framer(16)
        self._token = 0

    def attach(self, node: "Node", clock: "SampleClock", commands: Commands) -> None:
        """Called once the node exists. It adds the commands that it answers."""
        self.node = node
        self.clock = clock
        self.link.attach(node)
        self._pong.frame.data[1:5] = node.wire.session
        commands.handlers[PING] = self._ping
        commands.handlers[SEND_RAW] = self._send_raw

    def backlog_bytes(self) -> int:
        return 0

    def put(self, frame: bytearray, length: int) -> None:
        if not self.link.send(frame, length):
            self.dropped += 1

    def poll(self) -> None:
        """Called once in each turn of the loop, before the link's `poll`."""
        if self._token:
            self.send_pong(self._token)
            self._token = 0
            self.answers += 1

    def send_pong(self, token: int) -> None:
        """A token of 0 answers no ping. It tells a host that a sleeping node is listening."""
        # The clock was advanced after the ping came, so it shows a moment within the round trip.
        clock = self.clock
        pong = self._pong.begin(PONG, token)
        pong.put(max(clock.samples, self.node.time() - 1))  # a synthetic sensor may run ahead of the clock
        pong.put(clock.millionths)
        pong.put(clock.rate_hz)
        pong.put(self.packets)
        pong.put(self.backlog_bytes())
        self.link.send(self._pong.out, self._pong.end(pong.data, 0))

    def flush(self) -> None:
        """Write to the log what is waiting in RAM."""

    def close(self) -> None:
        pass

    def _ping(self, command: Commands) -> None:
        self._token = command.take()

    def _send_raw(self, command: Commands) -> None:
        self.node.send_raw(min(command.take(), LONGEST_RAW_S) * self.clock.rate_hz)
