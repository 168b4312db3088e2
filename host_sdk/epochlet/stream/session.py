"""One boot of one node: which of its frames have come, and what they hold."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from epochlet.stream.descriptor import Descriptor
from epochlet.stream.framing import Frame, read_varint
from epochlet.stream.rows import DataFrameBody, RowReader
from epochlet_node import wire


class Gap(NamedTuple):
    """Something that the tables lack. Times are in samples, and None where they are unknown."""

    cause: str
    start: int | None
    length: int | None
    frames: int = 0
    bytes: int = 0


@dataclass
class _Hole:
    """Frames `first` up to `stop`, which have not come, and the time that they would cover."""

    first: int
    stop: int
    start: int
    end: int | None = None
    damaged_bytes: int = 0


class Session:
    """Frames may come twice, late, or before the descriptor that explains them."""

    def __init__(self) -> None:
        self.descriptor: Descriptor | None = None
        self.boot = 0
        self.time = 0  # the end of the newest data frame
        self.waiting_bytes = 0
        self._reader: RowReader | None = None
        self._next = 0
        self._holes: list[_Hole] = []
        self._waiting: list[DataFrameBody] = []
        self._gaps: list[Gap] = []
        self._last_sequence = -1
        self._run = 0
        self._ended = False
        self._introduced = False

    def accept(self, frame: Frame, damaged_bytes: int) -> bool:
        """Take a frame that came after `damaged_bytes` of junk. False if its body makes no sense."""
        span = None
        if frame.kind == wire.DATA:
            try:
                start, at = read_varint(frame.body, 0)
                length, at = read_varint(frame.body, at)
            except ValueError:
                return False
            span = start, start + length
        elif frame.kind == wire.DESCRIPTOR and self.descriptor is None and not self._describe(frame.body):
            return False

        if frame.sequence > self._next:
            self._holes.append(_Hole(self._next, frame.sequence, self.time, None, damaged_bytes))
        elif damaged_bytes:
            self._gaps.append(Gap("stray bytes", self.time, 0, 0, damaged_bytes))
        if frame.sequence >= self._next:
            self._next = frame.sequence + 1
            if span:
                self._end_holes(span[0])
                self.time = span[1]
        elif not self._fill(frame.sequence, span):
            return True

        self._run += frame.sequence != self._last_sequence + 1
        self._last_sequence = frame.sequence
        self._ended |= frame.kind == wire.END
        if span:
            self._waiting.append(DataFrameBody(span[0], frame.body[at:], self._run))
            self.waiting_bytes += len(frame.body) + 100
        return True

    def take_tables(self) -> list[tuple[str, pd.DataFrame]]:
        """The rows that have come since the last call. The first call gives every table, if empty."""
        if self._reader is None:
            return []
        tables = [] if self._introduced else self._reader.empty_tables()
        self._introduced = True
        if self._waiting:
            batch = self._reader.read(self._waiting)
            tables += batch.tables
            self._gaps += [Gap("missing samples", start, length) for start, length in batch.missing]
            for frame in (self._waiting[position] for position in batch.malformed):
                self._gaps.append(Gap("damaged", frame.start, None, 1, len(frame.records)))
            self._waiting, self.waiting_bytes = [], 0
        return tables

    def take_gaps(self) -> list[Gap]:
        gaps, self._gaps = self._gaps, []
        return gaps

    def drop_waiting(self) -> None:
        """Give up on the frames that no descriptor has explained."""
        if self._waiting:
            start = self._waiting[0].start
            self._gaps.append(Gap("no descriptor", start, self.time - start, len(self._waiting)))
            self._waiting, self.waiting_bytes = [], 0

    def close(self, damaged_bytes: int) -> None:
        """Nothing more will come, so what is missing is lost."""
        self.drop_waiting()
        for hole in self._holes:
            cause = "damaged" if hole.damaged_bytes else "lost frames"
            length = None if hole.end is None else max(0, hole.end - hole.start)
            self._gaps.append(Gap(cause, hole.start, length, hole.stop - hole.first, hole.damaged_bytes))
        if not self._ended:
            self._gaps.append(Gap("cut short", self.time, None, 0, damaged_bytes))
        elif damaged_bytes:
            self._gaps.append(Gap("stray bytes", self.time, 0, 0, damaged_bytes))

    def _describe(self, body: bytes) -> bool:
        try:
            self.boot, at = read_varint(body, 0)
        except ValueError:
            return False
        self.descriptor = Descriptor.unpack(body[at:])
        self._reader = RowReader(self.descriptor) if self.descriptor else None
        return self.descriptor is not None

    def _end_holes(self, time: int) -> None:
        for hole in reversed(self._holes):
            if hole.end is not None:
                break
            hole.end = time

    def _fill(self, sequence: int, span: tuple[int, int] | None) -> bool:
        """Whether a late frame is one that was missing, and not a duplicate."""
        index = bisect_right(self._holes, sequence, key=lambda hole: hole.first) - 1
        if index < 0 or sequence >= self._holes[index].stop:
            return False
        hole = self._holes[index]
        before = replace(hole, stop=sequence, end=span[0] if span else hole.end)
        after = replace(hole, first=sequence + 1, start=span[1] if span else hole.start)
        self._holes[index : index + 1] = [part for part in (before, after) if part.first < part.stop]
        return True
