"""`flash`: install a node on a board."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli import _display
from epochlet.cli import _options as flag
from epochlet.cli._app import BOARDS, app

BoardPort = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", help="A serial port or pyserial URL. By default, the one board on USB."),
]
Sensor = Annotated[
    str | None,
    typer.Option("--sensor", metavar="S", help="An accelerometer such as lsm6dsox, or adc, or synthetic."),
]


@app.command(rich_help_panel=BOARDS)
def flash(
    port: BoardPort = None,
    profile: flag.Profile = None,
    sensor: Sensor = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    uf2: Annotated[
        Path | None,
        typer.Option("--uf2", metavar="FILE", help="First install this MicroPython on an RP2 board in BOOTSEL mode."),
    ] = None,
) -> None:
    """Install the firmware and its settings on a board, test it there, and start it.

    The board needs MicroPython 1.23 or later, from micropython.org/download: use --uf2 for a blank RP2 board,
    and esptool for an ESP32. Exits with 1 if the self-test fails. An interrupted flash can simply be run again.
    """
    from epochlet._board import flashing
    from epochlet._settings.loading import parse_pairs

    with ExitStack() as bar:
        shown = {}

        def show(step: str, share: float) -> None:
            if step not in shown:
                bar.close()
                _display.note(f"{step}...")
                shown[step] = bar.enter_context(_display.progress("", 1 if share else None))
            shown[step](share)

        try:
            settings = parse_pairs(changes or [])
            done = flashing.flash(port, profile, sensor, config=config, settings=settings, uf2=uf2, progress=show)
        except flashing.SelfTestError as error:
            _display.note(f"Error: {error}")
            raise typer.Exit(1) from None
    state = "is running" if done.link_works else "has not reached its host yet, and keeps its data"
    print(f"{done.node} {state} on the board at {done.port} ({done.board}). The self-test passed.")
    if done.pins:
        print("Pins: " + ", ".join(f"{use} on GPIO {pin}" for use, pin in done.pins.items()) + ".")
