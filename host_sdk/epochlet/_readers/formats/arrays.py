"""Arrays and typed tables: NumPy files, Parquet, bare 16-bit samples, and data already in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy

from epochlet._readers.formats.columns import table_source, text_codes
from epochlet._readers.formats.time_columns import Column
from epochlet._readers.model import Signal, Source, Timebase, block_samples, check_channel_count, timed
from epochlet._readers.text.archives import open_archive
from epochlet._readers.text.dates import StampReader, is_date, is_stamp
from epochlet._readers.text.decoding import open_bytes
from epochlet._readers.text.units import split_unit
from epochlet.errors import InputError, warn

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
# Given column numbers, batches of those columns as NumPy or Arrow arrays.
Reader = Callable[[Sequence[int]], Iterator[list[Any]]]

_HEAD_ROWS = 1000
_RATE_NAMES = ("fs", "rate", "rate_hz", "sample_rate", "sampling_rate")
_MOST_CELL_BYTES = 4096
_READ_BYTES = 1 << 24


class _NotSamples(InputError):
    """A valid array of another sort."""


def typed_source(
    label: str, format_name: str, names: Sequence[str], read: Reader, rows: int | None, find_time: bool = True
) -> Source:
    check_channel_count(label, len(names))
    first = next(read(range(len(names))), None)
    if not first or not len(first[0]):
        raise InputError(f"{label} holds no samples. Check that it was written completely.")
    columns = [_column(name, cells[:_HEAD_ROWS]) for name, cells in zip(names, first, strict=True)]
    for index, column in enumerate(columns):
        if column.signal.auxiliary:
            columns[index] = _late_column(column, (cells for (cells,) in read([index])))

    def converted(index: int, cells: Any) -> Any:
        with _converting(label, names[index]):
            return _floats(cells) if columns[index].holds == "numbers" else _arrow(cells).cast(pa.string())

    def batches(indices: Sequence[int]) -> Iterator[list[Any]]:
        for batch in read(indices):
            yield [converted(index, cells) for index, cells in zip(indices, batch, strict=True)]

    return table_source(label, format_name, columns, batches, rows, find_time=find_time)


def _late_column(empty: Column, batches: Iterable[Any]) -> Column:
    """A column that starts with no values takes its type from the first that it has."""
    for cells in batches:
        filled = _arrow(cells).drop_null()
        if pa.types.is_floating(filled.type):
            filled = filled.filter(np.isfinite(_floats(filled)))
        if len(filled):
            return _column(empty.signal.name, filled[:_HEAD_ROWS])
    return empty


@contextmanager
def _converting(label: str, name: str) -> Iterator[None]:
    """Arrow refuses a date beyond the calendar, or text that is not Unicode, only when it is looked at."""
    try:
        yield
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError(
            f"{label}: column {name!r} holds a value that cannot be read. Save it without that column."
        ) from error


def _arrow(cells: Any) -> pa.Array:
    if isinstance(cells, pa.Array):
        return cells
    try:
        return pa.array(cells.astype(cells.dtype.newbyteorder("=")), from_pandas=True)
    except pa.ArrowException:
        return pa.array(map(str, cells), pa.string())


def _floats(cells: Any) -> np.ndarray:
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        return cells.astype(np.float64)
    cells = _arrow(cells)
    scale = 1.0
    if pa.types.is_temporal(cells.type):
        scale = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}[cells.type.unit]
        cells = cells.cast(pa.int64())
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) * scale)


def _column(name: str, cells: Any) -> Column:
    try:
        with _converting("", name):
            return _typed_column(name, _arrow(cells))
    except InputError:
        return Column(Signal(name), "text", np.empty(0))  # It is no signal, and the other columns may be.


def _typed_column(name: str, cells: pa.Array) -> Column:
    kind, signal = cells.type, Signal(name, split_unit(name)[1], auxiliary=cells.null_count == len(cells))
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return Column(Signal(f"time {name}", "s"), "numbers", _floats(cells))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return Column(signal, "numbers", _floats(cells))
    texts = [str(cell) for cell in cells.drop_null()[:20].to_pylist()]
    if texts and all(map(is_stamp, texts)):
        return Column(signal, "stamps", StampReader().seconds(cells.cast(pa.string())))
    return Column(signal, "dates" if texts and all(map(is_date, texts)) else "text", text_codes(cells.to_pylist()))


def _shape(label: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, list[str]]:
    """The number of rows, and the column names: empty unless the array is structured."""
    if dtype.names and len(shape) == 1 and not dtype.hasobject and not any(dtype[n].shape for n in dtype.names):
        return shape[0], list(dtype.names)
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or 0 in shape[1:]:
        raise _NotSamples(
            f"{label} has shape {shape} and type {dtype}. A recording is an array of real numbers with one "
            "row for each sample and one column for each channel."
        )
    width = shape[1] if len(shape) == 2 else 1
    check_channel_count(label, width)
    return shape[0], [""] * width


def _split(block: np.ndarray, indices: Sequence[int]) -> list[Any]:
    if block.dtype.names:
        return [block[block.dtype.names[index]] for index in indices]
    return [block.reshape(len(block), -1)[:, index] for index in indices]


def memory_source(samples: Any, names: Sequence[str] | None) -> Source:
    """A data frame, whose index may be the time, or anything that NumPy makes an array of."""
    label = "The array"
    if hasattr(samples, "to_frame"):
        samples = samples.to_frame()
    if hasattr(samples, "iloc"):
        label, rows = "The data frame", len(samples)
        own = [name if isinstance(name, str) else "" for name in samples.columns]
        arrays = [samples.iloc[:, index].to_numpy(na_value=np.nan) for index in range(len(own))]
        index_name = samples.index.name or ("time" if samples.index.dtype.kind in "mM" else None)
        extra = {str(index_name): samples.index.to_numpy()} if index_name else {}
    else:
        try:
            array = np.ma.filled(samples.astype(float), np.nan) if np.ma.isMA(samples) else np.asarray(samples)
        except ValueError as error:
            raise InputError(f"{label} has rows of unequal length. Give every row each channel.") from error
        rows, own = _shape(label, array.shape, array.dtype)
        arrays, extra = _split(array, range(len(own))) if rows else [], {}
    if names is not None and len(names) != len(own):
        raise InputError(f"{label} has {len(own)} columns but {len(names)} names. Give one name for each.")
    all_names, arrays = [*(names or own), *extra], [*arrays, *extra.values()]
    step = block_samples(len(all_names))

    def read(indices: Sequence[int]) -> Iterator[list[Any]]:
        for first in range(0, rows, step):
            yield [arrays[index][first : first + step] for index in indices]

    # In an array that the caller built without names, a column that counts up is a signal like the others.
    return typed_source(label, "array", all_names, read, rows, find_time=any(all_names))


def _npy_reader(label: str, opener: Opener, *, scalar: bool = False) -> tuple[int, list[str], Reader]:
    """Plain reads, because the pages of a memory map would count towards the memory in use."""
    with opener() as file:
        try:
            version = npy.read_magic(file)
            header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = header(file)
            if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize >= 1 << 40:
                raise ValueError(f"a shape of {shape}")
        except (ValueError, TypeError, SyntaxError, TokenError, RecursionError) as error:
            raise InputError(f"{label} has a damaged NumPy header. Save it again.") from error
        offset = file.tell()
    rows, names = _shape(label, (1,) if scalar and math.prod(shape) == 1 else shape, dtype)
    if dtype.itemsize > _MOST_CELL_BYTES * len(names):
        raise InputError(f"{label} has {dtype.itemsize} bytes in each row. Save it without its long texts.")
    width = 1 if dtype.names else len(names)
    step = min(block_samples(len(names)), _READ_BYTES // max(dtype.itemsize, 1))

    def items(file: IO[bytes], first: int, count: int) -> np.ndarray:
        file.seek(offset + first * dtype.itemsize)
        content = file.read(count * dtype.itemsize)
        if len(content) < count * dtype.itemsize:
            raise InputError(f"{label} is cut short: its header promises {rows} rows. Copy or save it again.")
        return np.frombuffer(content, dtype)

    def read(indices: Sequence[int]) -> Iterator[list[Any]]:
        with opener() as file:
            for first in range(0, rows, step):
                count = min(step, rows - first)
                if by_column and width > 1:
                    yield [items(file, index * rows + first, count) for index in indices]
                else:
                    block = items(file, first * width, count * width)
                    yield _split(block if dtype.names else block.reshape(count, width), indices)

    return rows, names, read


def npy_source(path: Path) -> Source:
    rows, names, read = _npy_reader(path.name, lambda: open_bytes(path))
    return typed_source(path.name, "NumPy", names, read, rows)


def npz_source(path: Path, members: Sequence[str]) -> Source:
    """The longest arrays become columns named after them. A scalar `fs`, `rate` or `rate_hz` is the rate."""

    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with open_archive(path) as archive, archive.open(name) as content:
            yield content

    rate_hz, arrays, refusals = None, {}, []
    for name in members:
        key = name.removesuffix(".npy")
        is_rate = key.lower() in _RATE_NAMES
        try:
            length, names, read = _npy_reader(path.name, partial(member, name), scalar=is_rate)
        except _NotSamples as refusal:
            refusals.append(refusal)  # Notes and the like.
            continue
        if not is_rate:
            arrays[key] = length, names, read
        elif length == len(names) == 1 and (cell := next(read([0]))[0]).dtype.kind in "iuf":
            rate_hz = float(cell[0])
    if refusals and not arrays:
        raise refusals[0]
    rows = max((array[0] for array in arrays.values()), default=0)
    places = [
        (read, index, name or ("" if key == "arr_0" else numbered(key, index) if len(names) > 1 else key))
        for key, (length, names, read) in arrays.items()
        if length == rows
        for index, name in enumerate(names)
    ]

    def read_all(indices: Sequence[int]) -> Iterator[list[Any]]:
        streams = [places[index][0]([places[index][1]]) for index in indices]
        waiting = [np.empty(0)] * len(streams)
        while streams:
            waiting = [w if len(w) else next(s, [w])[0] for w, s in zip(waiting, streams, strict=True)]
            if not (count := min(map(len, waiting))):
                return
            yield [cells[:count] for cells in waiting]
            waiting = [cells[count:] for cells in waiting]

    source = typed_source(path.name, "NumPy", [name for _, _, name in places], read_all, rows)
    return replace(source, signals=tuple(replace(signal, rate_hz=rate_hz) for signal in source.signals))


def numbered(key: str, index: int) -> str:
    """A column of the array `key`, with the unit still last."""
    name, unit = split_unit(key)
    return f"{name}_{index}_{unit}" if unit else f"{key}_{index}"


def parquet_source(path: Path) -> Source:
    import pyarrow.parquet as pq

    @contextmanager
    def opened() -> Iterator[pq.ParquetFile]:
        with open_bytes(path) as file:
            try:
                # Without these, Arrow keeps whole row groups in memory.
                yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
            except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
                raise InputError(f"{path.name} is a damaged Parquet file. Write it again.") from error

    with opened() as table:
        names, rows = table.schema_arrow.names, table.metadata.num_rows
    if len(set(names)) < len(names):
        raise InputError(f"{path.name} has two columns of the same name. Rename one.")

    def read(indices: Sequence[int]) -> Iterator[list[Any]]:
        wanted = [names[index] for index in indices]
        with opened() as table:
            for batch in table.iter_batches(block_samples(len(wanted)), columns=wanted, use_threads=False):
                yield [batch[name] for name in wanted]

    shown = ["" if name.isdecimal() or name.startswith("__index_level_") else name for name in names]
    return typed_source(path.name, "Parquet", shown, read, rows)


def raw_source(path: Path, channels: Sequence[str | int] | None) -> Source:
    """Interleaved little-endian 16-bit samples with no header. Only `channels` can say how many."""
    label, listed = path.name, sorted(str(channel).strip() for channel in channels or ())
    width = len(listed)
    if not listed or listed != sorted(map(str, range(width))):
        raise InputError(
            f"{label} is binary with no header, and no WFDB header {path.stem}.hea is beside it. If it holds "
            "interleaved 16-bit samples, list all its channels and give the rate, e.g. --channels "
            "0,1,2,3,4,5,6,7 --rate 200."
        )

    def read(indices: Sequence[int]) -> Iterator[list[Any]]:
        with open_bytes(path) as file:
            while content := file.read(2 * width * block_samples(width)):
                if len(content) % (2 * width):
                    raise InputError(
                        f"{label} does not divide into {width} channels of 16-bit samples. Check that --channels "
                        "lists every channel, and that the file is whole."
                    )
                yield _split(np.frombuffer(content, "<i2").reshape(-1, width), indices)

    rows = path.stat().st_size // (2 * width)
    source = typed_source(label, "raw 16-bit samples", [""] * width, read, rows, find_time=False)
    warn(f"{label} has no header. Reading it as {width} interleaved channel(s) of little-endian int16.")
    signals = tuple(replace(signal, unit="counts", resolution=1.0) for signal in source.signals)
    return replace(source, signals=timed(signals, Timebase(samples=rows, doubt="has no header")))
