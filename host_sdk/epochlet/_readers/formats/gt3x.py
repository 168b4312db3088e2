"""ActiGraph `.gt3x`, after ActiGraph's GT3X-File-Format and NHANES-GT3X-File-Format descriptions.

The file is a zip archive with the settings in `info.txt`. The samples are in `log.bin`, as records of one second,
or for GT3X+ firmware up to 2.5.0 in `activity.bin`, as one unbroken stream.
"""

import math
import re
import struct
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np

from epochlet._readers.formats.columns import epoch_counts_error
from epochlet._readers.formats.packets import Packet, join_packets
from epochlet._readers.model import Chunk, Floats, Signal, Source, Timebase, check_rate, timed
from epochlet._readers.text.archives import open_archive
from epochlet.errors import InputError, warn

_SEPARATOR = 0x1E
_HEADER = struct.Struct("<BBIH")  # separator, type, Unix time, size of the payload
_ACTIVITY, _EVENT, _PARAMETERS, _ACTIVITY2, _ACTIVITY3 = 0x00, 0x03, 0x15, 0x1A, 0x1B
_SLEEP_BEGINS, _SLEEP_ENDS = b"\x08", b"\x09"
_ACCEL_SCALE = struct.pack("<HH", 0, 55)
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_LONGEST_RECORD = _HEADER.size + 0xFFFF + 1
_READ_BYTES = 9 << 15  # two packed samples take nine bytes
_UNIX_EPOCH = datetime(1970, 1, 1)
_UNIX_EPOCH_TICKS = 621_355_968_000_000_000  # .NET counts 100 ns from the year 1

_Record = tuple[int, int, bytes]  # type, time, payload


def gt3x_source(path: Path) -> Source:
    label, warn_once = path.name, cache(warn)
    with open_archive(path) as archive:
        logged = "log.bin" in archive.namelist()
        info = dict(re.findall(r"(?m)^\W*([^:\n]+): *(.*?)\s*$", _text(archive, "info.txt")))
        if re.search(r'"isCalibrated"\s*:\s*false', _text(archive, "calibration.json")):
            raise InputError(f"{label} holds uncalibrated samples. Export its raw data with ActiGraph's software.")
        with archive.open("log.bin" if logged else "activity.bin") as file:
            start_s, counts_per_g = _first_activity(label, file) if logged else (_unix_s(info, "Start Date"), 341.0)
        packed_samples = None if logged else archive.getinfo("activity.bin").file_size * 2 // 9
    if not (rate_hz := _number(info, "Sample Rate")):
        raise InputError(f"{label} has no Sample Rate in its info.txt. Download it from the device again.")
    check_rate(label, rate_hz, "its info.txt")
    serial = info.get("Serial Number", "")
    scale = _number(info, "Acceleration Scale") or counts_per_g or _COUNTS_PER_G.get(serial[:3], 0)
    if not 1 <= scale <= 65_536:
        raise InputError(f"{label} does not say how many counts make 1 g. Export its raw data as CSV with ActiLife.")
    # This firmware stored the axes turned by 90 degrees about z.
    turned = serial.startswith("MOS") and info.get("Firmware") == "1.6.0"

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        with open_archive(path) as archive, archive.open("log.bin" if logged else "activity.bin") as file:
            if logged:
                packets = _packets(label, file, _unix_s(info, "Last Sample Time") or math.inf, warn_once)
                chunks = join_packets(label, packets, rate_hz, 0.5 / rate_hz, warn_once)
            else:
                chunks = (
                    Chunk(None, _unpack(part)[:, [1, 0, 2]]) for part in iter(lambda: file.read(_READ_BYTES), b"")
                )
            for _, counts, skipped in chunks:
                counts = counts[:, [1, 0, 2]] * [1, -1, 1] if turned else counts
                # ActiLife's export has the same rows of zeros: the sensor gave nothing.
                values = np.where(counts.any(axis=1, keepdims=True), counts / scale, np.nan)
                yield Chunk(None, values[:, positions], skipped)

    # Twelve-bit samples stop at 2046.
    rail_g = (round((_number(info, "Acceleration Max") or 2048 / scale) * scale) - 2) / scale
    signals = [Signal(axis, "g", rate_hz, 1 / scale, (-rail_g, rail_g), "acceleration") for axis in "xyz"]
    end_s = _unix_s(info, "Last Sample Time")
    samples = packed_samples or (round((end_s - start_s) * rate_hz) if start_s and end_s and end_s > start_s else None)
    start = _UNIX_EPOCH + timedelta(seconds=start_s) if start_s else None
    return Source(label, "ActiGraph .gt3x", timed(signals, Timebase(samples=samples)), read, start)


def _text(archive: zipfile.ZipFile, name: str) -> str:
    if name not in archive.namelist():
        return ""
    with archive.open(name) as file:
        return file.read(1 << 13).decode("utf-8", "replace")


