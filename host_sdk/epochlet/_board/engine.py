"""A connected board as an engine. It reads the firmware and the samples from this computer over the serial
port, through mpremote's mount, so no file on the board is changed. A node on it is stopped, and started again.
"""

import queue
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from mpremote.transport import TransportExecError

from epochlet._board.console import Console
from epochlet._engines import open_engine
from epochlet._engines.base import Engine
from epochlet._engines.interpreter import Interpreter, failure, launcher

_MOUNT_POINT = "/remote"
_LEAVING_S = 15
# The mount's files lack the second argument that MicroPython's own take, and `json.load` would ask for each byte.
_ADAPT_MOUNT = """\
import io, uctypes
def readinto(self, buffer, length=None, whole=RemoteFile.readinto):
    return whole(self, buffer if length is None else uctypes.bytearray_at(uctypes.addressof(buffer), length))
RemoteFile.readinto = readinto
def open_whole(self, path, mode, plain=RemoteFS.open):
    if not path.endswith(".json"):
        return plain(self, path, mode)
    with plain(self, path, "rb") as file:
        return io.BytesIO(b"".join(iter_bytes(file)))
def iter_bytes(file):
    while data := file.read(240):
        yield data
RemoteFS.open = open_whole
"""


class Board(Interpreter):
    name = "board"

    def __init__(self, port: str) -> None:
        self._port = port
        with Console(port) as console:
            facts = console.facts()
        self.architecture = facts.architecture
        self.kernels = facts.kernels
        self.cycles_per_us = facts.clock_hz / 1e6 or None

    def execute(self, folder: Path) -> Iterator[str]:
        output: queue.SimpleQueue[bytes | BaseException | None] = queue.SimpleQueue()
        unwanted = threading.Event()

        def take(data: bytes) -> None:
            if unwanted.is_set():
                raise KeyboardInterrupt
            output.put(data)

        def run() -> None:
            try:
                with Console(self._port) as console:
                    self._run_mounted(console, folder, take)
                output.put(None)
            except BaseException as error:
                output.put(error)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        text = b""
        try:
            while isinstance(chunk := output.get(), bytes):
                *lines, text = (text + chunk).split(b"\n")
                yield from (line.decode(errors="replace") for line in lines)
        finally:
            unwanted.set()
            thread.join(_LEAVING_S)
        if chunk is not None:
            raise chunk

    def _run_mounted(self, console: Console, folder: Path, on_output: Callable[[bytes], None]) -> None:
        transport = console.transport
        port = transport.serial
        try:
            transport.mount_local(str(folder))
            console.run(_ADAPT_MOUNT + launcher(_MOUNT_POINT), on_output)
        except TransportExecError as error:
            raise failure(f"the board at {self._port}", error.error_output) from None
        finally:
            transport.serial = port  # the soft reset that follows removes the mount


def engine_or_board(name: str, port: str | None) -> Engine:
    return open_engine(name) if port is None else Board(port)
