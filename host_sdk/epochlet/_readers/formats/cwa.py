"""Axivity AX3 and AX6 recordings, after Open Movement's description of the `.cwa` format.

A 1024-byte header is followed by blocks of 512 bytes. Each block gives the clock's time at one of its
samples; the samples in between are spaced evenly, which gives the sensor's true rate.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from epochlet._readers.model import Chunk, Floats, Signal, Source, Timebase, timed
from epochlet._readers.text.decoding import is_compressed, open_bytes
from epochlet.errors import InputError, warn

_HEADER_BYTES = 1024
_BLOCKS_AT_ONCE = 512
_BLOCK = np.dtype(
    [
        ("mark", "S2"),
        ("length", "<u2"),
        ("fraction", "<u2"),
        ("session", "<u4"),
        ("sequence", "<u4"),
        ("stamp", "<u4"),
        ("scales", "<u2"),
        ("temperature", "<u2"),
        ("events", "u1"),
        ("battery", "u1"),
        ("rate", "u1"),
        ("packing", "u1"),
        ("offset", "<i2"),
        ("count", "<u2"),
        ("samples", "<i2", 240),
        ("checksum", "<u2"),
    ]
)
# Axes in the high nibble; in the low one, 0 for three axes packed in 32 bits and 2 for 16 bits each.
_CAPACITY = {0x30: 120, 0x32: 80, 0x62: 40, 0x92: 26}
_EPOCH = datetime(2000, 1, 1)
_MAX_RATE_ERROR = 0.15


def cwa_source(path: Path) -> Source:
    warn_once = cache(warn)
    first = next(_valid_blocks(path, warn_once), None)
    if first is None:
        raise InputError(f"{path.name} has no undamaged data blocks. Download it from the device again.")
    block = first[0]
    nominal_hz = _nominal_hz(first[:1])[0]
    range_g, step_g = 16 >> int(block["rate"] >> 6), float(_step_g(first[:1])[0])
    # Packing drops up to three low bits, so the top rail reads that much short of the range.
    top_g = range_g - step_g * (max(range_g // 2, 1) if block["packing"] == 0x30 else 1)
    signals = [Signal(axis, "g", nominal_hz, step_g, (-range_g, top_g), "acceleration") for axis in "xyz"]
    if block["packing"] >= 0x62:
        signals += [Signal(f"gyro {axis}", "deg/s", nominal_hz) for axis in "xyz"]

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        rate_hz = nominal_hz
        before = held = first[:0]
        for blocks in _valid_blocks(path, warn_once):
            # The last block waits, since its later samples are timed by the stamp of the next.
            blocks = np.concatenate([before, held, blocks])
            times_s, rate_hz = _times_s(blocks, rate_hz)
            new = slice(len(before), len(blocks) - 1)
            yield _chunk(blocks[new], times_s[new], positions)
            before, held = blocks[-2:-1], blocks[-1:]
        yield _chunk(held, times_s[-1:], positions)

    start = _EPOCH + timedelta(seconds=_times_s(first, nominal_hz)[0][0, 0])
    blocks = (path.stat().st_size - _HEADER_BYTES) // _BLOCK.itemsize
    samples = None if is_compressed(path) else blocks * int(block["count"])
    with open_bytes(path) as file:
        device = "AX6" if file.read(5)[4] == 0x64 else "AX3"
    return Source(path.name, f"Axivity {device}", timed(signals, Timebase("clock", samples)), read, start)


def _valid_blocks(path: Path, report: Callable[[str], None]) -> Iterator[np.ndarray]:
    damaged = first_damaged = done = 0
    packing = None
    with open_bytes(path) as file:
        file.read(_HEADER_BYTES)
        while content := file.read(_BLOCKS_AT_ONCE * _BLOCK.itemsize):
            whole = len(content) // _BLOCK.itemsize
            content += b"\1" * (-len(content) % _BLOCK.itemsize)
            blocks, words = np.frombuffer(content, _BLOCK), np.frombuffer(content, "<u2").reshape(-1, 256)
            valid = (blocks["mark"] == b"AX") & (words.sum(axis=1, dtype=np.uint16) == 0)
            valid &= np.isin(blocks["packing"], list(_CAPACITY)) & np.isfinite(_stamps_s(blocks))
            valid[whole:] = False
            if valid.any():
                packing = packing or int(blocks["packing"][valid][0])
                valid &= (blocks["packing"] == packing) & (blocks["count"] <= _CAPACITY[packing])
            if not valid.all():
                first_damaged = first_damaged or _HEADER_BYTES + (done + int(np.argmin(valid))) * 512
                damaged += int((~valid).sum())
            done += len(blocks)
            if (valid := valid & (blocks["count"] > 0)).any():
                yield blocks[valid]
    if damaged:
        report(
            f"{path.name}: {damaged} of {done} blocks are damaged and were skipped, the first at byte "
            f"{first_damaged}. Between valid blocks, their time is a marked gap."
        )


def _nominal_hz(blocks: np.ndarray) -> Floats:
    return np.asarray(3200 / 2.0 ** (15 - (blocks["rate"] & 15)))


def _step_g(blocks: np.ndarray) -> Floats:
    return np.asarray(1 / 2.0 ** (8 + np.where(blocks["packing"] == 0x30, 0, blocks["scales"] >> 13)))


def _stamps_s(blocks: np.ndarray) -> Floats:
    """Whole seconds since 2000, from the bit fields of the clock; NaN where they are no date."""
    stamp = blocks["stamp"].astype(np.int64)
    year, month, day = stamp >> 26, stamp >> 22 & 15, stamp >> 17 & 31
    hour, minute, second = stamp >> 12 & 31, stamp >> 6 & 63, stamp & 63
    months = np.datetime64("2000-01") + (year * 12 + month - 1).astype("m8[M]")
    days = (months.astype("M8[D]") - np.datetime64("2000-01-01")).astype(np.int64) + day - 1
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid, days * 86_400 + hour * 3600 + minute * 60 + second, np.nan)


def _times_s(blocks: np.ndarray, rate_hz: float) -> tuple[Floats, float]:
    """The time of each place in each block, and the true rate; `rate_hz` stands in where none shows."""
    nominal_hz, counts = _nominal_hz(blocks), blocks["count"].astype(np.int64)
    fraction_s = np.where(blocks["fraction"] >> 15, blocks["fraction"] & 0x7FFF, 0) / 32_768
    # The device moved the offset back to the whole second, for readers that ignore the fraction.
    anchor = blocks["offset"] + np.floor(fraction_s * np.floor(nominal_hz))
    anchor_s = _stamps_s(blocks) + fraction_s
    apart, apart_s = np.diff(anchor) + counts[:-1], np.diff(anchor_s)
    follows = np.diff(blocks["sequence"].astype(np.int64)) == 1
    follows &= np.abs(apart_s * nominal_hz[1:] - apart) <= _MAX_RATE_ERROR * np.abs(apart) + 2
    if apart_s[follows].sum() > 0:
        rate_hz = float(apart[follows].sum() / apart_s[follows].sum())
    times_s = np.empty((len(blocks), _CAPACITY[int(blocks["packing"][0])]))
    for run in np.split(np.arange(len(blocks)), np.flatnonzero(~follows) + 1):
        firsts = np.cumsum(counts[run]) - counts[run]
        known, at = np.unique(firsts + anchor[run], return_index=True)
        places = firsts[:, None] + np.arange(times_s.shape[1])
        beyond = places - np.clip(places, known[0], known[-1])
        times_s[run] = np.interp(places, known, anchor_s[run][at]) + beyond / rate_hz
    return times_s, rate_hz


def _chunk(blocks: np.ndarray, times_s: Floats, positions: Sequence[int]) -> Chunk:
    if not len(blocks):
        return Chunk(np.empty(0), np.empty((0, len(positions))))
    packing, capacity = int(blocks["packing"][0]), times_s.shape[1]
    samples = np.ascontiguousarray(blocks["samples"])
    if packing == 0x30:
        word = samples.view("<i4")
        counts = np.stack([word << shift >> 22 << (word >> 30 & 3) for shift in (22, 12, 2)], axis=2)
    else:
        counts = samples[:, : capacity * (packing >> 4)].reshape(len(blocks), capacity, -1)
    if packing < 0x62:
        values = counts * _step_g(blocks)[:, None, None]
    else:
        # The gyroscope comes first in the file.
        step_dps = 8000 / 2.0 ** (blocks["scales"] >> 10 & 7) / 32_768
        acceleration = counts[:, :, 3:6] * _step_g(blocks)[:, None, None]
        values = np.concatenate([acceleration, counts[:, :, :3] * step_dps[:, None, None]], axis=2)
    used = np.arange(capacity) < blocks["count"][:, None]
    return Chunk(times_s[used], np.take(values[used], positions, axis=1))
