"""Slow signals in a table of fast ones. Between their samples the cells are empty, or hold 0,0,0 for an accelerometer.

Such a signal gets a track of its own, timed by the rows in which it has a value.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epochlet._readers.model import CLOCK_ERROR, Chunk, Floats, Source, Timebase
from epochlet._readers.tracks import Track, read_head, valid_chunks

# A device sends a slow signal when it has room, and now and then leaves a reading out.
_MAY_SKIP = 2


def open_tracks(
    source: Source, positions: Sequence[int], rate_hz: float | None, axes: Sequence[int], optional: Sequence[int] = ()
) -> list[Track]:
    """Tracks for signals that the file stores together. `axes` are the positions that hold acceleration."""
    head, whole = read_head(source, positions, optional)
    own_axes = [position for position in positions if position in axes]
    zeroed = own_axes if _has_zero_fillers(head.values[:, np.isin(positions, own_axes)]) else []
    present = ~np.isnan(_without_zeros(head.values, positions, zeroed))
    groups: dict[bytes, list[int]] = {}
    for position, filled in zip(positions, present.T, strict=True):
        groups.setdefault(filled.tobytes() if _is_intermittent(filled) else b"", []).append(position)
    if list(groups) == [b""]:
        return [Track(source, positions, rate_hz, (head, whole))]
    return [
        _slow_track(
            source, members, rate_hz, zeroed, present[:, positions.index(members[0])].mean(), members[0] == positions[0]
        )
        if pattern
        else Track(source, members, rate_hz, read_head(source, members, optional))
        for pattern, members in groups.items()
    ]


def _is_intermittent(filled: np.ndarray) -> bool:
    """Whether values come singly or in very short runs, with many rows between them."""
    rows = np.flatnonzero(filled)
    runs = 1 + int((np.diff(rows) > 1).sum())
    many = runs >= 8 or runs == len(rows) >= 4
    return many and len(rows) <= 4 * runs and len(rows) < 0.7 * (rows[-1] - rows[0] + 1)


def _has_zero_fillers(axes: Floats) -> bool:
    """An accelerometer that shows gravity cannot keep reading exactly zero between its other samples."""
    measured = np.asarray(axes.any(axis=1) & np.isfinite(axes).all(axis=1))
    if axes.shape[1] < 3 or axes.any(axis=1).all() or not _is_intermittent(measured):
        return False
    samples = np.clip(axes[measured], -1e100, 1e100)
    size = np.median(np.linalg.norm(samples, axis=1))
    # Without gravity, a still sensor moves between zero and a count or two.
    return bool(np.linalg.norm(samples.mean(axis=0)) > size / 2 and size > 8 * np.abs(samples[samples != 0]).min())


def _without_zeros(values: Floats, positions: Sequence[int], zeroed: Sequence[int]) -> Floats:
    own = np.isin(positions, zeroed)
    return np.where(~values[:, own].any(axis=1, keepdims=True) & own, np.nan, values) if own.any() else values


def _slow_track(
    source: Source, positions: Sequence[int], rate_hz: float | None, zeroed: Sequence[int], share: float, first: bool
) -> Track:
    """--rate is the rate of the table's rows. With time stamps it may instead be that of the first signals.

    `share` is that of the rows which hold a value. Above a third, the empty ones may be losses, and stay gaps.
    """
    signal = source.signals[positions[0]]
    stamped = signal.timebase.timing in ("stamps", "clock")
    rows = None if stamped else Track(source, positions, rate_hz)

    def read(_: Sequence[int]) -> Iterator[Chunk]:
        for times_s, values, *_ in rows.timed() if rows else valid_chunks(source, positions):
            assert times_s is not None
            values = _without_zeros(values, positions, zeroed)
            kept = ~np.isnan(values).all(axis=1)
            yield Chunk(times_s[kept], values[kept])

    timebase = Timebase("clock", may_skip=_MAY_SKIP if share < 1 / 3 else 0)
    signals = tuple(replace(one, timebase=timebase, rate_hz=None) for one in source.signals)
    slow = replace(source, signals=signals, read=read)
    track = Track(slow, positions, None)
    if rows:
        track.first_s = None  # The table's other signals have no times to compare it with.
    elif first and rate_hz and rate_hz < track.rate_hz * (1 - CLOCK_ERROR):
        return Track(slow, positions, rate_hz)
    return track
