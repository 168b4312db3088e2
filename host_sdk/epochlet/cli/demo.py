"""`demo`: the main job on a built-in recording."""

from pathlib import Path

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import note, show_checks, show_folder
from epochlet.cli.run import play_into

_PROFILES = "motor,tremor"
_SECONDS = 600


@app.command(rich_help_panel=RECORDINGS)
def demo(out: flag.Out = Path("demo"), engine: flag.Engine = "host") -> None:
    """Run the firmware on a synthetic recording, decode its stream and check the tables."""
    from epochlet import planning
    from epochlet.engines import open_engine
    from epochlet.playback import Playback
    from epochlet.results import ResultFolder
    from epochlet.settings import load_settings
    from epochlet.synthetic import synthetic_recording

    settings = load_settings(_PROFILES)
    recording = synthetic_recording(planning.needs_of(settings), planning.node_rate_hz(settings), _SECONDS)
    note(f"A synthetic recording of {_SECONDS // 60} minutes, through the {_PROFILES} firmware.")
    playback = Playback(recording, settings)
    with ResultFolder(out, "demo", source="synthetic", engine=engine, synthetic=True) as folder:
        about_stream = play_into(folder, playback, engine)
        checks = playback.validate(open_engine(engine))
        folder.write([("validation", checks)])
    show_checks(checks)
    show_folder(folder)
    print(about_stream)
    if not checks["passed"].all():
        raise typer.Exit(1)
