"""From a whole stream to finished tables, piece by piece."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pydantic

from epochlet.errors import InputError, warn
from epochlet.planning import channels_for
from epochlet.profiles import PROFILES, profile_class
from epochlet.profiles.base import Finisher
from epochlet.settings import load_settings, locate
from epochlet.stream.decoder import GAPS, Decoder, Rows, gap_table
from epochlet.stream.descriptor import Descriptor

Piece: TypeAlias = tuple[str, pd.DataFrame]
"""A table's name, and some more of its rows."""

_BATCH_BYTES = 1 << 18


def read_stream(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from iter(lambda: file.read(_BATCH_BYTES), b"")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give the path of a .epl stream.") from None


def decode_stream(chunks: Iterable[bytes], name: str, changes: Mapping[str, Any] | None = None) -> Iterator[Piece]:
    """Every table, `gaps` included even if empty. Warns of losses. `changes` are host-side settings."""
    finishers: dict[bytes, list[Finisher]] = {}
    losses: Counter[str] = Counter()
    lost_s = 0.0
    for rows in _decoded(chunks, name):
        if rows.descriptor is not None and rows.session not in finishers:
            finishers[rows.session] = _finishers(rows.descriptor, changes or {})
        if rows.table == GAPS:
            losses.update(rows.frame["cause"])
            lost_s += rows.frame["duration_s"].sum()
        yield from _finish(finishers.get(rows.session, []), [(rows.table, rows.frame)])
    if not finishers:
        raise InputError(
            f"{name} holds no descriptor, so it is not an Epochlet stream, or too little of one. "
            "Give a .epl file written by `epochlet run` or `epochlet record`."
        )
    for chain in finishers.values():
        for position, finisher in enumerate(chain):
            yield from _finish(chain[position + 1 :], finisher.close())
    yield GAPS, gap_table(None, [])
    if losses:
        causes = ", ".join(f"{cause}: {count}" for cause, count in losses.items())
        warn(f"{name} has gaps ({causes}), {lost_s:g} s in all where their length is known. See gaps.csv.")


def collect(pieces: Iterable[Piece]) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for name, rows in pieces:
        parts[name].append(rows)
    return {
        name: pd.concat([rows for rows in frames if len(rows)] or frames[:1], ignore_index=True)
        for name, frames in parts.items()
    }


def _decoded(chunks: Iterable[bytes], name: str) -> Iterator[Rows]:
    decoder = Decoder()
    batch = bytearray()

    def feed(last: bool) -> list[Rows]:
        try:
            return decoder.feed(bytes(batch)) + (decoder.close() if last else [])
        except InputError as error:
            raise InputError(f"{name} cannot be decoded: {error}") from None

    for chunk in chunks:
        batch += chunk
        if len(batch) >= _BATCH_BYTES:
            yield from feed(last=False)
            batch.clear()
    yield from feed(last=True)


def _finish(chain: list[Finisher], pieces: Iterable[Piece]) -> Iterable[Piece]:
    for finisher in chain:
        pieces = [result for piece in pieces for result in finisher.feed(*piece)]
    return pieces


def _finishers(descriptor: Descriptor, changes: Mapping[str, Any]) -> list[Finisher]:
    """A profile that this version does not know, or cannot make sense of, is left as the node sent it."""
    names = [name for name in PROFILES if isinstance(descriptor.settings.get(name), dict)]
    wanted: dict[str, dict[str, Any]] = defaultdict(dict)
    if changes and names:
        checked = load_settings(names, None, changes)
        for key in changes:
            section, field = locate(key.lower(), names)
            if section not in names or field not in profile_class(section).host_settings:
                raise InputError(f"--set {key} was fixed when the node ran, and cannot change on decoding.")
            wanted[section][field] = getattr(checked.sections[section], field)

    finishers = []
    for name in names:
        kind = profile_class(name)
        inputs = [descriptor.inputs[channel] for channel in channels_for(kind, descriptor.inputs)]
        try:
            settings = kind.Settings.model_validate(descriptor.settings[name] | wanted[name])
        except pydantic.ValidationError:
            warn(f"The {name} settings of {descriptor.node} are not understood, so its tables are left as sent.")
            continue
        finishers.append(kind(settings, round(descriptor.rate_hz), inputs).finisher())
    return finishers
