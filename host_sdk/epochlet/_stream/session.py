"""One boot of one node: which of its frames have come, what they hold, and where they lie in time."""

from bisect import bisect
from collections.abc import Iterator
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from epochlet._stream.clock import Clock
from epochlet._stream.descriptor import Descriptor
from epochlet._stream.framing import Frame, Unreadable, read_varint, read_varints
from epochlet._stream.missing import GapJoiner, Missing
from epochlet._stream.numbering import Hole, Numbering, Span
from epochlet._stream.placing import place
from epochlet._stream.rows import DataFrameBody, RowReader
from epochlet_node import wire

_MOST_HOLES = 1024  # beyond this, the oldest are given up as lost
_COMPARED_FRAMES = 64  # enough to tell another recording under the same name from a repeat of this one


class Gap(NamedTuple):
    """Something that the tables lack. Times are in samples, and None where they are unknown."""

    cause: str
    start: float | None
    length: float | None
    frames: int = 0
    bytes: int = 0
    channels: tuple[int, ...] = ()  # empty if all are concerned


def gap_of(hole: Hole, cause: str | None = None) -> Gap:
    length = None if hole.end is None else max(0, hole.end - hole.start)
    cause = cause or ("damaged" if hole.damaged_bytes else "lost frames")
    return Gap(cause, hole.start, length, hole.stop - hole.first, hole.damaged_bytes)


def _gap_of_samples(missing: Missing) -> Gap:
    return Gap("missing samples", missing.start, missing.length, channels=missing.channels)


class Session:
    """Frames may come twice, late, or before the descriptor that explains them."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.descriptor: Descriptor | None = None
        self.boot = 0
        self.numbering = Numbering()
        self.gaps: list[Gap] = []  # found, and not yet reported
        self.ended = False  # by the node
        self.stopped = False  # by the host, since its last frame
        self.joined = False  # by a host that had started recording, so perhaps in the middle
        self.dropped_frames = 0  # from the node's log, by its own count
        self.waiting_bytes = 0
        self._reader: RowReader | None = None
        self._waiting: list[DataFrameBody] = []
        self._found: list[tuple[int, Gap]] = []  # each with the number of the frame that showed it
        self._joiner = GapJoiner()
        self._last_sequence = -1
        self._run = 0
        self._digests: dict[int, int] = {}
        self._conflicts = 0
        self._covered = 0  # the end of the newest frame that was read
        self._breaks_s: list[float] = []
        self._segments: list[int] = []  # the number of the one before each break, and of the last

    @property
    def time(self) -> int:
        """The end of the newest data frame."""
        return self.numbering.time

    @property
    def missing_frames(self) -> int:
        """Those that have not come so far, apart from any that were sent before the host was listening."""
        return sum(hole.stop - hole.first for hole in self.numbering.holes if hole.first or not self.joined)

    def accept(self, frame: Frame, damaged_bytes: int) -> bool:
        """Take a frame that came after `damaged_bytes` of junk. False if its body makes no sense."""
        kind, _, sequence, body = frame
        span: Span | None = None
        try:
            if kind == wire.DATA:
                start, at = read_varint(body, 0)
                length, at = read_varint(body, at)
                span = start, start + length
            elif kind == wire.DROPPED:
                self.dropped_frames = max(self.dropped_frames, read_varint(body, 0)[0])
            elif kind == wire.DESCRIPTOR and self.descriptor is None:
                self._describe(body)
        except Unreadable:
            return False

        numbering = self.numbering
        if damaged_bytes and sequence <= numbering.next:
            self._found.append((numbering.next, Gap("stray bytes", numbering.time, 0, 0, damaged_bytes)))
        differs = sequence < _COMPARED_FRAMES and self._digests.setdefault(sequence, hash(body)) != hash(body)
        if differs or not numbering.add(sequence, span, damaged_bytes):
            self._conflicts += differs or self._conflicts > 0
            return True
        if len(numbering.holes) > _MOST_HOLES:
            self._found.append((sequence, gap_of(numbering.holes.pop(0))))

        self._run += sequence != self._last_sequence + 1
        self._last_sequence = sequence
        self.ended |= kind == wire.END
        self.stopped = False
        if span:
            self._waiting.append(DataFrameBody(sequence, start, span[1], body[at:], self._run))
            self.waiting_bytes += len(body) + 100
        return True

    def take_tables(self, numbers: Iterator[int]) -> list[tuple[str, pd.DataFrame]]:
        """The rows that have come since the last call. The first call gives every table, if empty.

        `numbers` are for the segments of this session's node.
        """
        if self._reader is None:
            return []
        tables = []
        if not self._segments:
            self._segments.append(next(numbers))
            tables += self._reader.empty_tables()
        if self._waiting:
            frames = sorted(self._waiting, key=attrgetter("sequence"))
            self._waiting, self.waiting_bytes = [], 0
            batch = self._reader.read(frames)
            tables += batch.tables
            begun = []
            for part, position in zip(batch.missing, batch.missing_frames, strict=True):
                new, over = self._joiner.add([part])
                begun += new
                self._found += [(frames[position].sequence, _gap_of_samples(gap)) for gap in over]
            for frame in (frames[position] for position in batch.malformed):
                gap = Gap("damaged", frame.start, frame.end - frame.start, 1, len(frame.records))
                self._found.append((frame.sequence, gap))
            self._split(frames, begun, numbers)
        self._list_found()
        return [(name, self.place(rows)) for name, rows in tables]

    def place(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their boot, segment and wall time."""
        time_s = rows["time_s"].to_numpy(float, na_value=np.nan)
        segments = np.array(self._segments or [0])[np.searchsorted(self._breaks_s, time_s)]
        return place(rows, self.boot, segments, self.clock.wall_s(time_s))

    def drop_waiting(self) -> None:
        """Give up on the frames that no descriptor has explained."""
        self._list_found()
        if self._waiting:
            start = self._waiting[0].start
            self.gaps.append(Gap("no descriptor", start, self.time - start, len(self._waiting)))
            self._waiting, self.waiting_bytes = [], 0

    def close(self) -> None:
        self.gaps += map(_gap_of_samples, self._joiner.close())
        self.drop_waiting()
        if self._conflicts:
            self.gaps.append(Gap("same name", None, None, self._conflicts))

    def _list_found(self) -> None:
        """In the order of the frames, so that it does not matter how many of those were read at once."""
        self.gaps += [gap for _, gap in sorted(self._found, key=itemgetter(0))]
        self._found = []

    def _describe(self, body: bytes) -> None:
        (self.boot,), packed = read_varints(body, 1)
        self.descriptor = Descriptor.unpack(packed)
        if self.descriptor is None:
            raise Unreadable("no descriptor")
        self._reader = RowReader(self.descriptor)

    def _split(self, frames: list[DataFrameBody], missing: list[Missing], numbers: Iterator[int]) -> None:
        """Start a segment at each long gap of all channels, whether samples were never taken or frames never came."""
        assert self.descriptor is not None
        gaps = [(gap.start, gap.length) for gap in missing if not gap.channels]
        for frame in frames:
            if frame.start > self._covered:
                gaps.append((self._covered, frame.start - self._covered))
            self._covered = max(self._covered, frame.end)
        for start, length in sorted(gaps):
            if start > 0 and length > self.descriptor.long_gap_samples:
                start_s = round(start / self.descriptor.rate_hz, 6)
                index = bisect(self._breaks_s, start_s)
                self._breaks_s.insert(index, start_s)
                self._segments.insert(index + 1, next(numbers))
