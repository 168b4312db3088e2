"""Which of a session's numbered frames have come, and what time the others would have covered."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import TypeAlias

Span: TypeAlias = tuple[int, int]
"""The start and the end of a data frame, in samples."""


@dataclass
class Hole:
    """Frames `first` up to `stop`, which have not come."""

    first: int
    stop: int
    start: int
    end: int | None = None
    damaged_bytes: int = 0


class Numbering:
    def __init__(self) -> None:
        self.next = 0
        self.time = 0  # the end of the newest data frame
        self.holes: list[Hole] = []

    def add(self, sequence: int, span: Span | None = None, damaged_bytes: int = 0) -> bool:
        """False for a frame that has come before. `damaged_bytes` came just ahead of it."""
        if sequence < self.next:
            return self._fill(sequence, span)
        if sequence > self.next:
            self.holes.append(Hole(self.next, sequence, self.time, None, damaged_bytes))
        self.next = sequence + 1
        if span:
            for hole in reversed(self.holes):
                if hole.end is not None:
                    break
                hole.end = span[0]
            self.time = span[1]
        return True

    def _fill(self, sequence: int, span: Span | None) -> bool:
        index = bisect_right(self.holes, sequence, key=lambda hole: hole.first) - 1
        if index < 0 or sequence >= self.holes[index].stop:
            return False
        hole = self.holes[index]
        before = replace(hole, stop=sequence, end=span[0] if span else hole.end)
        after = replace(hole, first=sequence + 1, start=span[1] if span else hole.start)
        if before.first < before.stop:
            after.damaged_bytes = 0
        self.holes[index : index + 1] = [part for part in (before, after) if part.first < part.stop]
        return True
