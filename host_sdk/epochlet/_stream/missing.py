"""Records of missing samples: which channels they speak of, and the parts of one gap joined."""

from collections.abc import Iterable
from typing import NamedTuple

from epochlet_node.records import GOES_ON, MASK_CHANNELS


class Missing(NamedTuple):
    """Times are in samples. `channels` are numbers of inputs, and empty if all are missing."""

    start: int
    length: int
    channels: tuple[int, ...]
    goes_on: bool

    @classmethod
    def from_record(cls, start: int, length: int, flags: int) -> "Missing":
        group, mask = divmod(flags >> 1, 1 << MASK_CHANNELS)
        channels = tuple(group * MASK_CHANNELS + bit for bit in range(mask.bit_length()) if mask >> bit & 1)
        return cls(start, length, channels, bool(flags & GOES_ON))

    def touches(self, inputs: tuple[int, ...]) -> bool:
        """Whether any of `inputs` is missing. Empty, they too stand for all."""
        return not (self.channels and inputs) or not set(inputs).isdisjoint(self.channels)


class GapJoiner:
    """A node lists a lasting gap in every frame, so that a power cut cannot hide it. Here it becomes one again."""

    def __init__(self) -> None:
        self._open: dict[tuple[int, ...], Missing] = {}

    def add(self, parts: Iterable[Missing]) -> tuple[list[Missing], list[Missing]]:
        """The parts that begin a gap, and the gaps that are now over."""
        begun, over = [], []
        for part in parts:
            gap = self._open.pop(part.channels, None)
            if gap and gap.start + gap.length == part.start:
                gap = part._replace(start=gap.start, length=gap.length + part.length)
            else:
                over += [gap] if gap else []
                begun.append(gap := part)
            if gap.goes_on:
                self._open[gap.channels] = gap
            elif gap.length:
                over.append(gap)
        return begun, over

    def close(self) -> list[Missing]:
        """Those whose end never came."""
        gaps, self._open = list(self._open.values()), {}
        return gaps
