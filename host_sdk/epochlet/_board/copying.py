"""Files on a board. Only those that differ are written, and each is read back as a hash."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath

from epochlet._board.console import Console
from epochlet._board.installation import FOLDER, BoardFacts
from epochlet.errors import InputError

MAIN = "main.py"
_MARK = "# Written by `epochlet flash`."
MAIN_SOURCE = f"""{_MARK}
import sys

sys.path.insert(0, "{FOLDER}")
from epochlet_node.startup import main

main()
""".encode()
_NEW_MAIN = f"{FOLDER}/main.new"
_CHUNK_BYTES = 3072

_TOOLS = """\
import os
from binascii import a2b_base64, hexlify
from hashlib import sha256
def walk(folder):
    try:
        entries = list(os.ilistdir(folder))
    except OSError:
        return []
    found = []
    for entry in entries:
        path = folder + '/' + entry[0]
        found += walk(path) if entry[1] == 0x4000 else [path]
    return found
def digest(path):
    try:
        with open(path, 'rb') as file:
            total, size = sha256(), 0
            while data := file.read(1024):
                total.update(data)
                size += len(data)
        return hexlify(total.digest()[:12]).decode(), size
    except OSError:
        return None
def put(path, mode, text):
    with open(path, mode) as file:
        file.write(a2b_base64(text))
def mkdir(path):
    try:
        os.mkdir(path)
    except OSError:
        pass
"""


def _digest(content: bytes) -> tuple[str, int]:
    return hashlib.sha256(content).digest()[:12].hex(), len(content)


class Copier:
    """Looks at the board when it is made, and changes nothing until it is told to.

    Epochlet's `main.py` goes first and comes last, so an interrupted flash leaves a board that boots to its REPL.
    """

    def __init__(self, console: Console, files: Mapping[str, bytes]) -> None:
        self._console = console
        self._files = {**files, _NEW_MAIN: MAIN_SOURCE}
        console.run(_TOOLS)
        others = [path for path in files if not path.startswith(f"{FOLDER}/")]
        self._held, self._top = console.ask(
            f"print(repr(({{p: digest(p) for p in walk({FOLDER!r}) + {others!r}}}, os.listdir())))"
        )
        self.changed = {path: data for path, data in self._files.items() if self._held.get(path) != _digest(data)}
        self._stale = [path for path in self._held if path not in self._files]

    def check_room(self, facts: BoardFacts) -> None:
        def room(size: int) -> int:
            return -(-size // facts.block_bytes) * facts.block_bytes

        folders = {parent for path in self.changed for parent in PurePosixPath(path).parents}
        needed = sum(room(len(data)) for data in self.changed.values()) + room(1) * (2 * len(folders) + 2)
        needed -= sum(room(self._held[path][1]) for path in [*self.changed, *self._stale] if self._held.get(path))
        if needed > facts.free_flash_bytes:
            raise InputError(
                f"The board at {self._console.url} has {facts.free_flash_bytes // 1024} KB of flash free, and this "
                f"node needs {needed // 1024} KB. Remove files with `mpremote rm`. Nothing was copied."
            )

    def set_main_aside(self) -> str | None:
        """Returns the new name of a `main.py` that was not Epochlet's."""
        if MAIN not in self._top:
            return None
        ours = self._console.ask(f"with open({MAIN!r}, 'rb') as f:\n print(f.read(1024) == {MAIN_SOURCE!r})")
        if ours:
            self._console.run(f"os.remove({MAIN!r})")
            return None
        names = (f"main.before-epochlet{f'-{number}' if number > 1 else ''}.py" for number in range(1, 10_000))
        name = next(name for name in names if name not in self._top)
        self._console.run(f"os.rename({MAIN!r}, {name!r})")
        return name

    def copy(self, progress: Callable[[float], None]) -> None:
        """`progress` is told the share that is done."""
        console = self._console
        folders = sorted({str(parent) for path in self.changed for parent in PurePosixPath(path).parents[:-1]})
        console.run(f"for p in {self._stale!r}: os.remove(p)\nfor p in {folders!r}: mkdir(p)")
        total, done = sum(map(len, self.changed.values())), 0
        for path, data in self.changed.items():
            for start in range(0, len(data) or 1, _CHUNK_BYTES):
                chunk = data[start : start + _CHUNK_BYTES]
                console.run(f"put({path!r}, {'ab' if start else 'wb'!r}, {base64.b64encode(chunk)!r})")
                progress((done := done + len(chunk)) / total)
        written = console.ask(f"print(repr([digest(p) for p in {list(self.changed)!r}]))")
        for (path, data), found in zip(self.changed.items(), written, strict=True):
            if found != _digest(data):
                raise InputError(
                    f"{path} reads back differently from the board at {console.url}. Run the same command again; "
                    "if that fails too, try another cable, or the board's flash is worn."
                )

    def put_main(self) -> None:
        self._console.run(f"import os\nos.rename({_NEW_MAIN!r}, {MAIN!r})")
