"""The notes typed during a recording, on the time axis of each node that was running."""

from collections.abc import Mapping, Sequence

import pandas as pd

from epochlet._stream.host_frames import Marker
from epochlet._stream.placing import place
from epochlet._stream.session import Session

_UNSENT_S = 60  # how long a node may have run beyond its last frame
_TYPES = {"node": "string", "time_s": float, "kind": "string", "text": "string", "quality": "string"}


class Markers:
    """They are placed at the end: a node that is out of range tells only later that it was running."""

    def __init__(self) -> None:
        self._markers: list[tuple[Marker, dict[Session, int]]] = []

    def add(self, marker: Marker, newest: Sequence[Session]) -> None:
        """`newest` is each node's latest boot. Where one has no clock, its last frame dates the marker."""
        self._markers.append((marker, {session: session.time for session in newest}))

    def table(self, nodes: Mapping[str, Sequence[Session]]) -> pd.DataFrame | None:
        chunks = []
        for marker, reached in self._markers:
            found = [(node, *at) for node, boots in nodes.items() if (at := _locate(marker, boots, reached))]
            for node, session, time_s in found or [(None, None, None)]:  # type: ignore[list-item]
                row = pd.DataFrame([[node, time_s, marker.kind, marker.text, "ok"]], columns=list(_TYPES))
                typed = place(row.astype(_TYPES), wall_s=marker.wall_s)
                chunks.append(session.place(typed.drop(columns=["boot", "segment"])) if session else typed)
        return pd.concat(chunks, ignore_index=True) if chunks else None


def _locate(marker: Marker, boots: Sequence[Session], reached: Mapping[Session, int]) -> tuple[Session, float] | None:
    for session in reversed(boots):
        assert session.descriptor is not None
        rate_hz = session.descriptor.rate_hz
        time_s = float(session.clock.node_s(marker.wall_s))
        if 0 <= time_s <= session.time / rate_hz + _UNSENT_S:
            return session, round(time_s, 3)
        if not session.clock.known and session in reached:
            return session, round(reached[session] / rate_hz, 3)
    return None
