"""Emptying the logs of nodes that were worn with no host."""

import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from epochlet._acquisition.live import Live, record
from epochlet._acquisition.protocol import BUSY_BYTES, FIRST_PINGS
from epochlet._board.ports import REPL_BAUD
from epochlet._results.folder import load_tables
from epochlet.errors import InputError

_PATIENCE_S = 40  # with nothing coming in
_LATECOMERS_S = 20  # longer than a Wi-Fi node pauses between attempts to connect
_SLOW_CONNECTION_S = 30  # after this, a connection that is slow to answer pings need give only a few
_FEWEST_ANSWERS = 4


def empty_logs(live: Live, ports: int, progress: Callable[[float], None] = lambda share: None) -> None:
    """Record until each node has caught up, and its clock has been read often enough to date its rows."""
    recorder = live.recorder
    heard_s = joined_s = time.monotonic()
    known = 0
    while live.going_on():
        for _ in live.turn():
            pass
        now_s, connections = time.monotonic(), list(recorder.connections)
        if len(connections) > known:
            joined_s = now_s
        stored_bytes, known = recorder.stored_bytes, len(connections)
        backlogs = [connection.protocol.backlog_bytes or 0 for connection in connections]
        progress(stored_bytes / max(1, stored_bytes + sum(backlogs)))

        enough = _FEWEST_ANSWERS if now_s > joined_s + _SLOW_CONNECTION_S else FIRST_PINGS
        for connection in connections:
            if connection.protocol.answers >= enough and not connection.protocol.logs:
                raise InputError(
                    f"The node at {connection.name} keeps no log, or cannot reach its card, so there is nothing to "
                    'pull. Flash it with log.kind = "flash" before it is worn.'
                )
        clocked = all(connection.protocol.answers >= enough for connection in connections)
        all_here = known >= max(ports, 1) and (live.listener is None or now_s > joined_s + _LATECOMERS_S)
        if all_here and clocked and max(backlogs) <= BUSY_BYTES:
            return
        heard_s = max([heard_s, *(connection.heard_s for connection in connections)])
        mute = [
            connection.name
            for connection in connections
            if connection.session is None and now_s > joined_s + _PATIENCE_S
        ]
        if (
            mute
            or now_s > heard_s + _PATIENCE_S
            or (known < ports and now_s > joined_s + _PATIENCE_S and not any(backlogs))
        ):
            silent = ", ".join(mute) or "a node"
            raise InputError(
                f"Nothing is coming from {silent}. What did come is stored, and the rest is still on the node. "
                "Check that it is on and connected, and run the same command again."
            )


def pull(
    port: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str],
    listen: bool | str = False,
    baud: int = REPL_BAUD,
) -> dict[str, pd.DataFrame]:
    """Move what nodes have logged into a recording on this computer. The nodes keep running.

    Parameters
    ----------
    port
        The serial port of each node. The default is the only board that is plugged in.
    out
        The recording's folder.
    listen
        Accept Wi-Fi nodes: True for the loopback address, or "address:port".
    baud
        The rate of a UART link.

    Returns
    -------
    The recording's tables, by name.

    Examples
    --------
    >>> epochlet.pull("/dev/ttyACM0", out="week1")["tremor"]
    """
    with record(port, out=out, listen=listen, baud=baud) as live:
        empty_logs(live, len(live.ports))
    return load_tables(Path(out))
