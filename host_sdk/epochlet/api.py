"""The main jobs as functions that return data frames."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._replay.replay import Replay, Source, open_source
from epochlet._replay.replay_group import ReplayGroup, name_nodes, settings_for
from epochlet._results.decoding import TableChunk, collect, decode_stream, read_stream
from epochlet._results.folder import STREAM, ResultFolder
from epochlet._results.provenance import NodeSetup, decoded_setups, stored_recording
from epochlet._results.table_names import tables_of
from epochlet._settings.loading import Settings, load_settings
from epochlet._settings.node_setup import needs_of
from epochlet.errors import InputError


class Options(TypedDict, total=False):
    """How to read a recording and set up the node. Each is like the command-line flag of its name."""

    rate_hz: float | None
    units: str | None
    channels: Sequence[str | int] | None
    config: str | PathLike[str] | None
    settings: Mapping[str, Any] | None


Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source]
"""A recording (a path, an array or a data frame); or several, as a list or by the names of their nodes."""
Pairs: TypeAlias = Sequence[Sequence[str]] | None


def prepare(source: Source, profile: str | Sequence[str] | None, options: Options) -> Replay:
    return _open(source, load_settings(profile, options.get("config"), options.get("settings")), options)


def prepare_all(sources: Sources, profile: str | Sequence[str] | None, pairs: Pairs, options: Options) -> ReplayGroup:
    named: Mapping[str, Source]
    if isinstance(sources, Mapping):
        named = sources
    elif isinstance(sources, list | tuple) and all(map(_is_recording, sources)):
        named = name_nodes(sources)
    else:
        named = {"": cast(Source, sources)}
    if len(named) > 1:
        settings = settings_for(list(named), pairs, profile, options.get("config"), options.get("settings") or {})
        return ReplayGroup([_open(source, own, options) for source, own in zip(named.values(), settings, strict=True)])
    if pairs or not named:
        raise InputError(f"There {'is one recording' if named else 'are no recordings'}. Give one for each node.")
    ((name, source),) = named.items()
    if isinstance(sources, Mapping):
        options = options | {"settings": {**(options.get("settings") or {}), "node": name}}
    return ReplayGroup([prepare(source, profile, options)])


def input_files(options: Options) -> list[object]:
    """What the options may name: the settings file, and a setting's own file, such as a phase table."""
    return [options.get("config"), *(options.get("settings") or {}).values()]


def folder_for(
    replay_group: ReplayGroup, out: str | PathLike[str], command: str, options: Options, **about: Any
) -> ResultFolder:
    """Where `run` or `reference` writes."""
    replays = replay_group.replays.values()
    starts = [start for replay in replays if (start := replay.recording.start)]
    if starts and (len(replays) == 1 or replay_group.starts_s):
        about["start"] = min(starts, key=lambda start: start.replace(tzinfo=start.tzinfo or UTC)).isoformat()
    about["nodes"] = [NodeSetup.of(replay.setup.descriptor).model_dump() for replay in replays]
    about["recordings"] = {
        node: stored_recording(replay.recording.path, Path(out), needs_of(replay.setup.settings), options)
        for node, replay in replay_group.replays.items()
    }
    return ResultFolder(
        out,
        command,
        inputs=[*(replay.recording.path for replay in replays), *input_files(options)],
        tables=tables_of(profile.name for replay in replays for profile in replay.setup.profiles),
        files=[STREAM] if command == "run" else [],
        source=", ".join(str(replay.recording.path or replay.recording.name) for replay in replays),
        **about,
    )


