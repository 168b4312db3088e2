"""The `cortex-m0` engine: the firmware on this computer, its assembly kernels on an emulated core."""

import struct
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

from epochlet.engines.bare_core import BareCore
from epochlet.engines.base import Block, Plan, Probe, Timing, cut
from epochlet.engines.build import compile_source
from epochlet.engines.host import compiled
from epochlet.engines.in_process import Firmware, InProcess, feed
from epochlet_node.trial.replay import BLOCK_ROWS


def machine_code(kernel: FunctionType) -> bytes:
    """An asm_thumb function as it is shipped: cut from the `.mpy`, with MicroPython's entry and exit."""
    body = bytearray()
    directives = {
        "align": lambda _: None,
        "data": lambda _, *halfwords: body.extend(struct.pack(f"<{len(halfwords)}H", *halfwords)),
    }
    FunctionType(kernel.__code__, directives)(*[0] * kernel.__code__.co_argcount)
    path = Path(kernel.__code__.co_filename)
    shipped = compile_source(path.read_text(encoding="utf-8"), path.name, "armv6m")
    start = shipped.index(body)
    return shipped[start - 4 : start + len(body) + 2]  # a push and its alignment; a pop


class CortexM0(InProcess):
    """Counts the machine code alone: the interpreter, and kernels that exist only in viper, cost nothing."""

    name = "cortex-m0"

    def __init__(self) -> None:
        self.core = BareCore()
        self.firmware = Firmware(compiled, self._emulated)

    def _emulated(self, kernel: FunctionType) -> Callable[..., int]:
        address = self.core.load(machine_code(kernel))

        def call(*arguments: Any) -> int:
            return self.core.call(address, *arguments)

        return call

    def time(self, plan: Plan, blocks: Iterable[Block], probes: Sequence[Probe]) -> Timing:
        node = self.node(plan, bytearray())
        stopwatch_class = self.firmware.module("epochlet_node.trial.stopwatch").Stopwatch
        stopwatch = stopwatch_class(node, probes, lambda: self.core.cycles)
        for block in cut(blocks, BLOCK_ROWS):
            feed(node, block)
        return Timing(stopwatch.take())
