"""Store and forward for a node whose sampling stops during a write: frames stay in RAM while a host confirms them."""

from epochlet_node.forwarding import Forwarder
from epochlet_node.link import Link
from epochlet_node.log import Log, count_zeros
from epochlet_node.storage import open_log
from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import LogConfig

_RAM_BYTES = const(6144)
_PATIENCE_S = const(30)  # without an ACK; time enough to join a network
_LAST_OFFSET = const(1 << 29)  # an ACK's values are below 2^30


@micropython.viper
def _copy(target: ptr8, source: ptr8, start: int, count: int) -> int:
    for i in range(count):
        target[i] = source[start + i]
    return 0


@micropython.viper
def _put(target: ptr8, start: int, source: ptr8, count: int) -> int:
    for i in range(count):
        target[start + i] = source[i]
    return 0


class RamLog(Log):
    """While `in_ram`, the log is one empty file, whose bytes from `offset` to `size` are in `ram`.

    Those are lost in a power cut.
    """

    def __init__(self, ram: bytearray, folder: str, segment_bytes: int, segments: int, room: int) -> None:
        super().__init__(folder, segment_bytes, segments, room)
        self._ram = ram
        self._capacity = min(len(ram), segment_bytes)
        self.in_ram = not self.backlog_bytes()
        self.lost = 0  # frames that were in RAM when the medium failed

    def append(self, frame: bytearray, length: int) -> None:
        held = self.size - self.offset
        if self.in_ram and held + length <= self._capacity and self.size < _LAST_OFFSET:
            _put(self._ram, held, frame, length)
            self.size += length
            return
        self.save()
        super().append(frame, length)

    def read(self, segment: int, offset: int, buffer: bytearray) -> int:
        if not self.in_ram:
            return super().read(segment, offset, buffer)
        count = min(len(buffer), self.size - offset) if segment == self.last and offset >= self.offset else 0
        _copy(buffer, self._ram, offset - self.offset, count)
        return count

    def release(self, segment: int, offset: int) -> None:
        before = self.offset
        super().release(segment, offset)
        if self.in_ram:
            _copy(self._ram, self._ram, self.offset - before, self.size - self.offset)
        elif not self.backlog_bytes():
            self.empty()
            self.in_ram = True

    def empty(self) -> None:
        if not self.in_ram:
            super().empty()

    def save(self) -> None:
        """Write what is in RAM as a new file, and log to the medium from now on."""
        if not self.in_ram:
            return
        held = self.size - self.offset
        self.in_ram = False
        self.lost = count_zeros(self._ram, held) // 2
        self._roll()
        self._remove_first()
        super().append(self._ram, held)
        self.lost = 0


class RamForwarder(Forwarder):
    """Frames go to the medium once RAM is full or the host falls silent, until the host has confirmed them all."""

    def __init__(self, config: "LogConfig", link: Link) -> None:
        super().__init__(config, link)
        self._ram = bytearray(_RAM_BYTES)
        self._acknowledged = 0  # the log's offset
        self._waiting_since = 0  # by the node's time

    def poll(self) -> None:
        log, now = self.log, self.node.time()
        if isinstance(log, RamLog):
            if not log.in_ram or log.offset == log.size or log.offset != self._acknowledged:
                self._acknowledged, self._waiting_since = log.offset, now
            elif now - self._waiting_since > _PATIENCE_S * self.clock.rate_hz:
                self._save()
        super().poll()

    def close(self) -> None:
        if self.backlog_bytes():
            self._save()
        super().close()

    def _open(self) -> Log:
        return open_log(
            self._config, lambda folder, size, segments, room: RamLog(self._ram, folder, size, segments, room)
        )

    def _save(self) -> None:
        try:
            if isinstance(self.log, RamLog):
                self.log.save()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        if isinstance(self.log, RamLog):
            self.dropped += self.log.lost
        super()._fail(error)
