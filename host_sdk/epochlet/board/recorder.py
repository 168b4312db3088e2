"""The bytes of several connections into one stream file: whole frames, on disk before anything reads them."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol, Self

from epochlet.board.commands import encode_command, varints
from epochlet.stream.framing import LONGEST_FRAME, Frame, parse
from epochlet_node.commands import FLUSH, HELLO

_FLUSH_WAIT_S = 3
_KEPT_TEXT_BYTES = 2000


class Connection:
    """One unbroken line to one node. `send` must not block for long, nor raise."""

    def __init__(self, recorder: "Recorder", name: str, send: Callable[[bytes], None]) -> None:
        self.name = name
        self.session: bytes | None = None  # of the newest frame
        self.text = b""  # the latest that came since then and was no frame
        self.heard_s = 0.0  # when, by time.monotonic
        self._recorder = recorder
        self._send = send
        self._rest = b""

    def command(self, kind: int, *values: int) -> None:
        self._send(encode_command(kind, varints(*values)))

    def receive(self, data: bytes) -> None:
        """Take bytes as they come. What precedes the first frame is a prompt or the tail of an old frame."""
        arrived_s = time.monotonic()
        *pieces, self._rest = (self._rest + data).split(b"\0")
        if len(self._rest) > 2 * LONGEST_FRAME:
            pieces.append(self._rest)
            self._rest = b""
        self.text = (self.text + data)[-_KEPT_TEXT_BYTES:]
        kept, frames = [], []
        for piece in filter(None, pieces):
            frame = parse(piece)
            if isinstance(frame, Frame):
                self.session, self.heard_s, self.text = frame.session, arrived_s, self._rest
                frames.append(frame)
            if self.session is not None:
                kept.append(b"\0" + piece + b"\0")
        if kept:
            self._recorder.store(Arrival(self, b"".join(kept), frames, arrived_s))

    def close(self, *, torn: bool = True) -> None:
        """With `torn`, a frame that was under way is stored as it is, so that its loss is reported."""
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
    """Appends to the file at `path`, if any. Each of `listeners` gets every arrival, one call at a time."""

    def __init__(self, path: Path | None, sources: Iterable[Source] = ()) -> None:
        self.listeners: list[Callable[[Arrival], None]] = []
        self.connections: list[Connection] = []
        self.stopping = threading.Event()
        self.failure: BaseException | None = None  # of a source, which stops the recording
        self.stored_bytes = 0
        self._path = path
        self._file: BinaryIO | None = None
        self._lock = threading.RLock()
        self._threads = [threading.Thread(target=self._run, args=(source,), daemon=True) for source in sources]
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        if self._path is not None:
            self._file = self._exit.enter_context(self._path.open("ab"))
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
        connection.command(HELLO)
        return connection

    def forget(self, connection: Connection) -> None:
        with self._lock:
            self.connections.remove(connection)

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
            asked = [] if self.stopping.is_set() else [line for line in self.connections if line.session is not None]
            for connection in asked:
                connection.command(FLUSH)
            while any(line.heard_s < asked_s for line in asked) and time.monotonic() < asked_s + _FLUSH_WAIT_S:
                time.sleep(0.02)
        finally:
            self.stopping.set()
            for thread in self._threads:
                thread.join()

    def _run(self, source: Source) -> None:
        try:
            source.run(self)
        except BaseException as error:
            self.failure = self.failure or error
            self.stopping.set()
