"""Store and forward for a node whose sampling stops during a write: frames stay in RAM while a host confirms them."""

from epochlet_node.forwarding import Forwarder
from epochlet_node.link import Link
from epochlet_node.log import Log, count_zeros
from epochlet_node.storage import open_log
from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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

    def __init__(self, ram: bytearray, folder: str, piece_bytes: int, pieces: int, room: int) -> None:
        super().__init__(folder, piece_bytes, pieces, room)
        self._ram = ram
        self._capacity = min(len(ram), piece_bytes)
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

    def read(self, piece: int, offset: int, buffer: bytearray) -> int:
        if not self.in_ram:
            return super().read(piece, offset, buffer)
        count = min(len(buffer), self.size - offset) if piece == self.last and offset >= self.offset else 0
        _copy(buffer, self._ram, offset - self.offset, count)
        return count

    def release(self, piece: int, offset: int) -> None:
        before = self.offset
        super().release(piece, offset)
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

    def __init__(self, node_config: "dict[str, Any]", link: Link) -> None:
        super().__init__(node_config, link)
        self._ram = bytearray(_RAM_BYTES)
        self._acknowledged = 0  # the log's offset
        self._waiting_since = 0  # by the main loop's time

    def poll(self) -> None:
        log, main_loop = self.log, self.main_loop
        if isinstance(log, RamLog):
            if not log.in_ram or log.offset == log.size or log.offset != self._acknowledged:
                self._acknowledged, self._waiting_since = log.offset, main_loop.time
            elif main_loop.time - self._waiting_since > _PATIENCE_S * main_loop.rate_hz:
                self._save()
        super().poll()

    def close(self) -> None:
        if self.backlog_bytes():
            self._save()
        super().close()

    def _open(self) -> Log:
        return open_log(self._config, lambda folder, size, pieces, room: RamLog(self._ram, folder, size, pieces, room))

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
