"""`demo`: the main job on built-in recordings."""

from pathlib import Path

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, progress, show_checks


@app.command(rich_help_panel=RECORDINGS)
def demo(out: flag.Out = Path("demo"), engine: flag.Engine = "host") -> None:
    """Run two nodes on synthetic signals, write a report, and leave the signals as sample files."""
    note("Two nodes on synthetic signals. The first run also compiles the kernels, which takes a while.")
    with progress("Running the demo", None):
        from epochlet._engines import open_engine
        from epochlet._reporting.demo import demo_folder, demo_nodes, write_demo
        from epochlet._reporting.demo_samples import samples_folder, write_samples
        from epochlet._results.folder import REPORT

        folder, samples = demo_folder(out, engine), samples_folder(out)
        with folder, samples:
            nodes = demo_nodes()
            checks = write_demo(folder, list(nodes.values()), open_engine(engine))
            write_samples(samples, nodes)
    passed = checks["passed"].fillna(False).astype(bool)
    wrist, body = samples.folder / "wrist.csv", samples.folder / "body.csv"
    print(
        f"Open {out / REPORT} in a browser. All of it is synthetic.\n\n"
        f"The tables are beside it. {passed.sum()} of {len(checks)} checks against the float references passed: "
        f"see {out / 'validation.csv'}.\n"
        f"The signals are in {wrist} (acceleration) and {body} (ECG, EMG, temperature, acceleration).\n"
        f"Try: epochlet run {wrist} --profile motor,tremor -o out"
    )
    if not passed.all():
        show_checks(checks[~passed])
        raise typer.Exit(1)
