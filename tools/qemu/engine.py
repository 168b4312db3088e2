"""An engine on each processor that QEMU emulates. Its cycles are instructions, counted on RV32 and Xtensa."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from epochlet._engines.build import Implementation
from epochlet._engines.interpreter import Interpreter, failure, launcher
from tools.qemu import build

_DEVICES = Path(__file__).with_name("devices")
_PATIENCE_S = 600
_BEFORE_LAUNCH = "import emulator, sys, time\ntime.ticks_us = emulator.instructions\n"
# As on a board, the node is built and the garbage collected before the timer runs. Frames are printed byte by byte,
# as the harness's own way makes garbage, and collecting that would count against the node.
_WATCHED = """
sys.path[:] = ["."]
import gc
from epochlet_node.node import Node

def print_bytes(frame, length):
    for at in range(length):
        print("byte", frame[at])

def build(node, config, write, build=Node.__init__):
    build(node, config, print_bytes)

def first_feed(*arguments, feed=Node.feed):
    Node.feed = feed
    gc.collect()
    emulator.watch()
    feed(*arguments)

Node.__init__, Node.feed = build, first_feed
{}
print("longest_wait", *emulator.longest_wait())
"""


class Wait(NamedTuple):
    """The instructions between two chances for a soft timer's callback, and the functions that gave those chances."""

    instructions: int
    start: str
    end: str

    @classmethod
    def parse(cls, text: str) -> "Wait":
        instructions, start, end = text.split()
        return cls(int(instructions), start, end)


def run_main(architecture: str, folder: Path) -> list[str]:
    """The lines that the folder's `main.py` prints. The modules of `devices/` are put beside it."""
    shutil.copytree(_DEVICES, folder, dirs_exist_ok=True)
    command = build.command(architecture, build.interpreter(architecture))
    process = subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, timeout=_PATIENCE_S)
    if process.returncode:
        raise failure(f"QEMU's {architecture}", f"{process.stdout[-2000:]}{process.stderr}status {process.returncode}")
    return process.stdout.splitlines()


class Qemu(Interpreter):
    """With `watch`, `replay` sets `longest_wait`. Watching adds a few instructions to each jump, so not for `time`."""

    name = "qemu"

    def __init__(self, architecture: str, kernels: Implementation = "assembly", *, watch: bool = False) -> None:
        self.architecture = architecture
        self.kernels = kernels
        self.cycles_per_us = None if architecture == "armv6m" else 1
        self.longest_wait: Wait | None = None
        self._watch = watch

    def execute(self, folder: Path) -> Iterator[str]:
        script = _WATCHED.format(launcher(".")) if self._watch else launcher(".")
        (folder / "main.py").write_text(_BEFORE_LAUNCH + script)
        for line in run_main(self.architecture, folder):
            word, _, value = line.partition(" ")
            if word == "longest_wait":
                self.longest_wait = Wait.parse(value)
            yield f"frame {int(value):02x}" if word == "byte" else line
