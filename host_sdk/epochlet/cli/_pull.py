"""`pull`: empty the log of a node that was worn with no host."""

from typing import Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import BOARDS, app
from epochlet.cli._display import progress, show_folder
from epochlet.cli._logging import Verbose
from epochlet.cli._record import Baud, Bind, Ble, Listen, Ports, open_live

Wait = Annotated[float, typer.Option("--wait", metavar="S", help="Go on for so many seconds, for nodes that sleep.")]


@app.command(rich_help_panel=BOARDS)
def pull(
    out: flag.Out,
    ports: Ports = None,
    listen: Listen = False,
    bind: Bind = None,
    ble: Ble = False,
    baud: Baud = 115200,
    wait_s: Wait = 0,
    verbose: Verbose = False,
) -> None:
    """Move what nodes have logged into DIR, and write its tables. A recording already in DIR is added to.

    A node forgets only what is on disk here, so an interrupted pull can simply be run again.
    """
    from epochlet._acquisition.pulling import check_wait, empty_logs

    check_wait(wait_s)
    with open_live(ports, out, listen, bind, baud, ble) as live, progress("Pulling", 1) as show:
        empty_logs(live, len(live.ports), show, wait_s)
    if live.result is not None:
        show_folder(live.result)
