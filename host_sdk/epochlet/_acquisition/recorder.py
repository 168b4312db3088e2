"""The bytes of several connections into one stream file: whole frames, on disk before anything reads them."""

import logging
import os
import random
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, Self

from epochlet._acquisition.duplicate_filter import DuplicateFilter
from epochlet._acquisition.protocol import LinkProtocol
from epochlet._board.commands import encode_command
from epochlet._stream.framing import LONGEST_FRAME, Frame, parse, varints
from epochlet.errors import warn
from epochlet_node.commands import EMPTY_LOG, FLUSH, HELLO, SEND_RAW
from epochlet_node.wire import FIRST_HOST_KIND, PONG

_FLUSH_WAIT_S = 3
_KEPT_TEXT_BYTES = 2000
_TICK_S = 0.05

_log = logging.getLogger("epochlet.recorder")


class Connection:
    """One unbroken connection to one node. `send` must not block for long, nor raise."""

    def __init__(self, recorder: "Recorder", name: str, send: Callable[[bytes], None]) -> None:
        self.name = name
        self.session: bytes | None = None  # of the newest frame
        self.text = b""  # the latest that came since then and was no frame
        self.heard_s = 0.0  # when, by time.monotonic
        self.opened_s = time.monotonic()
        self.stored_bytes = 0
        self.repeated_frames = 0  # which a log sent again, and are not stored twice
        self.protocol = LinkProtocol(self.command)
        self._protocol_lock = threading.Lock()
        self._recorder = recorder
        self._send = send
        self._rest = b""

    def command(self, kind: int, *values: int) -> None:
        self._send(encode_command(kind, varints(*values)))

    def receive(self, data: bytes) -> None:
        """Take bytes as they come. What precedes the first frame is a prompt or the tail of an old frame."""
        arrived_s, wall_s = time.monotonic(), self._recorder.wall_clock()
        *chunks, self._rest = (self._rest + data).split(b"\0")
        if len(self._rest) > 2 * LONGEST_FRAME:
            chunks.append(self._rest)
            self._rest = b""
        self.text = (self.text + data)[-_KEPT_TEXT_BYTES:]
        kept: list[tuple[Frame | None, bytes]] = []
        with self._protocol_lock:
            for chunk in filter(None, chunks):
                frame = parse(chunk)
                if not isinstance(frame, Frame):
                    if self.session is not None and not self.protocol.logs:  # a log sends it again
                        kept.append((None, b"\0" + chunk + b"\0"))
                    continue
                if frame.session != self.session:
                    self._recorder.meet(self, frame.session)
                self.session, self.text = frame.session, self._rest
                if frame.kind != PONG:
                    self.heard_s = arrived_s
                own = frame.kind < FIRST_HOST_KIND
                kept += [(frame, b"\0" + chunk + b"\0")] if own else self.protocol.take(frame, wall_s)
            self._recorder.keep(self, kept, arrived_s)
            if self._recorder.failure is None:
                self.protocol.confirm(stored=self._recorder.has_file)

    def tick(self, *, urgent: bool = False) -> None:
        """Ping the node if it is time."""
        if self.session is not None:
            with self._protocol_lock:
                self.protocol.tick(self._recorder.wall_clock(), urgent=urgent)

    def caught_up(self, since_s: float) -> bool:
        """Whether the node's log has been empty at some moment after that wall time."""
        return self.protocol.asked_s >= since_s and self.protocol.backlog_bytes == 0

    def close(self, *, torn: bool = True) -> None:
        """With `torn`, a frame that was in flight is stored as it is, so that its loss is reported."""
        if torn:
            self.receive(b"\0")
        self._recorder.forget(self)


class Arrival(NamedTuple):
    """Bytes that are safely on disk. `connection` is None for the host's own frames."""

    connection: Connection | None
    data: bytes
    frames: list[Frame]
    arrived_s: float  # by time.monotonic


class Source(Protocol):
    def run(self, recorder: "Recorder") -> None:
        """In a thread of its own: make connections and feed them, until `recorder.stopping` is set."""