def _number(info: dict[str, str], key: str) -> float | None:
    """ActiLife writes the decimal mark of the computer that it runs on."""
    found = re.fullmatch(r"\d{1,19}([.,]\d+)?", info.get(key, ""))
    return float(found[0].replace(",", ".")) if found else None


def _unix_s(info: dict[str, str], key: str) -> float | None:
    seconds = ((_number(info, key) or 0) - _UNIX_EPOCH_TICKS) / 1e7
    return round(seconds, 3) if 0 < seconds < 1 << 32 else None


def _first_activity(label: str, file: IO[bytes]) -> tuple[float | None, float | None]:
    """The time of the first samples, and the counts per g if a record before them gives that."""
    counts_per_g = None
    for kind, time_s, payload in _records(label, file, lambda _: None):
        if kind in (_ACTIVITY, _ACTIVITY2, _ACTIVITY3) and len(payload) >= 6:
            return time_s, counts_per_g
        for at in range(0, len(payload) - 7, 8) if kind == _PARAMETERS else ():
            if payload[at : at + 4] == _ACCEL_SCALE:
                # A signed 24-bit fraction, then a signed power of two.
                fraction = int.from_bytes(payload[at + 4 : at + 7], "little", signed=True) / (1 << 23)
                counts_per_g = math.ldexp(fraction, int.from_bytes(payload[at + 7 : at + 8], signed=True))
    raise epoch_counts_error(label, "its log has no valid record of raw acceleration")


def _records(label: str, file: IO[bytes], report: Callable[[str], None]) -> Iterator[_Record]:
    """The records with a valid checksum. After damage, the search goes on from the next separator."""
    content, damaged_bytes, ended = b"", 0, False
    while not ended:
        more = file.read(_READ_BYTES)
        content, ended, at = content + more, not more, 0
        # The XOR of any stretch is the XOR of two of these.
        running = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(content, np.uint8)).tobytes()
        while at < len(content) - (0 if ended else _LONGEST_RECORD):
            if at + _HEADER.size < len(content):
                separator, kind, time_s, size = _HEADER.unpack_from(content, at)
                end = at + _HEADER.size + size + 1
                valid = separator == _SEPARATOR and end <= len(content) and running[at] ^ running[end] == 0xFF
                # One checksum in 256 fits by chance, so after damage what follows must fit too.
                if valid and (not damaged_bytes or content[end : end + 1] in (b"", b"\0", b"\x1e")):
                    yield kind, time_s, content[at + _HEADER.size : end - 1]
                    at = end
                    continue
            following = content.find(_SEPARATOR, at + 1) % (len(content) + 1)
            # Zeros between records are padding, and 0xFF is erased flash.
            damaged_bytes += len(content[at:following].strip(b"\0\xff"))
            at = following
        content = content[at:]
    if damaged_bytes:
        report(f"{label}: {damaged_bytes} bytes of its log are damaged and were skipped. Their time is a marked gap.")


def _packets(label: str, file: IO[bytes], last_s: float, report: Callable[[str], None]) -> Iterator[Packet]:
    """Counts in x, y, z order. In idle sleep nothing is stored, which leaves a gap."""
    asleep_since_s: int | None = None
    sleeps, slept_s, latest_s = 0, 0.0, 0.0
    for kind, time_s, payload in _records(label, file, report):
        latest_s = time_s
        # An activity record of one byte marks a USB connection.
        sampled = kind in (_ACTIVITY, _ACTIVITY2, _ACTIVITY3) and len(payload) >= 6
        if asleep_since_s is not None and (sampled or (kind, payload) == (_EVENT, _SLEEP_ENDS)):
            slept_s += max(time_s - asleep_since_s, 0)
            asleep_since_s = None
        elif asleep_since_s is None and (kind, payload) == (_EVENT, _SLEEP_BEGINS):
            asleep_since_s, sleeps = time_s, sleeps + 1
        if sampled and kind == _ACTIVITY2:
            yield time_s, np.frombuffer(payload, "<i2", len(payload) // 6 * 3).reshape(-1, 3)
        elif sampled:
            yield time_s, _unpack(payload)[:, [1, 0, 2]] if kind == _ACTIVITY else _unpack(payload)
    if asleep_since_s is not None:
        slept_s += max(min(latest_s, last_s) - asleep_since_s, 0)
        yield min(latest_s, last_s), np.empty((0, 3))
    if sleeps:
        report(
            f"{label}: the device was in idle sleep {sleeps} time(s), for {slept_s:,.0f} s in all. It lay still and "
            "stored no samples then, so that time is a marked gap."
        )


def _unpack(content: bytes) -> Floats:
    """Samples of three signed 12-bit values, most significant bit first."""
    octets = np.frombuffer(content + bytes(-len(content) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    pairs = np.column_stack([octets[:, 0] << 8 | octets[:, 1], octets[:, 1] << 12 | octets[:, 2] << 4]) >> 4
    return pairs.ravel()[: len(content) * 2 // 9 * 3].reshape(-1, 3).astype(np.float64)
