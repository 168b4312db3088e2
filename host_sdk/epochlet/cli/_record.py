"""`record`: store what nodes send, and show it as it comes."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet.cli._app import BOARDS, app
from epochlet.cli._display import note, show_folder
from epochlet.cli._logging import Verbose
from epochlet.errors import InputError

if TYPE_CHECKING:
    from epochlet._acquisition.live import Live

_REDRAW_S = 0.5
_FIRST_LINE_S = 10
_LINE_S = 60

Ports = Annotated[
    list[str] | None,
    typer.Option(
        "--port", metavar="PORT", help="A serial port or pyserial URL. Repeatable. By default, the one board on USB."
    ),
]
Baud = Annotated[int, typer.Option("--baud", metavar="N", min=1, help="The speed of a UART link.")]
Listen = Annotated[bool, typer.Option("--listen", metavar="", help="Let Wi-Fi nodes connect.")]
Ble = Annotated[bool, typer.Option("--ble", metavar="", help="Find this computer's Bluetooth LE nodes.")]
Bind = Annotated[
    str | None,
    typer.Option(
        "--bind", metavar="ADDRESS[:PORT]", help="Where to listen; 0.0.0.0 for all networks. Default: loopback."
    ),
]


def open_live(
    ports: list[str] | None,
    out: Path | None,
    listen: bool,
    bind: str | None,
    baud: int,
    ble: bool,
    duration_s: float | None = None,
    raw_s: int = 0,
) -> "Live":
    from epochlet._acquisition.live import record

    live = record(ports, out=out, duration_s=duration_s, baud=baud, listen=bind or listen, raw_s=raw_s, ble=ble)
    if live.listener is not None:
        host, port = live.listener.address
        only_here = " Only this computer can connect: for nodes on Wi-Fi, add --bind 0.0.0.0."
        note(f"Listening on {host}:{port}.{only_here if host.startswith('127.') else ''}")
    if ble:
        note("Looking for Bluetooth nodes.")
    return live


@app.command(rich_help_panel=BOARDS)
def record(
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="The folder for the results. Only --jsonl can do without."),
    ] = None,
    ports: Ports = None,
    duration: Annotated[
        float | None, typer.Option("--duration", metavar="S", help="Stop after this many seconds.")
    ] = None,
    baud: Baud = 115200,
    listen: Listen = False,
    bind: Bind = None,
    ble: Ble = False,
    raw: Annotated[
        int, typer.Option("--raw", metavar="S", help="Also fetch the first S seconds of samples, into raw.csv.")
    ] = 0,
    jsonl: Annotated[
        bool, typer.Option("--jsonl", metavar="", help="Print each row as a line of JSON, and nothing else.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Record from nodes until Ctrl-C, then write the tables. A recording already in DIR is added to.

    A typed line becomes a marker: `task NAME`, `phase NAME`, `rating NUMBER`, or any note.
    """
    if out is None and not jsonl:
        raise InputError("Give a folder for the recording with -o, or print its rows with --jsonl.")
    live = open_live(ports, out, listen, bind, baud, ble, duration, raw)
    with _stopped_by_signals(live), live:
        _watch(live, jsonl)
    if live.result is not None and not jsonl:
        show_folder(live.result)


@contextmanager
def _stopped_by_signals(live: "Live") -> Iterator[None]:
    """The first Ctrl-C, or a closed terminal, ends the recording in good order. The second interrupts as usual."""

    def stop(number: int, frame: object) -> None:
        live.stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with ExitStack() as undo:
        for name in ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ():
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # as under nohup
                undo.callback(signal.signal, number, signal.signal(number, stop))
        yield


def _watch(live: "Live", jsonl: bool) -> None:
    from rich.console import Console
    from rich.live import Live as Screen

    from epochlet._acquisition.keyboard import Keyboard, parse_marker
    from epochlet._acquisition.view import View
    from epochlet.cli._json_lines import print_rows

    console, view = Console(stderr=True), View(live)
    redraws = console.is_terminal and not console.is_dumb_terminal and not jsonl
    with ExitStack() as stack:
        keyboard = stack.enter_context(Keyboard(edit=redraws))
        screen = stack.enter_context(Screen(console=console, auto_refresh=False)) if redraws else None
        if screen is None:
            note("Recording. Ctrl-C ends it, and a typed line becomes a marker.")
        due_s, shown = (0.0 if screen else _FIRST_LINE_S), ""
        while live.going_on():
            for table, rows in live.turn():
                view.add(table, rows)
                if jsonl and not print_rows(table, rows):
                    live.stop()
            for line in keyboard.lines():
                text, kind = parse_marker(line)
                live.mark(text, kind)
                view.last_marker = f"Marked at {live.elapsed_s:.0f} s: {kind} {text!r}"
                if screen is None:
                    note(view.last_marker)
            if screen and (live.elapsed_s >= due_s or keyboard.typed != shown):
                screen.update(view.panel(keyboard.typed), refresh=True)
                due_s, shown = live.elapsed_s + _REDRAW_S, keyboard.typed
            elif live.elapsed_s >= due_s:
                for line in view.lines():
                    note(line)
                due_s = live.elapsed_s + _LINE_S
    for table, rows in live.last_rows() if jsonl else ():
        print_rows(table, rows)
