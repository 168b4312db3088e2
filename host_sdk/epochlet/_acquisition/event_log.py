"""What a long recording tells `logging` about its nodes: each boot, gap and fault, and a summary every hour.

Nodes choose their own names, so those are quoted. What is typed as a marker may be personal, and is left out.
"""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import pandas as pd

from epochlet._acquisition.recorder import Recorder
from epochlet._stream.session import Session

SUMMARY_S = 3600

_log = logging.getLogger("epochlet.recorder")
_SPAN = ("duration_s", "time_s")
_HEALTH = ("sensor_hz", "cpu_percent", "free_kb", "battery_v", "dropped_frames")


class EventLog:
    def __init__(self, recorder: Recorder, sessions: Mapping[bytes, Session]) -> None:
        self._recorder = recorder
        self._sessions = sessions
        self._started_s = self._summarized_s = time.monotonic()
        self._announced: set[bytes] = set()
        self._missing_frames: Counter[bytes] = Counter()
        self._rows: Counter[str] = Counter()  # by node, since the last summary
        self._heard_s: dict[str, float] = {}
        self._status: dict[str, dict[str, Any]] = {}

    def add(self, table: str, rows: pd.DataFrame) -> None:
        if not _log.isEnabledFor(logging.INFO):
            return
        self._follow_sessions()
        if rows.empty or pd.isna(node := rows["node"].iloc[0]):
            return
        if table not in ("gaps", "markers"):
            self._rows[node] += len(rows)
            self._heard_s[node] = time.monotonic()
        for row in rows.to_dict("records") if table in ("gaps", "status") else ():
            if table == "gaps":
                length, start = ("unknown" if pd.isna(row[key]) else f"{row[key]:g} s" for key in _SPAN)
                gap = f"{row['cause']}; start {start}, length {length}, channels {row['channels']}"
                _log.info("%r has a gap (%s)", row["node"], gap)
            else:
                self._take_status(node, row)

    def marked(self, kind: str) -> None:
        _log.info("Stored a marker (%s)", kind)

    def tick(self) -> None:
        if time.monotonic() >= self._summarized_s + SUMMARY_S:
            self.summarize("Still recording")

    def summarize(self, state: str) -> None:
        self._summarized_s = now_s = time.monotonic()
        connections = list(self._recorder.connections)
        _log.info(
            "%s after %s: %d bytes stored, %d connected",
            *(state, timedelta(seconds=round(now_s - self._started_s)), self._recorder.stored_bytes, len(connections)),
        )
        backlogs = {self._node(one.session): one.protocol.backlog_bytes for one in connections if one.protocol.logs}
        for node, heard_s in self._heard_s.items():
            health = {name: self._status.get(node, {}).get(name) for name in _HEALTH}
            health["unsent_bytes"] = backlogs.get(node)
            known = "".join(f", {name} {value:.10g}" for name, value in health.items() if pd.notna(value))
            _log.info("%r: %d new rows, last heard %.0f s ago%s", node, self._rows.pop(node, 0), now_s - heard_s, known)

    def _node(self, key: bytes | None) -> str | None:
        session = self._sessions.get(key or b"")
        return session.descriptor.node if session and session.descriptor else None

    def _follow_sessions(self) -> None:
        for key, session in self._sessions.items():
            if not (node := self._node(key)):
                continue
            if key not in self._announced:
                self._announced.add(key)
                names = [one.name for one in list(self._recorder.connections) if one.session == key]
                _log.info("Receiving boot %d of %r%s", session.boot, node, f" from {names[-1]}" if names else "")
            if (missing := session.missing_frames) > self._missing_frames[key]:
                _log.info("%r lacks %d frames of boot %d so far", node, missing, session.boot)
            self._missing_frames[key] = missing

    def _take_status(self, node: str, row: dict[str, Any]) -> None:
        earlier, self._status[node] = self._status.get(node, {}), row
        for column in ("error", "link_error"):
            was, now = (None if pd.isna(each.get(column)) else each[column] for each in (earlier, row))
            if now != was:
                change = f"reports {now!r}" if now else f"no longer reports {was!r}"
                _log.info("%r %s at %g s", node, change, row["time_s"])
