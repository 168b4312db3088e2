"""`bench`: the cost of each feature."""

from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, progress, show_table
from epochlet.errors import InputError

_WHAT = {
    "cortex-m0": "Assembly alone, on an emulated Cortex-M0+",
    "pico": "As the firmware calls them, under stock MicroPython on an emulated RP2040",
    "board": "As the firmware calls them, on the board",
}
_LIMITS = "The emulator has no wait states and no flash cache misses, so a real chip takes more."


@app.command(rich_help_panel=RECORDINGS)
def bench(
    recording: Annotated[
        Path | None, typer.Argument(metavar="[INPUT]", help="Default: synthetic and worst-case signals.")
    ] = None,
    profile: flag.Profile = None,
    engine: Annotated[
        str, typer.Option(metavar="E", help="cortex-m0 counts the kernels alone; pico times the whole call.")
    ] = "cortex-m0",
    port: flag.Port = None,
    epochs: Annotated[
        int | None, typer.Option(metavar="N", help="How many to measure. Default: 100; with no profile, fewer if slow.")
    ] = None,
    clock: Annotated[
        float | None, typer.Option(metavar="MHZ", help="For milliseconds and CPU share. Default: the chip's.")
    ] = None,
    chart: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw them: .png, .svg or .pdf.")] = None,
    as_json: flag.Json = False,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    config: flag.Config = None,
    changes: flag.Set = None,
) -> None:
    """Count what each feature costs per epoch: cycles, memory and bytes sent."""
    from epochlet._board.engine import engine_or_board
    from epochlet._profiling.bench import as_table, measure
    from epochlet._profiling.chart import check_chart, draw_costs

    if chart is not None:
        check_chart(chart, [recording, config])
    options = flag.reading(rate, units, channels, config, changes)
    counter = engine_or_board(engine, port)
    with progress("Counting cycles", None if recording or profile or config else 1) as show:
        rows = measure(recording, profile, counter, epochs, clock, options, show)
    if not rows:
        raise InputError(f"These features have no kernels for {engine} to count. Use --engine pico.")

    title = f"{_WHAT[counter.name]}; {recording.name if recording else 'synthetic signals'}"
    if as_json:
        print(as_table(rows).to_json(orient="records", indent=2))
    else:
        show_table(
            ("feature", "epoch", "n", "cycles", "worst", "ms", "CPU %", "RAM B", "code B", "sent B"),
            [
                (
                    row.feature, row.epoch, row.epochs, f"{row.cycles:,}", f"{row.worst_cycles:,}", f"{row.ms:.3f}",
                    f"{row.cpu_percent:.4f}", f"{row.ram_bytes:,}", row.code_bytes and f"{row.code_bytes:,}",
                    f"{row.sent_bytes:.1f}",
                )
                for row in rows
            ],
            title=title,
            left=(0, 1),
        )  # fmt: skip
    if counter.name == "cortex-m0":
        note("Only the kernels are counted. --engine pico adds the interpreter.")
    if counter.name != "board":
        note(_LIMITS)
    if chart is not None:
        draw_costs(as_table(rows), title, chart)
