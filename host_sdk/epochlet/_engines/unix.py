"""The `micropython` engine: the unix port of the real interpreter, with its viper compiler."""

import importlib.util
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from epochlet._engines.interpreter import Interpreter, failure, launcher
from epochlet.errors import InputError


def micropython_command() -> list[str]:
    if importlib.util.find_spec("micropython_unix") is None:
        raise InputError(
            "The micropython engine is not installed. On x86-64 Linux or macOS, run "
            'pip install ".[micropython]" in the Epochlet folder; elsewhere use another engine.'
        )
    return [sys.executable, "-m", "micropython_unix", "-X", "heapsize=16M"]


class Unix(Interpreter):
    name = "micropython"
    architecture = "x64"

    def __init__(self) -> None:
        self._command = micropython_command()

    def execute(self, folder: Path) -> Iterator[str]:
        command = [*self._command, "-c", launcher(str(folder))]
        other = []
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as process:
            assert process.stdout is not None
            for line in process.stdout:
                if line.startswith("frame "):
                    yield line
                else:
                    other.append(line)
        if process.returncode or other:
            raise failure("MicroPython's unix port", "".join(other))
