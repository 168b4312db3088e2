"""The fatigue index from a two-node recording, stored or still growing, and the files that `epochlet fks` writes."""

import json
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import pandas as pd
import pydantic

from epochlet._profiles.gait.profile import Gait
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._results.decoding import read_stream
from epochlet._results.folder import STREAM, load_tables
from epochlet._results.replacing import check_file, head, written_aside
from epochlet._results.table_files import write_table
from epochlet._results.time_axis import line_up
from epochlet._settings.loading import load_settings, locate
from epochlet._stream.decoder import Decoder
from epochlet._study.fks.figures import fks_page
from epochlet._study.fks.index import FatigueIndex, checked_speed, with_warnings
from epochlet._study.fks.session import fks_from_tables
from epochlet.api import decode
from epochlet.errors import EpochletWarning, InputError

POLL_S = 2.0
IDLE_S = 90.0  # longer than the longest frame
_FILES = {
    "fks.html": rb"<!(?i:doctype) html>.*<title>Gait fatigue index</title>",
    "fks.json": rb'\{\s+"delta_m": .*"threshold": ',
    "fks_minutes.csv": rb"time_s,delta_m,delta_d,fks,strides,steady\n",
}
_ADVICE = "Move it, or give another folder with -o."


def changeable(config: str | PathLike[str] | None, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The settings that the user gives, of those that can still change."""
    settings = load_settings("gait", config, changes).section("gait", GaitSettings)
    for key in changes or {}:
        if locate(key.lower(), ["gait"])[1] not in Gait.host_settings:
            raise InputError(
                f"--set {key} was fixed when the nodes ran. Only {' and '.join(Gait.host_settings)} can change."
            )
    return settings.model_dump(include=set(Gait.host_settings), exclude_unset=True)


def _settings_sent(path: Path) -> GaitSettings:
    """Those of the stream's last gait node."""
    decoder = Decoder()
    for chunk in read_stream(path):
        decoder.feed(chunk)
    for session in reversed(decoder.sessions.values()):
        if session.descriptor:
            with suppress(pydantic.ValidationError):
                return GaitSettings.model_validate(session.descriptor.settings.get("gait"))
    return GaitSettings()


def fks_by_minute(
    recording: str | PathLike[str] | Mapping[str, pd.DataFrame],
    speed_m_s: float | None,
    *,
    nodes: Sequence[str] | None = None,
    begin_at_s: float | None = None,
    end_at_s: float | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> FatigueIndex:
    """Compute the gait fatigue index for every minute of a walk.

    Parameters
    ----------
    recording
        A folder of results, a stream or the tables that `run` returns, from a gait node on each foot.
    speed_m_s
        The walking speed. It must be given.
    nodes
        The two feet's nodes, if there are more than two.
    begin_at_s
        Take the beginning at this time, and not at the first steady minute.
    end_at_s
        Take the end at this time, and not at the last steady minute.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"threshold": 3}.

    Returns
    -------
    The index, with `fks`, `delta_m`, `delta_d`, `threshold` and `fatigued`, which is None if the comparison is not
    valid. Its `minutes` has every minute's index.

    Examples
    --------
    >>> epochlet.fks_by_minute("walk", 1.2).minutes
    """

    def compute() -> FatigueIndex:
        checked_speed(speed_m_s)
        changed = changeable(config, settings)
        name = "The recording" if isinstance(recording, Mapping) else str(recording)
        if isinstance(recording, Mapping):
            tables, sent = recording, GaitSettings()
        elif (path := Path(recording)).is_dir() and not (path / STREAM).is_file():
            tables, sent = load_tables(path), GaitSettings()
        else:
            tables, sent = decode(path), _settings_sent(path)
        return fks_from_tables(
            line_up(tables), speed_m_s, nodes=nodes, begin_at_s=begin_at_s, end_at_s=end_at_s,
            settings=sent.model_copy(update=changed), name=name,
        )  # fmt: skip

    return with_warnings(compute)


def follow(recording: Path, index_now: Callable[[], FatigueIndex]) -> Iterator[FatigueIndex | InputError]:
    """Each time a stream that is being recorded grows: the index so far, or why there is none yet.

    Ends once the stream has stopped growing.
    """
    size, grown_s = 0, monotonic()
    while monotonic() < grown_s + IDLE_S:
        stream = recording / STREAM if recording.is_dir() else recording
        if stream.is_file() and stream.stat().st_size != size:
            size, grown_s = stream.stat().st_size, monotonic()
            state: FatigueIndex | InputError
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EpochletWarning)  # an unfinished stream draws some that will pass
                try:
                    state = index_now()
                except InputError as error:
                    state = error
            yield state
        sleep(POLL_S)


def check_fks_folder(folder: Path, inputs: Sequence[object] = ()) -> None:
    """The files join another command's result, so they are known by how they begin, and not from result.json."""
    if folder.is_file():
        raise InputError(f"Cannot write to {folder}: it is a file. Give another folder with -o.")
    for name, beginning in _FILES.items():
        check_file(folder / name, "fks", partial(_begins, beginning), inputs, _ADVICE)


def _begins(pattern: bytes, path: Path) -> bool:
    return re.match(pattern, head(path), re.DOTALL) is not None


def write_fks(index: FatigueIndex, folder: Path) -> None:
    """fks.html, fks.json and, from one recording, fks_minutes.csv. The folder's other files are left alone."""
    check_fks_folder(folder)
    texts = {"fks.html": fks_page(index), "fks.json": json.dumps(index.to_dict(), indent=2) + "\n"}
    with ExitStack() as stack:
        for name, text in texts.items():
            stack.enter_context(written_aside(folder / name, _ADVICE)).write_text(text, "utf-8")
        if index.minutes is not None:
            write_table(stack.enter_context(written_aside(folder / "fks_minutes.csv", _ADVICE)), index.minutes)
    if index.minutes is None:
        (folder / "fks_minutes.csv").unlink(missing_ok=True)
