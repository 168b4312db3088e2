"""EDF, EDF+ and their 24-bit twin BDF, a few data records at a time.

The header is read leniently, since real writers pad with NUL bytes and use decimal commas. A signal whose own
fields are unusable spoils only itself.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from epochlet._readers.model import Chunk, Floats, Signal, Source, Timebase, check_channel_count, timed
from epochlet._readers.text.decoding import is_compressed, open_bytes
from epochlet.errors import InputError, warn

_BATCH_BYTES = 1 << 20
_MAX_RECORD_BYTES = 1 << 26
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_SAMPLES = "number of samples in a data record"
# The header lists each field for all signals before the next field.
_SIGNAL_FIELDS = {"label": 16, "transducer": 80, "unit": 8, **dict.fromkeys(_RANGES, 8), "filter": 80, _SAMPLES: 8}


@dataclass(frozen=True)
class _Stored:
    """One signal's fields, and its bytes within a data record."""

    fields: dict[str, str]
    place: slice

    def physical(self, counts: np.ndarray) -> Floats:
        """One formula for samples and rails, so that a sample at a rail equals it exactly."""
        low, high, low_count, high_count = (_number(self.fields[name]) for name in _RANGES)
        return np.asarray((counts.astype(np.float64) - low_count) * ((high - low) / (high_count - low_count)) + low)


