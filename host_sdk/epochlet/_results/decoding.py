"""From a whole stream to finished tables, chunk by chunk."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pydantic

from epochlet._profiles import PROFILES, profile_class
from epochlet._profiles.base import PostProcessor
from epochlet._profiles.section import FROM_STREAM, Section
from epochlet._results.folder import STREAM
from epochlet._settings.loading import load_settings, locate
from epochlet._settings.node_setup import channels_for
from epochlet._stream.decoder import GAPS, Decoder, Rows
from epochlet._stream.descriptor import Descriptor, Table
from epochlet._stream.host_frames import Reading, find_clocks
from epochlet._stream.losses import gap_table, named_causes
from epochlet._stream.placing import PLACE_COLUMNS
from epochlet._stream.session import Session
from epochlet.errors import InputError, warn

TableChunk: TypeAlias = tuple[str, pd.DataFrame]
"""A table's name, and some more of its rows."""

_BATCH_BYTES = 1 << 19
_LOG_SEGMENTS = "[0-9]" * 8 + ".[eE][pP][lL]"


@dataclass(frozen=True)
class StoredStream:
    """The bytes of a file, or of a folder with a node's log. `progress` is told how many have been read."""

    path: Path
    progress: Callable[[float], None] | None = None

    def __iter__(self) -> Iterator[bytes]:
        done = 0
        try:
            for path in sorted(self.path.glob(_LOG_SEGMENTS)) or [self.path]:
                with path.open("rb") as file:
                    while chunk := file.read(_BATCH_BYTES):
                        if self.progress:
                            self.progress(done := done + len(chunk))
                        yield chunk
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}. Give the path of a .epl stream.") from None


def read_stream(path: Path, progress: Callable[[float], None] | None = None) -> StoredStream:
    """A result's folder stands for the stream in it."""
    return StoredStream(path / STREAM if (path / STREAM).is_file() else path, progress)


class TableBuilder:
    """The decoder, and after it each profile's work on the host. Rows are given as soon as they are known."""

    def __init__(
        self,
        changes: Mapping[str, Any] | None = None,
        readings: Iterable[tuple[bytes, Reading]] | None = None,
        name: str = "The stream",
    ) -> None:
        self.decoder = Decoder(readings)
        self._changes = changes or {}
        self._name = name
        self._chains: dict[Session, dict[str, PostProcessor]] = {}  # by the name of the profile

    def feed(self, data: bytes) -> Iterator[TableChunk]:
        return self._table_chunks(lambda: self.decoder.feed(data))

    def close(self) -> Iterator[TableChunk]:
        yield from self._table_chunks(self.decoder.close)
        closed: dict[str, dict[Session, PostProcessor]] = defaultdict(dict)
        for session, chain in self._chains.items():
            for position, (name, post_processor) in enumerate(chain.items(), 1):
                yield from _finish(session, list(chain.values())[position:], post_processor.close())
                closed[name][session] = post_processor
        for name, by_session in closed.items():
            yield from profile_class(name).across_nodes(by_session)
        yield GAPS, gap_table(None, [])

    def _table_chunks(self, decode: Callable[[], list[Rows]]) -> Iterator[TableChunk]:
        try:
            decoded = decode()
        except InputError as error:
            raise InputError(f"{self._name} cannot be decoded: {error}") from None
        for rows in decoded:
            if rows.descriptor is None:
                yield rows.table, rows.frame
                continue
            session = self.decoder.sessions[rows.session]
            if session not in self._chains:
                self._chains[session] = _post_processors(rows.descriptor, self._changes)
            yield from _finish(session, self._chains[session].values(), [(rows.table, rows.frame)])


class StreamTables:
    """A stream's tables under the names that a result gives them, with the verdict on the stream at its end."""

    def __init__(
        self, name: str, changes: Mapping[str, Any] | None, readings: Iterable[tuple[bytes, Reading]] | None = None
    ) -> None:
        self._name = name
        self._table_builder = TableBuilder(changes, readings, name)
        self._layouts: dict[str, frozenset[tuple[Any, bool]]] = {}
        self._losses: Counter[str] = Counter()
        self._lost_s = 0.0

    def feed(self, data: bytes) -> Iterator[TableChunk]:
        for start in range(0, len(data), _BATCH_BYTES):
            yield from self._named(self._table_builder.feed(data[start : start + _BATCH_BYTES]))

    def close(self, *, may_be_empty: bool = False) -> Iterator[TableChunk]:
        yield from self._named(self._table_builder.close())
        if not (may_be_empty or any(session.descriptor for session in self._table_builder.decoder.sessions.values())):
            raise InputError(
                f"{self._name} holds no descriptor, so it is not an Epochlet stream, or too little of one. "
                "Give a .epl file written by `epochlet run` or `epochlet record`."
            )
        if self._losses:
            causes = ", ".join(f"{cause}: {times}" for cause, times in self._losses.items())
            warn(
                f"{self._name} has gaps ({causes}), {self._lost_s:g} s in all where their length is known. "
                "See gaps.csv."
            )

    def _named(self, table_chunks: Iterable[TableChunk]) -> Iterator[TableChunk]:
        for table, rows in table_chunks:
            if table == GAPS:
                self._losses.update(named_causes(rows))
                self._lost_s += rows["duration_s"].sum()
            # Nodes with different channels cannot share a table, nor can text share a column with numbers.
            columns = frozenset((column, dtype.kind in "iuf") for column, dtype in rows.dtypes.items())
            names = (f"{table}_{number}" if number > 1 else table for number in count(1))
            yield next(free for free in names if columns <= self._layouts.setdefault(free, columns)), rows


