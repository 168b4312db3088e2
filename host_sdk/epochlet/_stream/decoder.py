"""Bytes in, tables and gaps out, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

import pandas as pd

from epochlet._stream import host_frames
from epochlet._stream.clock import Clock
from epochlet._stream.descriptor import Descriptor
from epochlet._stream.framing import Damage, Deframer, Frame
from epochlet._stream.losses import gap_table, settle
from epochlet._stream.markers import Markers
from epochlet._stream.numbering import Numbering
from epochlet._stream.session import Gap, Session
from epochlet_node.wire import FIRST_HOST_KIND, FIRST_LINK_KIND

GAPS = "gaps"
MARKERS = "markers"
_MOST_WAITING_BYTES = 8 << 20  # of frames whose descriptor has yet to come


class Rows(NamedTuple):
    """Some rows of a table. `descriptor` is None for markers, and for gaps that no known node accounts for."""

    session: bytes
    descriptor: Descriptor | None
    table: str
    frame: pd.DataFrame


class Decoder:
    """Feed it any chunks of a stream, of one node or several, then close it.

    Frames that never came are reported on closing, because until then they may yet be sent. Wall times
    rest on the clock readings so far, unless all the stream's `readings` are given ahead.
    """

    def __init__(self, readings: Iterable[tuple[bytes, host_frames.Reading]] | None = None) -> None:
        self.sessions: dict[bytes, Session] = {}
        self._deframer = Deframer()
        self._newest: Session | None = None
        self._damaged_bytes = 0
        self._clocks: dict[bytes, Clock] = defaultdict(Clock)
        self._read_ahead = readings is not None
        for session, reading in readings or ():
            self._clocks[session].add(reading)
        self._hosts: dict[bytes, Numbering] = defaultdict(Numbering)
        self._markers = Markers()
        self._segment_numbers: dict[str, Iterator[int]] = defaultdict(count)

    def feed(self, data: bytes) -> list[Rows]:
        return self._take(self._accept(self._deframer.feed(data)), closing=False)

    def close(self) -> list[Rows]:
        rows = self._take(self._accept(self._deframer.close()), closing=False)
        nodes = self._nodes()
        for boots in [*nodes.values(), *([session] for session in self.sessions.values() if not session.descriptor)]:
            settle(boots)
        if self._damaged_bytes and self._newest:
            gaps = self._newest.gaps
            if gaps and gaps[-1].cause == "cut short":
                gaps[-1] = gaps[-1]._replace(bytes=self._damaged_bytes)
            else:
                gaps.append(Gap("stray bytes", self._newest.time, 0, 0, self._damaged_bytes))
        rows += self._take(self.sessions, closing=True)
        if lost := sum(hole.stop - hole.first for host in self._hosts.values() for hole in host.holes):
            rows.append(Rows(b"", None, GAPS, gap_table(None, [Gap("lost markers", None, None, lost)])))
        if (markers := self._markers.table(nodes)) is not None:
            rows.append(Rows(b"", None, MARKERS, markers))
        return rows

    def _nodes(self) -> dict[str, list[Session]]:
        nodes = defaultdict(list)
        for session in self.sessions.values():
            if session.descriptor:
                nodes[session.descriptor.node].append(session)
        return nodes

    def _accept(self, found: list[Frame | Damage]) -> dict[bytes, Session]:
        touched = {}
        for frame in found:
            if isinstance(frame, Damage):
                self._damaged_bytes += frame.length
            elif frame.kind >= FIRST_HOST_KIND:
                self._accept_from_host(frame)
            else:
                session = self.sessions.get(frame.session)
                if session is None:
                    session = Session(self._clocks[frame.session])
                    session.joined = bool(self._hosts)
                if session.accept(frame, self._damaged_bytes):
                    touched[frame.session] = self.sessions[frame.session] = self._newest = session
                    self._damaged_bytes = 0
                else:
                    self._damaged_bytes += len(frame.body) + 1
        return touched

    def _accept_from_host(self, frame: Frame) -> None:
        if frame.kind == host_frames.CLOCK:
            if not self._read_ahead and (reading := host_frames.read_clock(frame)):
                self._clocks[frame.session].add(reading)
        elif frame.kind < FIRST_LINK_KIND and self._hosts[frame.session].add(frame.sequence):
            if frame.kind == host_frames.STOP:
                for session in self.sessions.values():
                    session.stopped = True
            elif frame.kind == host_frames.MARKER and (marker := host_frames.read_marker(frame)):
                self._markers.add(marker, [boots[-1] for boots in self._nodes().values()])

    def _take(self, sessions: dict[bytes, Session], *, closing: bool) -> list[Rows]:
        rows = []
        for key, session in sessions.items():
            descriptor = session.descriptor
            if descriptor:
                tables = session.take_tables(self._segment_numbers[descriptor.node])
                rows += [Rows(key, descriptor, name, frame) for name, frame in tables]
            elif session.waiting_bytes > _MOST_WAITING_BYTES:
                session.drop_waiting()
            # Gaps wait for the descriptor, which gives their node and their time in seconds.
            if session.gaps and (descriptor or closing):
                rows.append(Rows(key, descriptor, GAPS, gap_table(session, session.gaps)))
                session.gaps = []
        return rows
