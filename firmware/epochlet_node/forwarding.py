"""Store and forward: frames go into the log, and leave it when the host has them on its disk.

The log's bytes travel in numbered packets, by Go-Back-N: the host takes them in order only, and if an ACK shows
a missing packet, the node retransmits from the oldest unacknowledged byte. The node needs no timer,
since each answer to a ping says which packet was sent last. docs/guides/network.md has the whole protocol.
"""

from epochlet_node.commands import ACK, EMPTY_LOG, HELLO, Commands
from epochlet_node.link import Link
from epochlet_node.log import Log
from epochlet_node.sensor import LOG_FAILED
from epochlet_node.storage import open_log
from epochlet_node.tx_queue import TxQueue
from epochlet_node.wire import DROPPED, PACKET, Buffer, Framer
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import LogConfig
    from epochlet_node.node import Node
    from epochlet_node.sensor import SampleClock

_PACKET_BYTES = const(480)
_WINDOW = const(8)  # packets in flight. More would overfill a Pico W's TCP buffers, where a write then blocks
_PACKETS_PER_TURN = const(4)
_RETRY_FRAMES = const(60)  # between tries at a medium that has failed, each of which may block
_HOST_SILENCE_S = const(15)  # a host pings more often than this
_FAULT_S = const(35)  # after the medium works again, so that one of the regular status rows gets into the log


class Forwarder(TxQueue):
    """While the medium fails, `fault` is set and frames go straight to the link.

    They count as dropped unless a host is listening, since a serial port takes bytes whether or not anyone reads.
    """

    def __init__(self, config: "LogConfig", link: Link) -> None:
        super().__init__(link)
        self.log: Log | None = None
        self._config = config
        self._framer = Framer(_PACKET_BYTES)
        self._bytes = bytearray(_PACKET_BYTES)
        self._nothing = Buffer(0)
        self._retry_in = 0
        self._fault_until = -1  # by the node's time, once the medium works again
        self._host_until = 0
        self._overwritten = 0  # frames that a full log has dropped
        self._reported = 0
        self._described = -1  # the newest segment that holds a descriptor
        self._describe_now = False
        self._segment = 0  # where the next packet starts
        self._offset = 0
        self._count = 0  # of the log's bytes in the packet that is waiting for the link
        self._length = 0  # of that packet
        self._confirmed = 0  # the packets before this one are no longer in flight
        self._restart = 0  # the first packet since the last rewind
        self._opened = 0  # the first packet since the log was opened

    def attach(self, node: "Node", clock: "SampleClock", commands: Commands) -> None:
        super().attach(node, clock, commands)
        self._framer.frame.data[1:5] = node.wire.session
        self._described = self.log.last if self.log else -1
        handlers = commands.handlers
        self._on_hello = handlers[HELLO]
        handlers[HELLO] = self._hello
        handlers[ACK] = self._ack
        handlers[EMPTY_LOG] = self._empty
        if self._config["raw"]:
            node.send_raw(-1)

    def put(self, frame: bytearray, length: int) -> None:
        self.store(frame, length, 1)

    def store(self, frame: bytearray, length: int, frames: int) -> None:
        """Append one frame, or several that lie end to end."""
        self._retry_in -= frames
        try:
            if self.log is None and self._retry_in < 0:
                self.log = self._open()
                self._opened = self.packets
                self._rewind(self.log)
            if self.log:
                self.log.append(frame, length)
                return
        except OSError as error:
            self._fail(error)
        finally:
            self._count_drops()
        if not (self.link.send(frame, length) and self._host_until and self.node.time() < self._host_until):
            self.dropped += frames

    def backlog_bytes(self) -> int:
        return self.log.backlog_bytes() if self.log else 0

    def poll(self) -> None:
        wire, now = self.node.wire, self.node.time()
        if self._token:
            self._host_until = now + _HOST_SILENCE_S * self.clock.rate_hz
        if self.fault and self.log:
            if self._fault_until < 0:
                self._fault_until = now + _FAULT_S * self.clock.rate_hz
            elif now > self._fault_until:
                self.fault = 0
        if self._overwritten != self._reported:
            self._reported = self._overwritten
            wire.begin(DROPPED).put(self._reported)
            wire.end(self._nothing)
        if self.log and self.log.last != self._described:
            # So that each segment explains itself, whichever others are dropped or go to another recording. That waits
            # a turn: the writes that began the segment have already kept the node from its sensor's FIFO.
            if self._describe_now:
                wire.describe()
                self._described = self.log.last if self.log else -1
            self._describe_now = not self._describe_now
        super().poll()
        if not self.link.connected:
            return
        try:
            for _ in range(_PACKETS_PER_TURN):
                if not (self.log and self._send(self.log)):
                    break
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        self._describe_now = True
        self.flush()
        self.poll()
        self.flush()  # the descriptor of a segment that has just begun
        if self.log:
            self.log.close()

    def _open(self) -> Log:
        return open_log(self._config)

    def _send(self, log: Log) -> bool:
        if self._segment < log.first or (self._segment == log.first and self._offset < log.offset):
            self._rewind(log)
        if not self._length:
            if self.packets - self._confirmed >= _WINDOW or (self._segment == log.last and self._offset >= log.size):
                return False
            self._count = log.read(self._segment, self._offset, self._bytes)
            if not self._count:
                if self._segment == log.last:
                    return False
                self._segment += 1
                self._offset = 0
                return True
            header = self._framer.begin(PACKET, self.packets)
            header.put(1 if self.packets == self._restart else 0)
            header.put(self._segment)
            header.put(self._offset)
            self._length = self._framer.end(self._bytes, self._count)
        if not self.link.send(self._framer.out, self._length):
            return False
        self._length = 0
        self._offset += self._count
        self.packets += 1
        return True

    def _rewind(self, log: Log) -> None:
        self._segment = log.first
        self._offset = log.offset
        self._length = 0
        self._confirmed = self._restart = self.packets

    def _count_drops(self) -> None:
        if self.log and self.log.dropped:
            self._overwritten += self.log.dropped
            self.dropped += self.log.dropped
            self.log.dropped = 0

    def _fail(self, error: OSError) -> None:
        self._count_drops()
        log, self.log = self.log, None
        self._retry_in = 0 if log and not self.fault else _RETRY_FRAMES
        self.fault = LOG_FAILED
        self.fault_value = abs(error.args[0]) if error.args and isinstance(error.args[0], int) else -1
        self._fault_until = -1
        if log:
            log.close()

    def _hello(self, command: Commands) -> None:
        if self.log:
            self._rewind(self.log)
        self._on_hello(command)

    def _ack(self, command: Commands) -> None:
        """The host has taken so many packets, knows of so many, and has stored the log up to this place."""
        taken = command.take()
        seen = command.take()
        segment = command.take()
        offset = command.take()
        if self.log is None or seen > self.packets:
            return
        if taken > self._opened:  # else the place may be on another card
            try:
                self.log.release(segment, offset)
            except OSError as error:
                self._fail(error)
                return
        if taken == seen:
            self._confirmed = max(self._confirmed, seen)
        elif seen > self._restart:  # else it is about packets from before the last rewind
            self._rewind(self.log)

    def _empty(self, command: Commands) -> None:
        try:
            if self.log:
                self.log.empty()
        except OSError as error:
            self._fail(error)