def decode_stream(chunks: Iterable[bytes], name: str, changes: Mapping[str, Any] | None = None) -> Iterator[TableChunk]:
    """Every table, `gaps` included even if empty. Warns of losses. `changes` are host-side settings.

    A stream that can be read twice has its clocks read first, which makes its wall times the best there are.
    """
    twice: Iterable[bytes] | None = chunks if isinstance(chunks, Sequence) else None
    if isinstance(chunks, StoredStream) and chunks.path.is_file():  # and so not a pipe
        twice = StoredStream(chunks.path)
    tables = StreamTables(name, changes, None if twice is None else find_clocks(twice))
    batch = bytearray()
    for chunk in chunks:
        batch += chunk
        while len(batch) >= _BATCH_BYTES:
            yield from tables.feed(bytes(batch[:_BATCH_BYTES]))
            del batch[:_BATCH_BYTES]
    yield from tables.feed(bytes(batch))
    yield from tables.close()


def collect(table_chunks: Iterable[TableChunk]) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for name, rows in table_chunks:
        parts[name].append(rows)
    return {
        name: pd.concat([rows for rows in frames if len(rows)] or frames[:1], ignore_index=True)
        for name, frames in parts.items()
    }


def _finish(
    session: Session, chain: Iterable[PostProcessor], table_chunks: Iterable[TableChunk]
) -> Iterator[TableChunk]:
    for post_processor in chain:
        table_chunks = [result for table_chunk in table_chunks for result in post_processor.feed(*table_chunk)]
    for table, rows in table_chunks:
        placed = tuple(rows.columns[-len(PLACE_COLUMNS) :]) == PLACE_COLUMNS
        yield table, rows if placed or "time_s" not in rows else session.place(rows)


def sent_settings(descriptor: Descriptor, name: str, changes: Mapping[str, Any] | None = None) -> Section | None:
    """Those that the node ran a profile with. None if it has none, or they make no sense."""
    if isinstance(sent := descriptor.settings.get(name), dict):
        with suppress(pydantic.ValidationError):
            return profile_class(name).Settings.model_validate(sent | dict(changes or {}), context=FROM_STREAM)
    return None


def _post_processors(descriptor: Descriptor, changes: Mapping[str, Any]) -> dict[str, PostProcessor]:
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

    post_processors = {}
    for name in names:
        settings = sent_settings(descriptor, name, wanted[name])
        if post_processor := settings and _post_processor(descriptor, name, settings):
            post_processors[name] = post_processor
        else:
            warn(f"The {name} settings of {descriptor.node} are not understood, so its tables are left as sent.")
    return post_processors


def _post_processor(descriptor: Descriptor, name: str, settings: Section) -> PostProcessor | None:
    """None unless the stream has the inputs and the fields that it reads. Other fields and tables may come and go."""
    kind, rate_hz = profile_class(name), round(descriptor.rate_hz)
    inputs = [descriptor.inputs[channel] for channel in channels_for(kind, descriptor.inputs)]
    counts = Counter(source.kind for source in inputs)
    lacking = any(counts[need.kind] < (need.count or 1) for need in kind.needs if not need.optional)
    if lacking or not rate_hz:
        return None
    profile = kind(settings, rate_hz, inputs)
    try:
        expected, post_processor = profile.tables(), profile.post_processor()
    except (InputError, pydantic.ValidationError):
        return None
    reads = post_processor.reads()
    return post_processor if _layout(descriptor.tables, reads) == _layout(expected, reads) else None


def _layout(tables: Iterable[Table], reads: Mapping[str, Sequence[str]]) -> dict[tuple[str, str], tuple[Any, ...]]:
    """What kind of column each field in `reads` becomes."""
    return {
        (table.name, field.name): (table.series, bool(table.channels), field.coding == "interval", bool(field.labels))
        for table in tables
        for field in table.fields
        if field.name in reads.get(table.name, ())
    }
