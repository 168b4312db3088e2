"""The application that commands are added to."""

from typing import Annotated

import typer

from epochlet.cli._logging import Verbose

RECORDINGS = "Recordings and streams"
BOARDS = "Boards"
STUDIES = "Studies"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
calibrate = typer.Typer(no_args_is_help=True, help="Fit settings for --config to a person or a sensor.")
app.add_typer(calibrate, name="calibrate", rich_help_panel=STUDIES)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"epochlet {version('epochlet')}")
        raise typer.Exit


@app.callback()
def _epochlet(
    version: Annotated[
        bool, typer.Option("--version", metavar="", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Clinical features in integer arithmetic on wearable nodes. For research, not a medical device."""
