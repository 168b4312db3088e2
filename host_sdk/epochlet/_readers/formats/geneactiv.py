"""GENEActiv `.bin`: a text header, then pages of 300 samples in hexadecimal, each with its time and temperature.

A sample is 12 hexadecimal digits: signed 12-bit x, y and z, then 10 bits of light, the button and a spare bit.
"""

import binascii
import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta, timezone
from functools import cache
from pathlib import Path

import numpy as np

from epochlet._readers.formats.packets import Packet, join_packets
from epochlet._readers.model import Chunk, Floats, Signal, Source, Timebase, check_rate, timed
from epochlet._readers.text.decoding import SNIFF_BYTES, is_compressed, open_bytes
from epochlet.errors import InputError, warn

_PAGE_MARK = b"Recorded Data"
_PAGE_SAMPLES, _SAMPLE_DIGITS, _PAGE_BYTES = 300, 12, 3810
_READ_BYTES = 1 << 20
_PAGE_TIME = re.compile(rb"Page Time: *(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)[:.,](\d{1,3})")
_EPOCH = datetime(2000, 1, 1)


def geneactiv_source(path: Path) -> Source:
    label, warn_once = path.name, cache(warn)
    with open_bytes(path) as file:
        header = file.read(SNIFF_BYTES).partition(_PAGE_MARK)[0]

    def required(field: str) -> float:
        value = _number(header, field)
        if math.isnan(value) or (value <= 0 and "offset" not in field):
            raise InputError(f"{label}: its header has no valid {field!r}. Extract it from the device again.")
        return value

    gains, offsets = (np.array([required(f"{axis} {field}") for axis in "xyz"]) for field in ("gain", "offset"))
    rate_hz = check_rate(label, required("Measurement Frequency"), "its header")
    # The header rounds the rate: 85.7 Hz is a page every 3.5 s.
    page_s = _PAGE_SAMPLES / rate_hz
    if abs(round(page_s, 1) / page_s - 1) < 1e-3:
        page_s = round(page_s, 1)
        rate_hz = _PAGE_SAMPLES / page_s
    volts = _number(header, "Volts")
    lux_per_count = _number(header, "Lux") / volts if volts else math.nan

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        # Page times are multiples of half a second, which rounds them unless a page is one too.
        slack_s = 0.75 if page_s % 0.5 else 0.25
        for _, stored, skipped in join_packets(label, _pages(path, warn_once), rate_hz, slack_s, warn_once):
            columns = [_channel(stored, position, gains, offsets, lux_per_count) for position in positions]
            yield Chunk(None, np.column_stack(columns), skipped)

    first = next(_pages(path, lambda _: None), None)
    if first is None:
        raise InputError(f"{label} has no undamaged pages of samples. Extract it from the device again.")
    signals = [
        Signal(axis, "g", rate_hz, 100 / gain, ((-204_700 - offset) / gain, (204_700 - offset) / gain), "acceleration")
        for axis, gain, offset in zip("xyz", gains.tolist(), offsets.tolist(), strict=True)
    ]
    signals += [Signal("lux", "lux", rate_hz), Signal("button", None, rate_hz), Signal("temperature", "degC", rate_hz)]
    samples = None if is_compressed(path) else path.stat().st_size // _PAGE_BYTES * _PAGE_SAMPLES
    start = (_EPOCH + timedelta(seconds=first[0])).replace(tzinfo=_zone(header))
    return Source(label, "GENEActiv .bin", timed(signals, Timebase(samples=samples)), read, start)


def _number(text: bytes, field: str) -> float:
    """The software writes the decimal mark of the computer that it runs on."""
    found = re.search(rb"\n%b: *(-?\d{1,9}(?:[.,]\d+)?)" % field.encode(), text)
    return float(found[1].replace(b",", b".")) if found else math.nan


def _zone(header: bytes) -> timezone | None:
    found = re.search(rb"\nTime Zone: *GMT *([+-])(0?\d|1[0-4])(?::([0-5]\d))?\b", header)
    if not found:
        return None
    return timezone(timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * (-1 if found[1] == b"-" else 1))


def _pages(path: Path, report: Callable[[str], None]) -> Iterator[Packet]:
    """For each sample, its 48 bits and the page's temperature."""
    damaged = pages = 0
    with open_bytes(path) as file:
        rest, ended, in_header = b"", False, True
        while not ended:
            more = file.read(_READ_BYTES)
            texts, ended = (rest + more).split(_PAGE_MARK), not more
            rest = b"" if ended else texts.pop()[-_READ_BYTES:]
            if in_header and texts:
                texts, in_header = texts[1:], False
            for text in texts:
                page = _page(text)
                pages += 1
                damaged += page is None or len(page[1]) < _PAGE_SAMPLES
                if page:
                    yield page
    if damaged:
        report(f"{path.name}: {damaged} of {pages} pages are damaged or cut short. What they lack is a marked gap.")


def _page(text: bytes) -> Packet | None:
    fields, _, digits = text.rstrip(b"\0\r\n ").rpartition(b"\n")
    stamp = _PAGE_TIME.search(fields)
    # A digit lost within a page would shift all later samples, so only the end of the file may be short.
    if not stamp or (len(digits) != _PAGE_SAMPLES * _SAMPLE_DIGITS and text.endswith(b"\n")):
        return None
    try:
        year, month, day, hour, minute, second, milliseconds = map(int, stamp.groups())
        time = datetime(year, month, day, hour, minute, second, 1000 * milliseconds)
        octets = binascii.unhexlify(digits[: min(len(digits) // _SAMPLE_DIGITS, _PAGE_SAMPLES) * _SAMPLE_DIGITS])
    except ValueError:
        return None
    stored = np.empty((len(octets) // 6, 2))
    stored[:, 0] = np.frombuffer(octets, ">u2").reshape(-1, 3) @ np.array([1 << 32, 1 << 16, 1])
    stored[:, 1] = _number(fields, "Temperature")
    return ((time - _EPOCH).total_seconds(), stored) if len(stored) and 1900 < year < 3000 else None


def _channel(stored: Floats, position: int, gains: Floats, offsets: Floats, lux_per_count: float) -> Floats:
    bits = stored[:, 0].astype(np.int64)
    if position < 3:
        counts = bits << 16 + 12 * position >> 52
        return np.asarray((100 * counts - offsets[position]) / gains[position])
    return np.asarray(((bits >> 2 & 0x3FF) * lux_per_count, bits >> 1 & 1, stored[:, 1])[position - 3], np.float64)
