"""Bytes in, tables and gaps out, in bounded memory."""

from typing import NamedTuple

import pandas as pd

from epochlet.stream.descriptor import Descriptor
from epochlet.stream.framing import Damage, Deframer, Frame
from epochlet.stream.session import Gap, Session

GAPS = "gaps"
_MOST_WAITING_BYTES = 8 << 20  # of frames whose descriptor has yet to come


class Rows(NamedTuple):
    """Some rows of a table. `descriptor` is None only for gaps that no known node accounts for."""

    session: bytes
    descriptor: Descriptor | None
    table: str
    frame: pd.DataFrame


def gap_table(descriptor: Descriptor | None, gaps: list[Gap]) -> pd.DataFrame:
    raw = pd.DataFrame(gaps, columns=list(Gap._fields))
    rate_hz = descriptor.rate_hz if descriptor else float("nan")
    columns = {
        "node": descriptor.node if descriptor else None,
        "time_s": (raw["start"].astype(float) / rate_hz).round(6),
        "duration_s": (raw["length"].astype(float) / rate_hz).round(6),
        "cause": raw["cause"],
        "frames": raw["frames"].astype("int64"),
        "bytes": raw["bytes"].astype("int64"),
        "quality": "gap",
    }
    return pd.DataFrame(columns).astype(dict.fromkeys(("node", "cause", "quality"), "string"))


class Decoder:
    """Feed it any pieces of a stream, of one node or several, then close it.

    Frames that never came are reported on closing, because until then they may yet be sent.
    """

    def __init__(self) -> None:
        self._deframer = Deframer()
        self._sessions: dict[bytes, Session] = {}
        self._newest: Session | None = None
        self._damaged_bytes = 0

    def feed(self, data: bytes) -> list[Rows]:
        return self._take(self._accept(self._deframer.feed(data)))

    def close(self) -> list[Rows]:
        rows = self._take(self._accept(self._deframer.close()))
        for session in self._sessions.values():
            session.close(self._damaged_bytes if session is self._newest else 0)
        return rows + self._take(self._sessions)

    def _accept(self, found: list[Frame | Damage]) -> dict[bytes, Session]:
        touched = {}
        for frame in found:
            if isinstance(frame, Damage):
                self._damaged_bytes += frame.length
                continue
            session = self._sessions.get(frame.session) or Session()
            if session.accept(frame, self._damaged_bytes):
                touched[frame.session] = self._sessions[frame.session] = self._newest = session
                self._damaged_bytes = 0
            else:
                self._damaged_bytes += len(frame.body) + 1
        return touched

    def _take(self, sessions: dict[bytes, Session]) -> list[Rows]:
        rows = []
        for key, session in sessions.items():
            rows += [Rows(key, session.descriptor, name, frame) for name, frame in session.take_tables()]
            if session.waiting_bytes > _MOST_WAITING_BYTES:
                session.drop_waiting()
            # Gaps wait for the descriptor, which gives their node and their time in seconds.
            if (session.descriptor or sessions is self._sessions) and (gaps := session.take_gaps()):
                rows.append(Rows(key, session.descriptor, GAPS, gap_table(session.descriptor, gaps)))
        return rows
