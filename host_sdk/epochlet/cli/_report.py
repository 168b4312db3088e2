"""`report`: one page about a folder of results."""

from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import progress

Start = Annotated[str | None, typer.Option(metavar="TIME", help="When the recording began, as '2025-03-01 09:30'.")]
Timezone = Annotated[str | None, typer.Option(metavar="ZONE", help="The wearer's time zone, such as Europe/London.")]


@app.command(rich_help_panel=RECORDINGS)
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of results, or of a batch.", show_default=False)
    ],
    phases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of name, start and end. Default: DIR/phases.csv, or the markers."),
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The heading of the page.")] = None,
    start: Start = None,
    timezone: Timezone = None,
) -> None:
    """Write DIR/report.html: the main figures, each phase, examples and the methods. It opens offline."""
    from epochlet._reporting.page import report as write_report

    with progress("Drawing", None):
        path = write_report(folder, title=title, phases=phases, start=start, timezone=timezone)
    print(path)
