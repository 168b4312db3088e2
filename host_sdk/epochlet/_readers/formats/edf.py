"""EDF, EDF+ and their 24-bit twin BDF, a few data records at a time.

`edfio` reads or maps a file whole, so it is handed the header with one batch of records after another.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from epochlet._readers.model import Chunk, Floats, Signal, Source, check_channel_count, check_rate
from epochlet._readers.text.decoding import is_compressed, open_bytes
from epochlet.errors import InputError, warn

_BATCH_BYTES = 1 << 20
_MAX_RECORD_BYTES = 1 << 26


def edf_source(path: Path) -> Source:
    label = path.name
    with open_bytes(path) as file:
        header = file.read(256)
        try:
            count = int(header[252:256])
            check_channel_count(label, count)
            header += file.read(256 * max(count, 0))
            bdf = header[0] == 0xFF
            sizes = [int(header[256 + 216 * count + 8 * index :][:8]) * (2 + bdf) for index in range(count)]
            promised, record_bytes = int(header[236:244]), sum(sizes)
            if int(header[184:192]) != len(header):
                raise ValueError("its length is not the one that it states")
            if min(sizes) < 1 or record_bytes > _MAX_RECORD_BYTES:
                raise ValueError(f"a data record of {record_bytes} bytes")
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{label} has a damaged EDF header ({error}). Export it again.") from error
        record = file.read(record_bytes)
    if len(record) < record_bytes:
        raise InputError(f"{label} holds no samples. Check that the export finished.")
    try:
        edf = _parse(header + record)
        signals = tuple(_signal(signal) for signal in edf.signals)
    except (ValueError, ArithmeticError, UnboundLocalError) as error:
        raise InputError(f"{label} has a damaged EDF header ({error}). Export it again.") from error
    if not signals:
        raise InputError(f"{label} holds annotations but no signals. Open the recording that it belongs to.")
    check_rate(label, max(signal.rate_hz or 0 for signal in signals), "its header")
    notes = [index for index in range(count) if b"DF Annotations" in header[256 + 16 * index :][:16]]
    interrupted = header[193:197] == b"DF+D" and bool(notes)
    warn_once = cache(warn)

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        done = 0
        with open_bytes(path) as file:
            file.seek(len(header))
            while content := file.read(max(_BATCH_BYTES // record_bytes, 1) * record_bytes):
                if not (records := len(content) // record_bytes):
                    break
                batch = _parse(header + content[: records * record_bytes]).signals
                values = np.column_stack([_physical(batch[p], batch[p].digital) for p in positions])
                times_s = None
                if interrupted:
                    places = range(sum(sizes[: notes[0]]), records * record_bytes, record_bytes)
                    onsets_s = np.array([_onset_s(content[place : place + 32]) for place in places])
                    within_s = np.arange(len(values) // records) / batch[positions[0]].sampling_frequency
                    times_s = (onsets_s[:, None] + within_s).ravel()
                done += records
                yield Chunk(times_s, values)
        if done < promised:
            warn_once(f"{label} is cut short: it holds {done} of the {promised} records that its header lists.")

    records = promised if is_compressed(path) else (path.stat().st_size - len(header)) // record_bytes
    return Source(
        label,
        ("BDF" if bdf else "EDF") + ("+" if notes else ""),
        signals,
        read,
        "stamps" if interrupted else "rate",
        duration_s=records * edf.data_record_duration if records > 0 else None,
        start=_start(edf),
    )


def _parse(content: bytes) -> Any:
    with warnings.catch_warnings():
        # It warns that a batch has fewer records than the header says.
        warnings.simplefilter("ignore")
        reader = edfio.read_bdf if content[0] == 0xFF else edfio.read_edf
        return reader(content, header_encoding="latin-1")


def _step(signal: Any) -> float:
    return float((signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min))


def _physical(signal: Any, counts: Any) -> Floats:
    """One formula for samples and rails, so that a sample at a rail equals it exactly."""
    return np.asarray((np.asarray(counts, np.float64) - signal.digital_min) * _step(signal) + signal.physical_min)


def _signal(signal: Any) -> Signal:
    if not 0 < abs(_step(signal)) < np.inf:
        raise ValueError(f"signal {signal.label!r} has no range")
    low, high = sorted(_physical(signal, [signal.digital_min, signal.digital_max]).tolist())
    # Some writers put a UTF-8 micro or degree sign in the unit, where the format allows only ASCII.
    unit = signal.physical_dimension.replace("\xc2", "").replace("\xce\xbc", "u").strip()
    return Signal(signal.label.strip(), unit or None, signal.sampling_frequency, abs(_step(signal)), (low, high))


def _onset_s(annotations: bytes) -> float:
    onset = re.match(rb"[+-]\d+(\.\d*)?(?=\x14)", annotations)
    return float(onset[0]) if onset else np.nan


def _start(edf: Any) -> datetime | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return datetime.combine(edf.startdate, edf.starttime)
    except (ValueError, IndexError):
        return None  # Anonymised, or not a date.