def edf_source(path: Path) -> Source:
    label = path.name
    with open_bytes(path) as file:
        header = file.read(256).decode("latin-1")
        count = _whole(label, header[252:256], "number of signals", 1)
        check_channel_count(label, count)
        header += file.read(256 * count).decode("latin-1")
        if len(header) < 256 * (count + 1):
            raise InputError(f"{label} has a damaged EDF header: it is cut short. Copy or export it again.")
        if _number(header[184:192]) != len(header):
            raise _field_error(label, "number of bytes in the header", header[184:192], f"it has {len(header)}")
        sample_bytes = 3 if header[0] == "\xff" else 2
        stored = _stored_signals(label, header, count, sample_bytes)
        record_bytes = stored[-1].place.stop
        if not 0 < record_bytes <= _MAX_RECORD_BYTES:
            raise InputError(
                f"{label} has a damaged EDF header: a data record of {record_bytes} bytes. Export it again."
            )
        record = file.read(record_bytes)
    if len(record) < record_bytes:
        raise InputError(f"{label} holds no samples. Check that the export finished.")
    notes = [one.place for one in stored if one.fields["label"].endswith("DF Annotations")]
    stored = [one for one in stored if not one.fields["label"].endswith("DF Annotations")]
    if not stored:
        raise InputError(f"{label} holds annotations but no signals. Open the recording that it belongs to.")
    record_s, promised = _number(header[244:252]), _number(header[236:244])
    if not record_s > 0:
        raise _field_error(label, "duration of a data record", header[244:252], "it must be above 0 to give a rate")
    signals = [_signal(one, record_s) for one in stored]
    interrupted = header[193:197] == "DF+D" and bool(notes)
    warn_once = cache(warn)

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        done = 0
        with open_bytes(path) as file:
            file.seek(len(header))
            while len(content := file.read(max(_BATCH_BYTES // record_bytes, 1) * record_bytes)) >= record_bytes:
                records = np.frombuffer(content, np.uint8, len(content) // record_bytes * record_bytes)
                records = records.reshape(-1, record_bytes)
                chosen = [stored[position] for position in positions]
                values = np.column_stack([one.physical(_counts(records[:, one.place], sample_bytes)) for one in chosen])
                times_s = None
                if interrupted:
                    onsets_s = np.array([_onset_s(note.tobytes()) for note in records[:, notes[0]]])
                    within_s = np.linspace(0, record_s, len(values) // len(records), endpoint=False)
                    times_s = (onsets_s[:, None] + within_s).ravel()
                done += len(records)
                yield Chunk(times_s, values)
        if done < promised:
            warn_once(f"{label} is cut short: it holds {done} of the {promised:.0f} records that its header lists.")

    length = promised if is_compressed(path) else (path.stat().st_size - len(header)) // record_bytes
    timebase = Timebase("clock" if interrupted else "rate", duration_s=length * record_s if length > 0 else None)
    name = ("BDF" if sample_bytes == 3 else "EDF") + ("+" if notes else "")
    return Source(label, name, timed(signals, timebase), read, _start(header, record[notes[0]] if notes else b""))


def _number(field: str) -> float:
    found = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d\d?)?", field.partition("\0")[0].strip(), re.ASCII)
    return float(found[0].replace(",", ".")) if found else math.nan


def _field_error(label: str, name: str, field: str, expected: str) -> InputError:
    shown = field.strip("\0 ")
    return InputError(f"{label} has a damaged EDF header: the {name} is {shown!r}, but {expected}. Export it again.")


def _whole(label: str, field: str, name: str, least: int) -> int:
    value = _number(field)
    if not (value >= least and value.is_integer()):
        raise _field_error(label, name, field, f"it must be a whole number from {least}")
    return int(value)


def _stored_signals(label: str, header: str, count: int, sample_bytes: int) -> list[_Stored]:
    stored, first = [], 0
    for index in range(count):
        fields, at = {}, 256
        for name, width in _SIGNAL_FIELDS.items():
            fields[name] = header[at + width * index : at + width * (index + 1)].partition("\0")[0].strip()
            at += width * count
        size = sample_bytes * _whole(label, fields[_SAMPLES], f"{_SAMPLES} of {fields['label']!r}", 0)
        stored.append(_Stored(fields, slice(first, first + size)))
        first += size
    return stored


def _signal(stored: _Stored, record_s: float) -> Signal:
    name, samples = stored.fields["label"], _number(stored.fields[_SAMPLES])
    # Some writers put a UTF-8 micro or degree sign in the unit, where the format allows only ASCII.
    unit = stored.fields["unit"].replace("\xc2", "").replace("\xce\xbc", "u") or None
    low, high, low_count, high_count = values = [_number(stored.fields[field]) for field in _RANGES]
    faults = [f"no number for its {field}" for field, value in zip(_RANGES, values, strict=True) if math.isnan(value)]
    faults += ["the same physical minimum and maximum"] * (low == high)
    faults += ["the same digital minimum and maximum"] * (low_count == high_count)
    faults += ["no samples in a data record"] * (samples == 0)
    if faults:
        return Signal(name, unit, samples / record_s or None, fault=f"signal {name!r} has {faults[0]}")
    lowest, highest = sorted(stored.physical(np.array([low_count, high_count])).tolist())
    return Signal(name, unit, samples / record_s, abs((high - low) / (high_count - low_count)), (lowest, highest))


def _counts(octets: np.ndarray, sample_bytes: int) -> np.ndarray:
    """Little-endian two's complement."""
    octets = octets.reshape(-1, sample_bytes)
    padded = np.zeros((len(octets), 4), np.uint8)
    padded[:, 4 - sample_bytes :] = octets
    return np.asarray(padded.view("<i4").ravel() >> 8 * (4 - sample_bytes))


def _onset_s(annotations: bytes) -> float:
    onset = re.match(rb"[+-]\d{1,9}([.,]\d*)?(?=\x14)", annotations)
    return float(onset[0].replace(b",", b".")) if onset else math.nan


def _start(header: str, annotations: bytes) -> datetime | None:
    """None if it is anonymised, or not a date. EDF+ gives the full year, and a fraction of a second, elsewhere."""
    fields = re.findall(r"\d+", f"{header[168:176]} {header[176:184]}", re.ASCII)
    if len(fields) != 6 or header[88:].startswith("Startdate X"):
        return None
    day, month, year, hour, minute, second = map(int, fields)
    full = re.match(r"Startdate \d\d-[A-Za-z]{3}-((?:19|2\d)\d\d)", header[88:168])
    year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
    try:
        return datetime(year, month, day, hour, minute, second) + timedelta(
            seconds=np.nan_to_num(_onset_s(annotations))
        )
    except ValueError:
        return None
