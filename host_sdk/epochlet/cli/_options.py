"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet._profiles import PRESETS, PROFILES

if TYPE_CHECKING:
    from epochlet.api import Options

_FILE = "What the file does not say"

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A recording.", show_default=False)]
Out = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the results.")]
Profile = Annotated[
    str | None,
    typer.Option("--profile", "-p", metavar="P", help=f"One or more of: {', '.join([*PROFILES, *PRESETS])}."),
]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Sampling rate.", rich_help_panel=_FILE)]
Units = Annotated[
    str | None, typer.Option("--units", metavar="U", help="g, m/s2, mV, counts, ...", rich_help_panel=_FILE)
]
Channels = Annotated[
    str | None,
    typer.Option("--channels", metavar="A,B,C", help="Names, or positions from 0.", rich_help_panel=_FILE),
]
Engine = Annotated[
    str,
    typer.Option("--engine", metavar="E", help="Where the firmware runs: host, micropython, cortex-m0, pico."),
]
Port = Annotated[
    str | None,
    typer.Option("--port", metavar="PORT", help="Use the board at this serial port or pyserial URL."),
]
Config = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting. Repeatable.")]
Parquet = Annotated[bool, typer.Option("--parquet", metavar="", help="Write Parquet instead of CSV.")]
Json = Annotated[bool, typer.Option("--json", metavar="", help="Print JSON instead of a table.")]


def split(names: str | None) -> list[str] | None:
    return None if names is None else [name.strip() for name in names.split(",")]


def reading(
    rate: float | None, units: str | None, channels: str | None, config: Path | None, changes: list[str] | None
) -> "Options":
    """These flags as the API's keywords."""
    from epochlet._settings.loading import parse_pairs

    settings = parse_pairs(changes or [])
    return {"rate_hz": rate, "units": units, "channels": split(channels), "config": config, "settings": settings}
