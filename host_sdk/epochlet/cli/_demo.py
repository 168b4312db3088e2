"""`demo`: the main job on a built-in recording."""

from pathlib import Path

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, progress, show_checks, show_folder


@app.command(rich_help_panel=RECORDINGS)
def demo(out: flag.Out = Path("demo"), engine: flag.Engine = "host") -> None:
    """Run two nodes on synthetic signals, decode their stream, check the tables and write a report."""
    note("Two nodes on synthetic signals. The first run also compiles the kernels, which takes a while.")
    with progress("Running the demo", None):
        from epochlet._engines import open_engine
        from epochlet._reporting.demo import demo_folder, write_demo
        from epochlet._results.folder import REPORT

        with demo_folder(out, engine) as folder:
            checks = write_demo(folder, open_engine(engine))
    show_checks(checks)
    show_folder(folder)
    print(f"Open {out / REPORT} in a browser. All of it is synthetic.")
    if not checks["passed"].all():
        raise typer.Exit(1)
