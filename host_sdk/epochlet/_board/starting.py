"""Starting a flashed node, and watching it until there is evidence that it runs."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from epochlet._board.commands import encode_command
from epochlet._board.console import Console
from epochlet._board.installation import LINES_FILE, BoardFacts
from epochlet._engines.linking.lines import with_sources
from epochlet._stream.framing import Deframer, Frame, read_varints, varints
from epochlet.errors import InputError
from epochlet_node.commands import PING
from epochlet_node.progress import PREFIX, RUNNING_MS
from epochlet_node.wire import PONG

_READ_S = 0.1
_PING_AGAIN_S = 2  # a board drops what it is sent while it boots
_REPORT = re.compile(re.escape(PREFIX.encode()) + rb" ([01]) (\d+) (-?\d+)\r?\n")
_TRACEBACK = re.compile(rb"Traceback \(most recent call last\):\r?\n(?: .*\n)*\S.*\n")


def too_little_memory(console: Console) -> InputError:
    return InputError(
        f"These settings need more memory than the board at {console.url} has. Use shorter windows or fewer "
        "profiles, and flash again."
    )


@dataclass(frozen=True)
class Startup:
    """A board that has been flashed, as its link's `start` gets it. `files` are those installed.

    Each method restarts the board, and raises InputError if the node crashes or gives no sign of running.
    """

    console: Console
    facts: BoardFacts
    files: Mapping[str, bytes]
    progress: Callable[[str, float], None]

    def ping_until_running(self) -> None:
        """A frame is no evidence, since a node that crashes sends what it holds. An answer from the main loop is."""
        console, deframer, ping_due_s = self.console, Deframer(), 0.0
        for data in _start(console, console.patience_s, self.files):
            for frame in deframer.feed(data):
                if isinstance(frame, Frame) and frame.kind == PONG:
                    (samples, _, rate_hz), _ = read_varints(frame.body, 3)
                    if 1000 * samples >= RUNNING_MS * rate_hz:
                        return
                    ping_due_s = 0
            if time.monotonic() >= ping_due_s:
                ping_due_s = time.monotonic() + _PING_AGAIN_S
                console.transport.serial.write(encode_command(PING, varints(1)))
        raise _silent(console)

    def reports(self, more_s: float = 0) -> Iterator[tuple[int, ...]]:
        """Yields each line of `epochlet_node.progress`: whether the link is connected, its error and the code."""
        console, text, running = self.console, b"", False
        first_due_s = time.monotonic() + console.patience_s
        for data in _start(console, console.patience_s + more_s, self.files):
            text = text[-256:] + data
            while found := _REPORT.search(text):
                text, running = text[found.end() :], True
                yield tuple(map(int, found.groups()))
            if not running and time.monotonic() > first_due_s:
                break
        if not running:
            raise _silent(console)


def _start(console: Console, patience_s: float, files: Mapping[str, bytes]) -> Iterator[bytes]:
    """Restart the board, and yield what it sends for so long. Raises InputError if that holds a traceback."""
    console.start_main()
    port, text = console.transport.serial, b""
    deadline_s = time.monotonic() + patience_s
    while time.monotonic() < deadline_s:
        port.timeout = _READ_S
        data = port.read(4096)
        port.timeout = console.patience_s
        text = text[-8192:] + data
        if b"MemoryError" in text:  # there may be no room for a traceback
            raise too_little_memory(console)
        if found := _TRACEBACK.search(text):
            traceback = found[0].decode(errors="replace").replace("\r", "").rstrip()
            traceback = with_sources(traceback, files[LINES_FILE].decode())
            raise InputError(
                f"The node at {console.url} crashes as it starts. Check its pins in the settings.\n{traceback}"
            )
        yield data


def _silent(console: Console) -> InputError:
    return InputError(
        f"The node at {console.url} was installed, but gives no sign of running. Check that no boot.py on the board "
        "keeps main.py from starting, then reset the board and flash again."
    )
