"""Emptying the logs of nodes that were worn with no host."""

import math
import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from epochlet._acquisition.live import Live, record
from epochlet._acquisition.protocol import BUSY_BYTES, FIRST_PINGS
from epochlet._board.ports import REPL_BAUD
from epochlet._results.folder import load_tables
from epochlet.errors import InputError, warn
from epochlet_node.duty_cycle import LISTEN_EVERY_S

_PATIENCE_S = LISTEN_EVERY_S + 10  # with nothing coming in; a sleeping node on a UART is silent for that long
_LATECOMERS_S = 20  # longer than a Wi-Fi node pauses between attempts to connect
_BLUETOOTH_LATECOMERS_S = 10  # for the next node to be found and authenticated
_SLOW_CONNECTION_S = 30  # after this, a connection that is slow to answer pings need give only a few
_FEWEST_ANSWERS = 4


def check_wait(wait_s: float) -> None:
    if not 0 <= wait_s < math.inf:
        raise InputError(f"--wait cannot be {wait_s:g}. Give a number of seconds, such as the nodes' power.sync_s.")


def empty_logs(
    live: Live, ports: int, progress: Callable[[float], None] = lambda share: None, wait_s: float = 0
) -> None:
    """Record until each node has caught up, and its clock has been read often enough to date its rows.

    A sleeping node leaves by itself when it has. The recording goes on for at least `wait_s`, for those to come.
    """
    recorder = live.recorder
    started_s = joined_s = met_s = time.monotonic()
    heard_s = started_s + wait_s
    latecomers_s = _LATECOMERS_S if live.listener else _BLUETOOTH_LATECOMERS_S if live.bluetooth else 0
    known = 0
    sessions: set[bytes | None] = set()
    while live.going_on():
        for _ in live.turn():
            pass
        now_s, connections = time.monotonic(), list(recorder.connections)
        if len(connections) > known:
            joined_s = now_s
        present = {connection.session for connection in connections}
        if not present <= sessions:
            sessions, met_s = sessions | present, now_s
        departed = [connection for session, connection in list(recorder.departed.items()) if session not in present]
        emptied = [connection for connection in departed if connection.protocol.backlog_bytes == 0]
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
        waited = now_s >= started_s + wait_s and now_s >= met_s + latecomers_s
        if waited and known >= ports and (known or emptied) and clocked and max(backlogs, default=0) <= BUSY_BYTES:
            for connection in departed:
                if (left_bytes := connection.protocol.backlog_bytes or 0) > BUSY_BYTES:
                    warn(f"The node at {connection.name} left with {left_bytes // 1000} KB unsent. Pull it again.")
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
            if live.bluetooth and not (sessions or ports or live.listener):
                raise InputError(live.bluetooth.explain_silence(live.elapsed_s))
            silent = ", ".join(mute) or "a node"
            raise InputError(
                f"Nothing is coming from {silent}. What did come is stored, and the rest is still on the node. "
                "Check that it is on and connected, and run the same command again. For a node that sleeps with "
                "its radio off, add --wait with its power.sync_s."
            )


def pull(
    port: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str],
    listen: bool | str = False,
    baud: int = REPL_BAUD,
    wait_s: float = 0,
    ble: bool = False,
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
    wait_s
        Go on for at least this long. A sleeping node turns its radio on only every `power.sync_s`.
    ble
        Find the Bluetooth LE nodes that have this computer's credentials.

    Returns
    -------
    The recording's tables, by name.

    Examples
    --------
    >>> epochlet.pull("/dev/ttyACM0", out="week1")["tremor"]
    """
    check_wait(wait_s)
    with record(port, out=out, listen=listen, baud=baud, ble=ble) as live:
        empty_logs(live, len(live.ports), wait_s=wait_s)
    return load_tables(Path(out))