class Recorder:
    """Appends to the file at `path`, if any, `opening` first. Each of `listeners` gets every arrival in turn."""

    def __init__(self, path: Path | None, sources: Iterable[Source] = (), opening: bytes = b"") -> None:
        self.listeners: list[Callable[[Arrival], None]] = []
        self.connections: list[Connection] = []
        self.departed: dict[bytes, Connection] = {}  # the last of each session that has ended
        self.stopping = threading.Event()
        self.failure: BaseException | None = None  # of a source, which stops the recording
        self.stored_bytes = 0
        self.has_file = path is not None
        self.raw_s = 0  # of samples that each boot of each node is asked for
        self.wall_clock: Callable[[], float] = time.time
        self._duplicate_filter = DuplicateFilter()
        self._met: set[bytes] = set()
        self._path = path
        self._opening = opening
        self._file: BinaryIO | None = None
        self._lock = threading.RLock()
        self._threads = [threading.Thread(target=self._run, args=(source,), daemon=True) for source in sources]
        if self._threads:
            self._threads.append(threading.Thread(target=self._tick, daemon=True))
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        if self._path is not None:
            self._file = self._exit.enter_context(self._path.open("ab"))
            _log.info("Recording to %s", self._path)
            os.fsync(self._file.fileno())  # what a killed host wrote is about to be confirmed
            with self._path.open("rb") as file:
                self._duplicate_filter = DuplicateFilter(
                    iter(lambda: file.read(1 << 18), b"") if self._path.is_file() else ()
                )
        if self._opening:
            self.note(self._opening)
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        with self._exit:
            self.stop()

    def connect(self, name: str, send: Callable[[bytes], None]) -> Connection:
        connection = Connection(self, name, send)
        with self._lock:
            self.connections.append(connection)
        _log.info("Connected to %s", name)
        connection.command(HELLO)
        return connection

    def forget(self, connection: Connection) -> None:
        with self._lock:
            self.connections.remove(connection)
            if connection.session is not None:
                self.departed[connection.session] = connection
        _log.info(
            "Disconnected from %s after %.0f s: %d bytes stored, %d repeated frames dropped",
            connection.name,
            time.monotonic() - connection.opened_s,
            connection.stored_bytes,
            connection.repeated_frames,
        )

    def meet(self, connection: Connection, session: bytes) -> None:
        if self.raw_s and session not in self._met:
            self._met.add(session)
            connection.command(SEND_RAW, self.raw_s)

    def keep(self, connection: Connection, chunks: list[tuple[Frame | None, bytes]], arrived_s: float) -> None:
        """Store the chunks, but for the frames that a log has sent before."""
        with self._lock:
            new = [
                (frame, data)
                for frame, data in chunks
                if frame is None or self._duplicate_filter.enter(frame) or not connection.protocol.logs
            ]
            connection.repeated_frames += len(chunks) - len(new)
            connection.stored_bytes += sum(len(data) for _, data in new)
            if new:
                frames = [frame for frame, _ in new if frame]
                try:
                    self.store(Arrival(connection, b"".join(data for _, data in new), frames, arrived_s))
                except BaseException as error:
                    self.fail(error)  # the duplicate filter is now ahead of the disk, so nothing more may be confirmed
                    raise

    def fail(self, error: BaseException) -> None:
        if self.failure is None:
            _log.info("The recording stops on %r", error)
        self.failure = self.failure or error
        self.stopping.set()

    def note(self, data: bytes) -> None:
        """Store whole frames of the host's own."""
        self.store(Arrival(None, data, [], time.monotonic()))

    def store(self, arrival: Arrival) -> None:
        with self._lock:
            if self._file is not None:
                self._file.write(arrival.data)
                self._file.flush()
                os.fsync(self._file.fileno())
            self.stored_bytes += len(arrival.data)
            for listener in self.listeners:
                listener(arrival)

    def stop(self) -> None:
        """Ask the nodes for the rows that they still hold, then end the sources. Notes may still be added."""
        try:
            asked_s = time.monotonic()
            asked = (
                []
                if self.stopping.is_set()
                else [connection for connection in self.connections if connection.session is not None]
            )
            for connection in asked:
                connection.command(FLUSH)
            flushed_s = self.wall_clock()
            while asked and time.monotonic() < asked_s + _FLUSH_WAIT_S:
                time.sleep(0.02)
                for connection in list(asked):
                    if not connection.protocol.logs:
                        if connection.heard_s >= asked_s:
                            asked.remove(connection)
                    elif connection.caught_up(flushed_s):
                        connection.command(EMPTY_LOG)
                        asked.remove(connection)
                    else:
                        connection.tick(urgent=True)
            for connection in asked:
                if (backlog_kb := (connection.protocol.backlog_bytes or 0) // 1024) >= 2:
                    warn(f"The node at {connection.name} still holds {backlog_kb} KB. `epochlet pull` fetches it.")
        finally:
            self.stopping.set()
            for thread in self._threads:
                thread.join()

    def _run(self, source: Source) -> None:
        try:
            source.run(self)
        except BaseException as error:
            self.fail(error)

    def _tick(self) -> None:
        # At an even pace, pings could keep in step with a Bluetooth connection's events and bias the clock.
        chance = random.Random()
        while not self.stopping.wait(_TICK_S * chance.uniform(0.5, 1.5)):
            for connection in list(self.connections):
                connection.tick()
