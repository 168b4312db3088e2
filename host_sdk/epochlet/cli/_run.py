"""`run`, `reference` and `validate`: a recording through the firmware, the references, or both."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, progress, show_checks, show_folder

if TYPE_CHECKING:
    from epochlet._replay.replay_group import ReplayGroup
    from epochlet._results.folder import ResultFolder
    from epochlet.api import Options

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT", help="A recording, or one for each node.", show_default=False)
]
Pair = Annotated[
    list[str] | None,
    typer.Option(
        "--pair", metavar="A,B", help="Two nodes to correlate, or none. Repeatable. Two motor nodes are a pair anyway."
    ),
]


def _replay_into(folder: "ResultFolder", replay_group: "ReplayGroup", engine: str) -> str:
    """Write the stream and its tables. Returns a line about the stream."""
    from epochlet._engines import open_engine
    from epochlet._results.decoding import decode_stream
    from epochlet._results.folder import STREAM

    replays = replay_group.replays.values()
    total_s = sum(replay.recording.duration_s or 0 for replay in replays)
    with progress(f"Replaying {replay_group.name}", total_s or None) as show:
        for replay in replays:
            replay.progress = lambda _: show(sum(each.replayed_s for each in replays))
        folder.write(decode_stream(folder.keep_stream(replay_group.stream(open_engine(engine))), replay_group.name))
    size = folder.path(STREAM).stat().st_size
    rate = size / max(sum(replay.replayed_s for replay in replays), 1e-9)
    return f"{Path(folder.folder, STREAM)}: {size:,} bytes, {rate:.1f} B/s{' a node' if len(replays) > 1 else ''}"


def _open(recordings: list[Path], profile: str | None, pair: list[str] | None, options: "Options") -> "ReplayGroup":
    """Open the recordings as the flags say, and print what was understood."""
    from epochlet.api import prepare_all

    pairs = [flag.split(names) or [] for names in pair if names.lower() != "none"] if pair else None
    replay_group = prepare_all(recordings, profile, pairs, options)
    for replay in replay_group.replays.values():
        note(replay.recording.summary())
    if len(recordings) > 1:
        paired = "; ".join(map(" with ".join, replay_group.pairs)) or "none (choose one with --pair A,B)"
        by = "the times at which they start" if replay_group.starts_s else "their first samples"
        note(f"Nodes: {replay_group.name}, lined up by {by}. Pairs: {paired}.")
    return replay_group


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
    """Replay a recording through the firmware. Writes the node's stream and the tables decoded from it."""
    from epochlet.api import folder_for

    options = flag.reading(rate, units, channels, config, changes)
    replay_group = _open(recordings, profile, pair, options)
    with folder_for(replay_group, out, "run", options, parquet=parquet, engine=engine) as folder:
        about_stream = _replay_into(folder, replay_group, engine)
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
    replay_group = _open(recordings, profile, pair, options)
    with (
        folder_for(replay_group, out, "reference", options, parquet=parquet) as folder,
        progress("Computing", None),
    ):
        folder.write(replay_group.reference().items())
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
    from epochlet._board.engine import engine_or_board

    replay_group = _open(recordings, profile, pair, flag.reading(rate, units, channels, config, changes))
    with progress("Validating", None):
        checks = replay_group.validate(engine_or_board(engine, port))
    if as_json:
        print(checks.to_json(orient="records", indent=2))
    else:
        show_checks(checks)
    if not checks["passed"].all():
        raise typer.Exit(1)