def run(
    source: Sources,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    engine: str = "host",
    pairs: Pairs = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Replay a recording through the firmware, and decode its stream.

    Parameters
    ----------
    source
        A recording: a path, an array or a data frame. Several, as a list or as a dict by node name, are replayed as
        several nodes.
    profile
        What to compute, such as "motor,tremor". The default is `profiles` in the settings.
    out
        A folder in which to write the tables and `stream.epl` too.
    engine
        Where the firmware runs: "host", "micropython", "cortex-m0" or "pico".
    pairs
        The pairs of nodes whose coordination is wanted. Two motor nodes are a pair by default.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    The tables by name, `gaps` among them.

    Examples
    --------
    >>> tables = epochlet.run("wrist.csv", "motor,tremor", settings={"epoch_s": 10})
    >>> tables["tremor"]["tremor"].mean()
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    replay_group = prepare_all(source, profile, pairs, options)
    stream = replay_group.stream(open_engine(engine))
    if out is None:
        return collect(decode_stream(stream, replay_group.name))
    with folder_for(replay_group, out, "run", options, engine=engine) as folder:
        return _kept(folder, decode_stream(folder.keep_stream(stream), replay_group.name))


def reference(
    source: Sources,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    pairs: Pairs = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Compute the tables of `run` with the float references.

    Parameters
    ----------
    source
        A recording: a path, an array or a data frame. Several, as a list or as a dict by node name, are replayed as
        several nodes.
    profile
        What to compute, such as "motor,tremor". The default is `profiles` in the settings.
    out
        A folder in which to write the tables too.
    pairs
        The pairs of nodes whose coordination is wanted. Two motor nodes are a pair by default.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    The tables by name.

    Examples
    --------
    >>> epochlet.reference("wrist.csv", "motor")["motor"]
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    replay_group = prepare_all(source, profile, pairs, options)
    if out is None:
        return replay_group.reference()
    with folder_for(replay_group, out, "reference", options) as folder:
        return _kept(folder, replay_group.reference().items())


def validate(
    source: Sources,
    profile: str | Sequence[str] | None = None,
    *,
    engine: str = "host",
    pairs: Pairs = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Check the firmware's features against the float references.

    Parameters
    ----------
    source
        A recording: a path, an array or a data frame. Several, as a list or as a dict by node name, are replayed as
        several nodes.
    profile
        What to compute, such as "motor,tremor". The default is `profiles` in the settings.
    engine
        Where the firmware runs: "host", "micropython", "cortex-m0" or "pico".
    pairs
        The pairs of nodes whose coordination is wanted. Two motor nodes are a pair by default.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    A row for each check: its bound, its worst error and `passed`, which is NA if there was nothing to compare.

    Examples
    --------
    >>> checks = epochlet.validate("wrist.csv", "motor", engine="micropython")
    >>> checks["passed"].all()
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    return prepare_all(source, profile, pairs, options).validate(open_engine(engine))


def decode(
    stream: str | PathLike[str] | bytes | bytearray | memoryview | BinaryIO,
    *,
    out: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Decode a stored stream into tables.

    Parameters
    ----------
    stream
        A `.epl` file, a folder of results, a folder with a node's log, the stream's bytes, or a file object that is
        open for reading bytes. That is read from where it stands to its end, and is left open.
    out
        A folder in which to write the tables too.
    settings
        Changes to the settings that only the host uses, such as {"ecg.hrv_window_s": 60}.

    Returns
    -------
    The tables by name, `gaps` among them.

    Examples
    --------
    >>> epochlet.decode("out/stream.epl")["motor"]
    """
    data: Iterable[bytes]
    if isinstance(stream, str | PathLike):
        data = stored = read_stream(Path(stream))
        name = str(stored.path)
    else:
        name = own if isinstance(own := getattr(stream, "name", None), str) and own else "The stream"
        data = [bytes(stream)] if isinstance(stream, bytes | bytearray | memoryview) else _read_all(stream, name)
    chunks = decode_stream(data, name, settings)
    if out is None:
        return collect(chunks)
    inputs = [name, *(settings or {}).values()]
    nodes = decoded_setups(data, settings)
    with ResultFolder(out, "decode", inputs=inputs, tables=tables_of([]), source=name, nodes=nodes) as folder:
        return _kept(folder, chunks)


def _read_all(file: BinaryIO, name: str) -> list[bytes]:
    """It is held whole, so that its clocks can be read first, as a path's are. Its tables are far larger."""
    chunks = []
    try:
        while isinstance(chunk := file.read(1 << 20), bytes | bytearray) and chunk:
            chunks.append(bytes(chunk))
    except UnicodeDecodeError:
        chunk = None
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f'{name} cannot be read ({error}). Give a file that is open with the mode "rb".') from error
    if not isinstance(chunk, bytes | bytearray):
        raise InputError(f'{name} gives no bytes. Open it with the mode "rb", or use a Decoder if it does not block.')
    return chunks


def _kept(folder: ResultFolder, chunks: Iterable[TableChunk]) -> dict[str, pd.DataFrame]:
    tables = collect(folder.checked(chunks))
    folder.write(tables.items())
    return tables


def _is_recording(item: object) -> bool:
    """As against a row of a list of samples."""
    return isinstance(item, str | PathLike | pd.DataFrame) or (isinstance(item, np.ndarray) and item.size > 64)


def _open(source: Source, settings: Settings, options: Options) -> Replay:
    recording = open_source(source, settings, options.get("rate_hz"), options.get("units"), options.get("channels"))
    return Replay(recording, settings)
