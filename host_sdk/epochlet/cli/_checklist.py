"""`checklist`: try a board for the first time."""

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import BOARDS, app
from epochlet.cli._display import note
from epochlet.cli._flash import BoardPort, Sensor


@app.command(rich_help_panel=BOARDS)
def checklist(
    port: BoardPort = None,
    profile: flag.Profile = None,
    sensor: Sensor = None,
    config: flag.Config = None,
    changes: flag.Set = None,
) -> None:
    """Flash a board, check its self-test, sensor, link, log and cycles, and print a report to attach to a bug.

    Keep the board still. The report holds no password, address or name. Exits with 1 if a check fails.
    """
    from epochlet._checklist import checking
    from epochlet._settings.loading import parse_pairs

    settings = parse_pairs(changes or [])
    found = checking.checklist(
        port, profile, sensor, config=config, settings=settings, progress=lambda step: note(f"{step}...")
    )
    print(found)
    if not found.passed:
        raise typer.Exit(1)
