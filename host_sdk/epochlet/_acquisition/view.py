"""What `record` shows: each node's health, and the latest row of each of its tables."""

import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import pandas as pd
from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from epochlet._acquisition.live import Live
from epochlet._stream.descriptor import OWN_COLUMNS

_HEADERS = ("node", "heard", "rate", "CPU", "free", "battery", "lost", "unsent", "error")
_MOST_VALUES = 8


@dataclass
class _Node:
    heard_s: float = 0.0
    lost_s: float = 0.0
    status: dict[str, Any] = field(default_factory=dict)
    latest: dict[str, dict[str, Any]] = field(default_factory=dict)  # by table and channel


def _plain(value: object) -> str:
    """A node chooses its own names, so they must not steer the terminal."""
    if pd.isna(value):
        return "-"
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _measure(value: object, unit: str) -> str:
    return "-" if pd.isna(value) else f"{value:.10g} {unit}"


def _features(row: dict[str, Any]) -> str:
    named = [f"{name} {_plain(value)}" for name, value in row.items() if name not in OWN_COLUMNS]
    return "  ".join(named[:_MOST_VALUES]) + (" ..." if len(named) > _MOST_VALUES else "")


class View:
    def __init__(self, live: Live) -> None:
        self.last_marker = ""
        self._live = live
        self._nodes: dict[str, _Node] = defaultdict(_Node)

    def add(self, table: str, rows: pd.DataFrame) -> None:
        for row in rows.to_dict("records") if table == "gaps" else rows.tail(16).to_dict("records"):
            if pd.isna(row.get("node")):
                continue
            node = self._nodes[row["node"]]
            node.heard_s = time.monotonic()
            if table == "status":
                node.status = row
            elif table == "gaps":
                node.lost_s += 0 if pd.isna(row["duration_s"]) else row["duration_s"]
            else:
                node.latest[f"{table} {row.get('channel', '')}".rstrip()] = row

    def lines(self) -> list[str]:
        """For a log file: a line for each node."""
        lines = []
        for name, node in self._nodes.items():
            health = ", ".join(map(" ".join, zip(_HEADERS, self._health(name, node), strict=True)))
            latest = "".join(f"; {key}: {_features(row)} ({row.get('quality')})" for key, row in node.latest.items())
            lines.append(f"{self._clock()} {health}{latest}")
        return lines

    def panel(self, typed: str) -> Group:
        health = Table(*_HEADERS, box=box.SIMPLE_HEAD, pad_edge=False)
        latest = Table("node", "table", "time_s", "quality", "latest", box=box.SIMPLE_HEAD, pad_edge=False)
        for name, node in self._nodes.items():
            health.add_row(*map(Text, self._health(name, node)))
            for key, row in node.latest.items():
                quality = _plain(row.get("quality"))
                latest.add_row(
                    *(Text(_plain(name)), Text(_plain(key)), Text(f"{row.get('time_s', 0):.1f}")),
                    Text(quality, style="green" if quality == "ok" else "yellow"),
                    Text(_features(row)),
                )
        return Group(
            Text(f"Recording for {self._clock()}, {self._live.recorder.stored_bytes:,} bytes. Ctrl-C ends it."),
            *((health, latest) if self._nodes else (Text("Waiting for a node..."),)),
            Text(self.last_marker or "Type a note, or: task NAME, phase NAME, rating NUMBER", style="dim"),
            Text(f"marker> {_plain(typed)}"),
        )

    def _clock(self) -> str:
        return str(timedelta(seconds=int(self._live.elapsed_s)))

    def _health(self, name: str, node: _Node) -> list[str]:
        sessions = self._live.table_builder.decoder.sessions
        keys = {key for key, one in sessions.items() if one.descriptor and one.descriptor.node == name}
        frames = sum(sessions[key].missing_frames for key in keys)
        connections = [one for one in list(self._live.recorder.connections) if one.session in keys]
        status = node.status
        return [
            _plain(name),
            f"{time.monotonic() - node.heard_s:.0f} s ago",
            _measure(status.get("sensor_hz"), "Hz"),
            _measure(status.get("cpu_percent"), "%"),
            _measure(status.get("free_kb"), "KB"),
            _measure(status.get("battery_v"), "V"),
            f"{node.lost_s:g} s + {frames} frames",
            _measure(connections[-1].protocol.backlog_bytes if connections else None, "B"),
            _plain(status.get("error")),
        ]
