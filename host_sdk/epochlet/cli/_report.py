"""`report`: one page about a folder of results."""

from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import progress

Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="For days: when the recording began, as '2025-03-01 09:30'.")
]
Timezone = Annotated[str | None, typer.Option(metavar="ZONE", help="For days: the wearer's, such as Europe/London.")]


@app.command(rich_help_panel=RECORDINGS)
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.", show_default=False)],
    phases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of name, start and end. Default: DIR/phases.csv, or the markers."),
    ] = None,
    start: Start = None,
    timezone: Timezone = None,
) -> None:
    """Write DIR/report.html: the main figures, and every feature over time. It opens offline."""
    from epochlet._reporting.page import report as write_report

    with progress("Drawing", None):
        path = write_report(folder, phases=phases, start=start, timezone=timezone)
    print(path)
