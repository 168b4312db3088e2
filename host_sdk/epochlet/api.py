"""The main jobs as functions that return data frames."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from epochlet.decoding import Piece, collect, decode_stream, read_stream
from epochlet.engines import open_engine
from epochlet.playback import Playback, Source, open_source
from epochlet.results import ResultFolder
from epochlet.settings import load_settings


class Options(TypedDict, total=False):
    """How to read a recording and set up the node. Each is like the command-line flag of its name."""

    rate_hz: float | None
    units: str | None
    channels: Sequence[str | int] | None
    config: str | PathLike[str] | None
    settings: Mapping[str, Any] | None


def prepare(source: Source, profile: str | Sequence[str] | None, options: Options) -> Playback:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected argument {min(unknown)!r}; choose from {', '.join(Options.__annotations__)}")
    settings = load_settings(profile, options.get("config"), options.get("settings"))
    recording = open_source(source, settings, options.get("rate_hz"), options.get("units"), options.get("channels"))
    return Playback(recording, settings)


def run(
    source: Source,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    engine: str = "host",
    **options: Unpack[Options],
) -> dict[str, pd.DataFrame]:
    """Play a recording (a path, an array or a data frame) through the firmware, and decode its stream.

    Returns the tables by name, `gaps` among them. With `out`, also writes them and `stream.epl` there.
    """
    playback = prepare(source, profile, options)
    if out is None:
        return playback.tables(open_engine(engine))
    name = playback.recording.name
    with ResultFolder(out, "run", source=str(playback.recording.path or name), engine=engine) as folder:
        return _kept(folder, decode_stream(folder.keep_stream(playback.stream(open_engine(engine))), name))


def reference(
    source: Source,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    **options: Unpack[Options],
) -> dict[str, pd.DataFrame]:
    """The tables of `run`, from the float references."""
    playback = prepare(source, profile, options)
    if out is None:
        return playback.reference()
    with ResultFolder(out, "reference", source=str(playback.recording.path or playback.recording.name)) as folder:
        return _kept(folder, playback.reference().items())


def validate(
    source: Source,
    profile: str | Sequence[str] | None = None,
    *,
    engine: str = "host",
    **options: Unpack[Options],
) -> pd.DataFrame:
    """A row for each feature: its bound, its worst error against the reference, and whether it `passed`."""
    return prepare(source, profile, options).validate(open_engine(engine))


def decode(
    stream: str | PathLike[str] | bytes,
    *,
    out: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables in a stored stream (a path, or its bytes), `gaps` among them."""
    name = "The stream" if isinstance(stream, bytes) else str(read_stream(Path(stream)).path)
    pieces = decode_stream([stream] if isinstance(stream, bytes) else read_stream(Path(stream)), name, settings)
    if out is None:
        return collect(pieces)
    with ResultFolder(out, "decode", source=name) as folder:
        return _kept(folder, pieces)


def _kept(folder: ResultFolder, pieces: Iterable[Piece]) -> dict[str, pd.DataFrame]:
    tables = collect(pieces)
    folder.write(tables.items())
    return tables
