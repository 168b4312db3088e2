"""`run`, `reference` and `validate`: a recording through the firmware, the references, or both."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import progress, show_checks, show_folder

if TYPE_CHECKING:
    from epochlet.playback import Playback
    from epochlet.results import ResultFolder


def play_into(folder: "ResultFolder", playback: "Playback", engine: str) -> str:
    """Write the stream and its tables. Returns a line about the stream."""
    from epochlet.decoding import decode_stream
    from epochlet.engines import open_engine
    from epochlet.results import STREAM

    recording = playback.recording
    with progress(f"Playing {recording.name}", recording.duration_s) as playback.progress:
        folder.write(decode_stream(folder.keep_stream(playback.stream(open_engine(engine))), recording.name))
    size = folder.path(STREAM).stat().st_size
    return f"{Path(folder.folder, STREAM)}: {size:,} bytes, {size / max(playback.played_s, 1e-9):.1f} B/s"


@app.command(rich_help_panel=RECORDINGS)
def run(
    recording: flag.Input,
    out: flag.Out,
    profile: flag.Profile = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    engine: flag.Engine = "host",
    config: flag.Config = None,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Play a recording through the firmware. Writes the node's stream and the tables decoded from it."""
    from epochlet.results import ResultFolder

    playback = flag.open_playback(recording, profile, rate, units, channels, config, changes)
    with ResultFolder(out, "run", parquet=parquet, source=str(recording), engine=engine) as folder:
        about_stream = play_into(folder, playback, engine)
    show_folder(folder)
    print(about_stream)


@app.command(rich_help_panel=RECORDINGS)
def reference(
    recording: flag.Input,
    out: flag.Out,
    profile: flag.Profile = None,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    config: flag.Config = None,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Write the same tables from the float references."""
    from epochlet.results import ResultFolder

    playback = flag.open_playback(recording, profile, rate, units, channels, config, changes)
    with (
        ResultFolder(out, "reference", parquet=parquet, source=str(recording)) as folder,
        progress("Computing", None),
    ):
        folder.write(playback.reference().items())
    show_folder(folder)


@app.command(rich_help_panel=RECORDINGS)
def validate(
    recording: flag.Input,
    profile: flag.Profile = None,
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
    from epochlet.engines import open_engine

    playback = flag.open_playback(recording, profile, rate, units, channels, config, changes)
    with progress("Validating", None):
        checks = playback.validate(open_engine(engine, port))
    if as_json:
        print(checks.to_json(orient="records", indent=2))
    else:
        show_checks(checks)
    if not checks["passed"].all():
        raise typer.Exit(1)
