"""The memory that a feature's kernels use and the bytes that it sends, found by watching a node run."""

import ast
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from epochlet._engines.base import Block, Probe
from epochlet._engines.build import compile_source
from epochlet._engines.cortex_m0 import CortexM0
from epochlet._engines.in_process import feed
from epochlet._stream.descriptor import Descriptor
from epochlet_node.config import NodeConfig


@cache
def _viper_bytes(path: str, name: str) -> int:
    """What one viper function adds to a module compiled for ARMv6-M."""
    body = ast.parse(Path(path).read_text(encoding="utf-8")).body
    constants = [node for node in body if isinstance(node, ast.Assign) and "const(" in ast.unparse(node)]
    function = [node for node in body if isinstance(node, ast.FunctionDef) and node.name == name]
    sources = ["\n".join(map(ast.unparse, nodes)) for nodes in ([*constants, *function], constants)]
    with_it, without = (len(compile_source(source, "kernel.py", "armv6m")) for source in sources)
    return with_it - without


class Footprint(CortexM0):
    """Runs a node as a Cortex-M would, and notes the kernels and buffers that each probed stage touches."""

    def __init__(self, node_config: NodeConfig, blocks: Iterable[Block], probes: Sequence[Probe]) -> None:
        super().__init__()
        self._stage: Probe | None = None
        self._buffers: dict[Probe, dict[int, int]] = defaultdict(dict)
        self._kernels: dict[Probe, dict[FunctionType, int | None]] = defaultdict(dict)
        node = self.node(node_config, bytearray())
        for probe in probes:
            extractor = node.extractors[probe[0]]
            setattr(extractor, probe[1], self._staged(probe, getattr(extractor, probe[1])))
        for block in blocks:
            feed(node, block)

    def ram_bytes(self, probes: Sequence[Probe]) -> int:
        return sum({key: size for probe in probes for key, size in self._buffers[probe].items()}.values())

    def code_bytes(self, probes: Sequence[Probe]) -> int:
        kernels = {kernel: size for probe in probes for kernel, size in self._kernels[probe].items()}
        return sum(
            size or _viper_bytes(kernel.__code__.co_filename, kernel.__name__) for kernel, size in kernels.items()
        )

    def _staged(self, probe: Probe, stage: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            self._stage = probe
            result = stage(*arguments)
            self._stage = None
            return result

        return call

    def _watched(self, kernel: FunctionType, run: Callable[..., int], code_bytes: int | None) -> Callable[..., int]:
        def call(*arguments: Any) -> int:
            if self._stage is not None:
                self._kernels[self._stage][kernel] = code_bytes
                for buffer in (argument for argument in arguments if not isinstance(argument, int)):
                    whole = memoryview(buffer).obj  # views of one work area count once
                    self._buffers[self._stage][id(whole)] = memoryview(whole).nbytes
            return run(*arguments)

        return call


def bytes_by_field(node: Any, descriptor: Descriptor) -> Counter[str]:
    """A count, kept up as `node` runs, of the bytes that each field takes. An interval takes its row's time."""
    counts: Counter[str] = Counter()
    names: list[str] = []
    first = ""  # the field that a packed series is counted under
    records = node.records
    begin, put, put_packed = records.begin, records._body.put, records.put_packed

    def counting_begin(table: int, time: int, quality: int) -> None:
        nonlocal first
        names.clear()
        interval = ""
        if table < len(descriptor.tables):
            declared = descriptor.tables[table]
            first = declared.fields[0].name if declared.fields else ""
            interval = next((field.name for field in declared.fields if field.coding == "interval"), "")
            names.extend([interval] * bool(declared.channels))
            names.extend(field.name for field in declared.fields if field.coding != "interval")
        length = records._body.length
        begin(table, time, quality)
        counts[interval] += records._body.length - (length if records._body.length > length else 0)  # or it was sent

    def counting_put(value: int) -> None:
        counts[names.pop(0) if names else ""] += max(1, -(-value.bit_length() // 7))
        put(value)

    def counting_put_packed(data: Any, length: int) -> None:
        counts[first] += length
        put_packed(data, length)

    def counting_put_values(values: Any, count: int) -> None:
        for value in values[:count]:
            counting_put(value + 1)

    records.begin, records._body.put, records.put_packed = counting_begin, counting_put, counting_put_packed
    records.put_values = counting_put_values
    return counts
