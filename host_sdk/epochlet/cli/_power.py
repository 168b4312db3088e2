"""`power`: what a node's settings cost, and an estimate of its battery life."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import BOARDS, app
from epochlet.cli._display import note, progress, show_table


@app.command(rich_help_panel=BOARDS)
def power(
    profile: flag.Profile = None,
    sensor: Annotated[
        str | None,
        typer.Option("--sensor", metavar="S", help="lsm6dsox, mpu6050, lis3dh, adxl345, adc or synthetic."),
    ] = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    board: Annotated[
        str | None,
        typer.Option("--board", metavar="B", help="pico, pico-w, esp32-c3 or esp32. Default: the first that suits."),
    ] = None,
    battery_mah: Annotated[float, typer.Option(metavar="MAH", help="The usable capacity of a 3.7 V cell.")] = 500,
    currents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of your own measurements, such as sleep_ma = 1.1.")
    ] = None,
    as_json: flag.Json = False,
) -> None:
    """Measure what a node's settings cost, and estimate how long its battery lasts.

    The firmware that `flash` would install runs for two minutes on an emulated Pico. No board is needed.
    """
    from epochlet._profiling import power as estimating
    from epochlet._settings.loading import parse_pairs

    with progress("Emulating the node", 1) as show:
        found = estimating.power(
            profile,
            sensor,
            config=config,
            settings=parse_pairs(changes or []),
            board=board,
            battery_mah=battery_mah,
            currents=currents,
            progress=show,
        )
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        _show(found)
    for text in found["notes"]:
        note(text)


def _show(found: dict[str, Any]) -> None:
    show_table(
        ("on the emulated Pico", ""),
        [
            ("processor, of 125 MHz", f"{found['cpu_percent']:.2f}%"),
            ("awake", f"{found['awake_percent']:.2f}%"),
            ("mean clock while awake", f"{found['clock_mhz']:.0f} MHz"),
            ("wakes a second", f"{found['wakes_per_s']:.2f}"),
            ("flash erases a day", f"{found['erases_per_day']:,}"),
            ("heap", f"{found['heap_bytes']:,} B"),
            ("radio on, calculated", f"{found['radio_on_percent']:.2f}%"),
        ],
    )
    total_ma = found["current_ma"]
    show_table(
        (f"where the charge goes ({found['board']})", "time", "estimated mA", "share"),
        [
            (part["part"], f"{part['time_percent']:.2f}%", f"{ma:.3f}", f"{ma / total_ma:.0%}")
            for part in found["charge"]
            if (ma := part["current_ma"])
        ],
    )
    ways = {
        "these settings": found,
        "raw samples, logged in batches": found["raw"]["batched"],
        "raw samples, streamed by radio": found["raw"]["streamed"],
    }
    show_table(
        ("", "B/s", "log holds", "estimated mA", f"estimated days on {found['battery_mah']:g} mAh"),
        [
            (
                name,
                f"{way['bytes_per_s']:,.0f}",
                _length(way["log_days"]),
                f"{way['current_ma']:.2f}",
                f"{way['days']:.1f}",
            )
            for name, way in ways.items()
        ],
    )


def _length(days: float | None) -> str:
    return "" if days is None else f"{days:.1f} days" if days >= 2 else f"{24 * days:.1f} h"
