"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epochlet.errors import InputError
from epochlet_node.config import NodeConfig as NodeConfig


@dataclass(frozen=True)
class Partial:
    """Samples from which some channels are missing. `absent` has a bit set for each, and their values mean nothing."""

    samples: NDArray[np.int16]
    absent: int

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice) -> "Partial":
        return Partial(self.samples[part], self.absent)


Block: TypeAlias = NDArray[np.int16] | Partial | int
"""An array of shape (samples, channels), or a number of samples from which every channel is missing."""
Probe: TypeAlias = tuple[int, str]
"""An extractor's index (-1 for the node itself) and the callable attribute to time."""


@dataclass
class Timing:
    cycles: list[list[float]]  # for each probe, of each call
    heap_bytes: int | None = None  # the loaded firmware and its buffers
    heap_in_use: list[int] = field(default_factory=list)  # after each frame


class Engine(ABC):
    name: str

    @abstractmethod
    def replay(self, node_config: NodeConfig, blocks: Iterable[Block]) -> Iterator[bytes]:
        """The node's stream, in chunks."""

    def time(self, node_config: NodeConfig, blocks: Iterable[Block], probes: Sequence[Probe]) -> Timing:
        raise InputError(f"The {self.name} engine cannot count cycles. Use --engine cortex-m0 or pico.")


def cut(blocks: Iterable[Block], count: int) -> Iterator[Block]:
    """The same samples in blocks of at most `count`."""
    for block in blocks:
        if isinstance(block, int):
            yield block
        else:
            yield from (block[start : start + count] for start in range(0, len(block), count))
