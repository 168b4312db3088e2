"""Running the firmware's source inside this Python, with its kernels compiled or emulated."""

import builtins
import importlib.util
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from epochlet._engines.base import Block, Engine, NodeConfig, Partial
from epochlet._engines.build import PACKAGES, extension_modules

Decorator: TypeAlias = Callable[[Any], Any]


class Firmware:
    """A private copy of the firmware's modules, in which the two MicroPython decorators are ours.

    The source is imported unchanged. Copies share nothing, so several engines can be in use at once.
    """

    def __init__(self, viper: Decorator, asm_thumb: Decorator | None = None) -> None:
        self.packages = set(PACKAGES)  # those that are copied; an extension adds its own
        self._modules: dict[str, ModuleType] = {}
        self._builtins = {**vars(builtins), "__import__": self._import}
        vars(self.module("fixed_point._runtime")).update(
            micropython=SimpleNamespace(viper=viper, asm_thumb=asm_thumb), THUMB=asm_thumb is not None
        )

    def module(self, name: str) -> Any:
        if name not in self._modules:
            spec = importlib.util.find_spec(name)
            if spec is None or spec.loader is None:
                raise ModuleNotFoundError(name)
            module = self._modules[name] = importlib.util.module_from_spec(spec)
            vars(module)["__builtins__"] = self._builtins
            spec.loader.exec_module(module)
        return self._modules[name]

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> Any:
        if name.partition(".")[0] not in self.packages:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = self.module(name)
        for member in fromlist or ():
            if not hasattr(module, member):
                setattr(module, member, self.module(f"{name}.{member}"))
        return module


class InProcess(Engine):
    firmware: Firmware

    def node(self, node_config: NodeConfig, stream: bytearray) -> Any:
        """A node that appends its frames to `stream`."""
        self.firmware.packages.update(name.partition(".")[0] for name in extension_modules(node_config))
        node_class = self.firmware.module("epochlet_node.node").Node
        return node_class(node_config, lambda frame, length: stream.extend(frame[:length]))

    def replay(self, node_config: NodeConfig, blocks: Iterable[Block]) -> Iterator[bytes]:
        stream = bytearray()
        node = self.node(node_config, stream)
        for block in blocks:
            feed(node, block)
            yield bytes(stream)
            stream.clear()
        node.finish()
        yield bytes(stream)


def feed(node: Any, block: Block) -> None:
    if isinstance(block, int):
        node.skip(block)
    else:
        samples, absent = (block.samples, block.absent) if isinstance(block, Partial) else (block, 0)
        node.feed(np.array(samples, dtype=np.int16, order="C").reshape(-1), len(samples), absent)
