"""PhysioNet's WFDB records, read in chunks with the `wfdb` package."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from epochlet._readers.model import (
    Chunk,
    Signal,
    Source,
    Timebase,
    block_samples,
    check_channel_count,
    check_rate,
    timed,
)
from epochlet._readers.text.decoding import is_file
from epochlet.errors import InputError, warn

# Bits a sample takes in the file. The FLAC formats (508, 516, 524) are compressed and have no fixed size.
_STORED_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12}
_STORED_BITS_PER_THREE = {fmt: 3 * bits for fmt, bits in _STORED_BITS.items()} | {"310": 32, "311": 32}


def wfdb_source(path: Path) -> Source:
    label = path.name
    # An absolute path, because the package takes some names for addresses of remote storage.
    record = str(path.absolute().with_suffix(""))
    try:
        header = wfdb.rdheader(record, rd_segments=True)
        segmented = isinstance(header, wfdb.MultiRecord)
        layout = next(segment for segment in header.segments if segment) if segmented else header
    except Exception as error:  # The package raises whatever its parsing happens to trip over.
        raise InputError(f"{label} is not a readable WFDB header. Copy or download the record again.") from error
    if not layout.n_sig or len(layout.fmt or ()) != layout.n_sig:
        raise InputError(f"{label} does not describe each of its signals. Copy or download the record again.")
    check_channel_count(label, layout.n_sig)
    check_rate(label, header.fs * min(layout.samps_per_frame), "its header")
    frames = header.sig_len if segmented else _frames_on_disk(path, header)
    if frames is None:
        raise InputError(f"{label} lists segments, but not their total length. Add it to the header's first line.")

    def chunks(positions: Sequence[int], physical: bool) -> Iterator[list[Any]]:
        step = max(4 * block_samples(sum(layout.samps_per_frame)) // 6, 1) * 6
        # The package needs the header's length to stop early, and all earlier samples to sum format 8's steps.
        in_chunks = header.sig_len and "8" not in layout.fmt
        for first in range(0, frames, step):
            last = min(first + step, frames) if in_chunks else None
            try:
                chunk = wfdb.rdrecord(record, first, last, list(positions), physical=physical, smooth_frames=False)
            except Exception as error:
                raise InputError(
                    f"{label}: its samples cannot be read from {first / header.fs:g} s on. "
                    "Copy or download the record again."
                ) from error
            yield chunk.e_p_signal if physical else chunk.e_d_signal
            if last is None:
                return

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        for columns in chunks(positions, physical=True):
            yield Chunk(None, np.column_stack(columns))

    rails = [None if segmented else _rails(layout, index) for index in range(layout.n_sig)]
    if any(rails):
        # Some headers state fewer bits than the samples use. Such rails say nothing about clipping.
        for columns in chunks(range(layout.n_sig), physical=True):
            rails = [
                None if rail is None or (column < rail[0]).any() or (column > rail[1]).any() else rail
                for rail, column in zip(rails, columns, strict=True)
            ]
    signals = tuple(
        Signal(
            name=layout.sig_name[index] or f"signal {index}",
            unit=layout.units[index],
            rate_hz=float(header.fs * layout.samps_per_frame[index]),
            resolution=1 / abs(layout.adc_gain[index]),
            limits=rails[index],
        )
        for index in range(layout.n_sig)
    )
    return Source(label, "WFDB", timed(signals, Timebase(duration_s=frames / header.fs)), read, header.base_datetime)


def _rails(header: Any, index: int) -> tuple[float, float] | None:
    bits, zero = header.adc_res[index], header.adc_zero[index] or 0
    if not bits or bits > 32:
        return None
    counts = (zero - (1 << bits - 1), zero + (1 << bits - 1) - 1)
    low, high = sorted((count - header.baseline[index]) / header.adc_gain[index] for count in counts)
    return low, high


def _frames_on_disk(path: Path, header: Any) -> int:
    """The header's length, or less if a signal file was cut short."""
    held = []
    for name in dict.fromkeys(header.file_name):
        file = path.parent / name
        if not is_file(file):
            raise InputError(f"{path.name} keeps its samples in {name[:100]}, which is missing. Put it beside it.")
        members = [index for index, known in enumerate(header.file_name) if known == name]
        if bits := _STORED_BITS_PER_THREE.get(header.fmt[members[0]]):
            size = max(file.stat().st_size - (header.byte_offset[members[0]] or 0), 0)
            held.append((size * 24 // (bits * sum(header.samps_per_frame[i] for i in members)), name))
    frames, name = min(held, default=(header.sig_len or 0, ""))
    if header.sig_len and frames < header.sig_len:
        warn(f"{name} is cut short: it holds {frames} of the {header.sig_len} samples that {path.name} lists.")
    return int(min(frames, header.sig_len or frames))
