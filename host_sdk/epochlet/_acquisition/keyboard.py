"""Markers typed during a recording."""

import codecs
import os
import queue
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

_KIND = re.compile(r"(task|phase|rating|note)(?:\s*:\s*|\s+)(\S.*)", re.IGNORECASE)
_ESCAPE = re.compile(r"\x1b(?:[\[O][0-9;]*[~A-Za-z])?")
_WINDOWS_KEY = re.compile("\0.|\xe0[GHIKMOPQRS]", re.DOTALL)  # an arrow, Delete, F1 and the like come as two characters


def parse_marker(line: str) -> tuple[str, str]:
    """Its text and its kind: `task walking`, `phase rest` and `rating 7` name theirs, and the rest are notes."""
    found = _KIND.fullmatch(line.strip())
    return (found[2], found[1].lower()) if found else (line.strip(), "note")


class Keyboard:
    """Lines from standard input. With `edit`, on a terminal, keys are not echoed but gathered in `typed`,
    so that a view which redraws itself can show them.
    """

    def __init__(self, *, edit: bool) -> None:
        self.typed = ""
        self._edit = edit
        self._keys: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._modes: Any = None
        self._done = threading.Event()

    def __enter__(self) -> Self:
        try:
            self._input = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            return self
        terminal = os.isatty(self._input)
        if terminal and sys.platform != "win32":
            import termios
            import tty

            with suppress(OSError):
                if os.tcgetpgrp(self._input) != os.getpgrp():
                    return self  # in the background, where a read would suspend the recording
            if self._edit:
                self._modes = termios.tcgetattr(self._input)
                tty.setcbreak(self._input)
        threading.Thread(target=self._read, args=(terminal,), daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        if self._modes is not None and sys.platform != "win32":
            import termios

            with suppress(termios.error):
                termios.tcsetattr(self._input, termios.TCSANOW, self._modes)

    def lines(self) -> Iterator[str]:
        """Those finished since the last call."""
        while not self._keys.empty():
            for key in _ESCAPE.sub("", self._keys.get()):
                if key in "\r\n":
                    line, self.typed = self.typed, ""
                    if line.strip():
                        yield line
                elif key in "\b\x7f":
                    self.typed = self.typed[:-1]
                elif key >= " " or key == "\t":
                    self.typed += key

    def _read(self, terminal: bool) -> None:
        if sys.platform == "win32" and terminal and self._edit:
            import msvcrt

            while not self._done.wait(0.02):
                while msvcrt.kbhit():
                    key = msvcrt.getwch()
                    self._keys.put(_WINDOWS_KEY.sub("", key + msvcrt.getwch() if key in "\0\xe0" else key))
            return
        decoder = codecs.getincrementaldecoder(sys.stdin.encoding or "utf-8")(errors="replace")
        with suppress(OSError):
            while not self._done.is_set() and (data := os.read(self._input, 4096)):
                self._keys.put(decoder.decode(data))
        self._keys.put("\n")
