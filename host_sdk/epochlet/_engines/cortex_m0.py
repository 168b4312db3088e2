"""The `cortex-m0` engine: the firmware on this computer, its kernels on an emulated core."""

import struct
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from types import FunctionType

from epochlet._engines.bare_core import BareCore
from epochlet._engines.base import Block, NodeConfig, Probe, Timing, cut
from epochlet._engines.build import PACKAGES, compile_source
from epochlet._engines.extension_code import standalone_viper
from epochlet._engines.host import compiled
from epochlet._engines.in_process import Firmware, InProcess, feed
from epochlet._engines.machine_code import Kernel, compiled_kernels
from epochlet.errors import warn
from epochlet_node.harness.replay import BLOCK_SAMPLES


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


def compiled_code(kernel: FunctionType) -> Kernel | None:
    """The ARMv6-M code of a viper function, if it is one of ours."""
    return _module_kernels(kernel.__module__, kernel.__code__.co_filename).get(kernel.__name__)


@cache
def _module_kernels(module: str, path: str) -> dict[str, Kernel]:
    return compiled_kernels(module, Path(path).read_text(encoding="utf-8"), "armv6m")


class CortexM0(InProcess):
    """Counts the machine code alone: the interpreter costs nothing. An extension's kernels run as viper's code."""

    name = "cortex-m0"

    def __init__(self, *, assembly: bool = True) -> None:
        self.core = BareCore()
        self.firmware = Firmware(self._compiled, self._assembled if assembly else None)

    def _compiled(self, kernel: FunctionType) -> Callable[..., int]:
        if code := compiled_code(kernel):
            return self._watched(kernel, self.core.load_kernel(code), len(code.code))
        if kernel.__module__.partition(".")[0] not in PACKAGES:
            if viper := standalone_viper(kernel):
                return self._watched(kernel, self.core.load_viper(viper), len(viper))
            warn(
                f"The kernel {kernel.__name__} divides, or otherwise calls into MicroPython, so the cortex-m0 engine "
                "does not count its cycles. To count them, use --engine pico."
            )
        return self._watched(kernel, compiled(kernel), None)

    def _assembled(self, kernel: FunctionType) -> Callable[..., int]:
        code = machine_code(kernel)
        return self._watched(kernel, partial(self.core.call, self.core.load(code)), len(code))

    def _watched(self, kernel: FunctionType, run: Callable[..., int], code_bytes: int | None) -> Callable[..., int]:
        """What the firmware will call. A subclass wraps `run` to see each call. Viper has no `code_bytes`."""
        return run

    def time(self, node_config: NodeConfig, blocks: Iterable[Block], probes: Sequence[Probe]) -> Timing:
        node = self.node(node_config, bytearray())
        stopwatch_class = self.firmware.module("epochlet_node.harness.stopwatch").Stopwatch
        stopwatch = stopwatch_class(node, probes, lambda: self.core.cycles)
        for block in cut(blocks, BLOCK_SAMPLES):
            feed(node, block)
        return Timing(stopwatch.take())
