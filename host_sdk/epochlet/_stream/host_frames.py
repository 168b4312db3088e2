"""The frames that a host adds to a recording. docs/internals/stream.md gives them byte by byte."""

import os
import re
import struct
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from epochlet._stream.framing import Frame, pack, parse, read_varints, varints
from epochlet_node.wire import FIRST_HOST_KIND

START, STOP, MARKER, CLOCK = range(FIRST_HOST_KIND, FIRST_HOST_KIND + 4)
MARKER_KINDS = ("note", "task", "phase", "rating")

_LONGEST_TEXT_BYTES = 8000
_READING = struct.Struct("<qqI")  # in microseconds: the node's clock, when the host asked, and the round trip
_LONGEST_CLOCK_BYTES = 48
_CLOCK_FRAME = re.compile(rb"\x00([^\x00]%s[^\x00]{9,40})(?=\x00)" % re.escape(bytes([CLOCK])))


class Marker(NamedTuple):
    wall_s: float
    kind: str
    text: str


class Reading(NamedTuple):
    """A node's clock showed `node_s` at some moment between two times of the host's, in Unix seconds."""

    node_s: float
    asked_s: float
    answered_s: float


class HostFrames:
    """One host's own frames. They are numbered like a node's, so that a lost marker is noticed."""

    def __init__(self) -> None:
        self._session = os.urandom(4)
        self._sequence = 0

    def start(self) -> bytes:
        """What a node sent before this was never meant to be here."""
        return self._frame(START, b"")

    def marker(self, text: str, kind: str = "note") -> bytes:
        body = varints(MARKER_KINDS.index(kind)) + text.encode(errors="replace")[:_LONGEST_TEXT_BYTES]
        return self._frame(MARKER, body)

    def stop(self) -> bytes:
        """The recording ends here on purpose, though the nodes may run on."""
        return self._frame(STOP, b"")

    def _frame(self, kind: int, body: bytes) -> bytes:
        self._sequence += 1
        return pack(kind, self._session, self._sequence - 1, varints(time.time_ns() // 1000) + body)


def clock_frame(session: bytes, reading: Reading) -> bytes:
    node_us, asked_us, answered_us = (round(1e6 * min(seconds, 1e12)) for seconds in reading)
    return pack(CLOCK, session, 0, _READING.pack(node_us, asked_us, min(answered_us - asked_us, 0xFFFFFFFF)))


def read_clock(frame: Frame) -> Reading | None:
    if len(frame.body) < _READING.size:
        return None
    node_us, asked_us, trip_us = _READING.unpack_from(frame.body)
    return Reading(node_us / 1e6, asked_us / 1e6, (asked_us + trip_us) / 1e6)


def read_marker(frame: Frame) -> Marker | None:
    try:
        (wall_us, kind), text = read_varints(frame.body, 2)
    except ValueError:
        return None
    return Marker(wall_us / 1e6, MARKER_KINDS[kind if kind < len(MARKER_KINDS) else 0], text.decode(errors="replace"))


def find_clocks(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, Reading]]:
    """Each session's readings, found without decoding anything else."""
    rest = b"\0"
    for chunk in chunks:
        data = rest + chunk
        for stuffed in _CLOCK_FRAME.findall(data):
            frame = parse(stuffed)
            if isinstance(frame, Frame) and frame.kind == CLOCK and (reading := read_clock(frame)):
                yield frame.session, reading
        last = data.rfind(b"\0", -_LONGEST_CLOCK_BYTES)
        rest = data[last:] if last >= 0 else b""
