"""`run`, `reference` and `validate`: a recording through the firmware, the references, or both."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, progress, show_checks, show_folder

if TYPE_CHECKING:
    from epochlet.api import Options
    from epochlet.playing.ensemble import Ensemble
    from epochlet.results.folder import ResultFolder

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT", help="A recording, or one for each node.", show_default=False)
]
Pair = Annotated[
    list[str] | None,
    typer.Option(
        "--pair", metavar="A,B", help="Two nodes to correlate, or none. Repeatable. Two motor nodes are a pair anyway."
    ),
]


def _play_into(folder: "ResultFolder", ensemble: "Ensemble", engine: str) -> str:
    """Write the stream and its tables. Returns a line about the stream."""
    from epochlet.engines import open_engine
    from epochlet.results.decoding import decode_stream
    from epochlet.results.folder import STREAM

    playbacks = ensemble.playbacks.values()
    total_s = sum(playback.recording.duration_s or 0 for playback in playbacks)
    with progress(f"Playing {ensemble.name}", total_s or None) as show:
        for playback in playbacks:
            playback.progress = lambda _: show(sum(each.played_s for each in playbacks))
        folder.write(decode_stream(folder.keep_stream(ensemble.stream(open_engine(engine))), ensemble.name))
    size = folder.path(STREAM).stat().st_size
    rate = size / max(sum(playback.played_s for playback in playbacks), 1e-9)
    return f"{Path(folder.folder, STREAM)}: {size:,} bytes, {rate:.1f} B/s{' a node' if len(playbacks) > 1 else ''}"


def _open(recordings: list[Path], profile: str | None, pair: list[str] | None, options: "Options") -> "Ensemble":
    """Open the recordings as the flags say, and print what was understood."""
    from epochlet.api import prepare_all

    pairs = [flag.split(names) or [] for names in pair if names.lower() != "none"] if pair else None
    ensemble = prepare_all(recordings, profile, pairs, options)
    for playback in ensemble.playbacks.values():
        note(playback.recording.summary())
    if len(recordings) > 1:
        paired = "; ".join(map(" with ".join, ensemble.pairs)) or "none (choose one with --pair A,B)"
        by = "the times at which they start" if ensemble.starts_s else "their first samples"
        note(f"Nodes: {ensemble.name}, lined up by {by}. Pairs: {paired}.")
    return ensemble


@app.command(rich_help_panel=RECORDINGS)
def run(
    recordings: Inputs,
    out: flag.Out,
    profile: flag.Profile = None,
    pair: Pair = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: flag.Engine = "host",
    config: flag.Config = None,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Play a recording through the firmware. Writes the node's stream and the tables decoded from it."""
    from epochlet.api import folder_for

    options = flag.reading(rate, units, channels, config, changes)
    ensemble = _open(recordings, profile, pair, options)
    with folder_for(ensemble, out, "run", options, parquet=parquet, engine=engine) as folder:
        about_stream = _play_into(folder, ensemble, engine)
    show_folder(folder)
    print(about_stream)


@app.command(rich_help_panel=RECORDINGS)
def reference(
    recordings: Inputs,
    out: flag.Out,
    profile: flag.Profile = None,
    pair: Pair = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Write the same tables from the float references."""
    from epochlet.api import folder_for

    options = flag.reading(rate, units, channels, config, changes)
    ensemble = _open(recordings, profile, pair, options)
    with (
        folder_for(ensemble, out, "reference", options, parquet=parquet) as folder,
        progress("Computing", None),
    ):
        folder.write(ensemble.reference().items())
    show_folder(folder)


@app.command(rich_help_panel=RECORDINGS)
def validate(
    recordings: Inputs,
    profile: flag.Profile = None,
    pair: Pair = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: flag.Engine = "host",
    port: flag.Port = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """Check each feature against the float reference. Exits with 1 beyond a bound.

    On any engine but host, and on a board, the stream must also equal the host's byte for byte.
    """
    from epochlet.board.engine import engine_or_board

    ensemble = _open(recordings, profile, pair, flag.reading(rate, units, channels, config, changes))
    with progress("Validating", None):
        checks = ensemble.validate(engine_or_board(engine, port))
    if as_json:
        print(checks.to_json(orient="records", indent=2))
    else:
        show_checks(checks)
    if not checks["passed"].all():
        raise typer.Exit(1)
