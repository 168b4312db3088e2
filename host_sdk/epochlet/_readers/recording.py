"""A recording as a profile sees it: chosen channels, known units, one rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epochlet._readers.calibration import calibrate, check_gravity
from epochlet._readers.choosing import choose, without_labels
from epochlet._readers.fillers import open_tracks
from epochlet._readers.formats import open_source
from epochlet._readers.formats.arrays import memory_source
from epochlet._readers.formats.columns import refuse_epoch_rate
from epochlet._readers.model import NOUNS, BlockOrGap, Floats, Need, Source, block_samples, check_rate
from epochlet._readers.tracks import sampled_together, side_by_side
from epochlet.errors import InputError

_SLOWEST_WAVEFORM_HZ = 20


class Recording:
    """Made by `open_recording` or `from_array`."""

    def __init__(
        self,
        source: Source,
        needs: Sequence[Need],
        path: Path | None,
        rate_hz: float | None,
        units: str | None,
        channels: Sequence[str | int] | None,
    ) -> None:
        self.path = path
        self.name = Path(path.name.removesuffix(".gz")).stem if path else "array"
        self.format = source.format
        self.start = source.start
        self._label = source.label
        groups = choose(source, needs, channels)
        if not channels:
            groups = [without_labels(source, need, group) for need, group in zip(needs, groups, strict=True)]
        positions = [position for group in groups for position in group]
        axes = [p for need, group in zip(needs, groups, strict=True) if need.kind == "acceleration" for p in group]
        # --rate speaks of the first need's channels. Others keep what the file says, if it says anything.
        first, *others = sampled_together(source, positions)
        self._tracks = open_tracks(source, first, rate_hz, axes)
        for members in others:
            self._tracks += open_tracks(source, members, None, axes)
        self.rate_hz = self._tracks[0].rate_hz
        self.duration_s = self._tracks[0].duration_s
        if needs[0].kind == "acceleration" and groups[0]:
            refuse_epoch_rate(source.label, self.rate_hz)
        if needs[0].kind in ("ecg", "emg") and groups[0] and self.rate_hz < _SLOWEST_WAVEFORM_HZ:
            raise InputError(
                f"{source.label} comes to {self.rate_hz:.6g} Hz, which is too slow to be raw "
                f"{NOUNS[needs[0].kind]}. If its time column is not in seconds, give the rate with --rate."
            )
        self._order = [[p for track in self._tracks for p in track.positions].index(p) for p in positions]
        heads = {p: track.head[:, i] for track in self._tracks for i, p in enumerate(track.positions)}
        rates_hz = {p: track.rate_hz for track in self._tracks for p in track.positions}
        chosen, self._units = calibrate(source, needs, groups, units, heads)
        self.channels = tuple(replace(one, rate_hz=rates_hz[p]) for one, p in zip(chosen, positions, strict=True))
        self._scales = np.array([unit.scale for unit in self._units])
        self._offsets = np.array([unit.offset for unit in self._units])
        check_gravity(self._label, self.channels, self._units, [heads[p] for p in positions], self.rate_hz)

    def summary(self) -> str:
        """One line that says what was understood."""
        groups: dict[str, list[str]] = {}
        for channel, unit in zip(self.channels, self._units, strict=True):
            groups.setdefault(unit.name, []).append(channel.name)
        named = "; ".join(f"{', '.join(names)} in {unit}" for unit, names in groups.items())
        length = f"; {self._tracks[0].length()}" if self.duration_s else ""
        return f"{self._label}: {self.format}; {named}; {self._tracks[0].timing()}{length}"

    def blocks_and_gaps(self, rate_hz: float | None = None) -> Iterator[BlockOrGap]:
        """Arrays of (samples, channels) at `rate_hz` (default: the recording's own), from the first sample.

        A missing sample is NaN, in its own channel alone; but an accelerometer's axes are missing together.
        A gap in all channels may come as its length instead. Values are untouched where the file is on that grid.
        """
        to_hz = self.rate_hz if rate_hz is None else check_rate(self._label, rate_hz, "the profile")
        step = block_samples(len(self.channels))
        axes = [index for index, channel in enumerate(self.channels) if channel.kind == "acceleration"]
        for block in side_by_side(self._tracks, to_hz):
            if isinstance(block, int):
                yield block
                continue
            for first in range(0, len(block), step):
                values = np.take(block[first : first + step], self._order, axis=1) * self._scales + self._offsets
                if (missing := np.isnan(values)).any():
                    values[np.ix_(missing[:, axes].any(axis=1), axes)] = np.nan
                yield values

    def blocks(self, rate_hz: float | None = None) -> Iterator[Floats]:
        """The same as `blocks_and_gaps`, with every gap written out as NaN."""
        step = block_samples(len(self.channels))
        for block in self.blocks_and_gaps(rate_hz):
            if isinstance(block, int):
                for first in range(0, block, step):
                    yield np.full((min(step, block - first), len(self.channels)), np.nan)
            else:
                yield block


def open_recording(
    path: str | Path,
    needs: Sequence[Need],
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
) -> Recording:
    """Open a file of any supported format. The keywords supply what the file does not say."""
    path = Path(path)
    return Recording(open_source(path, channels), needs, path, rate_hz, units, channels)


def from_array(
    samples: Any,
    needs: Sequence[Need],
    *,
    rate_hz: float | None,
    units: str | None,
    names: Sequence[str] | None = None,
    channels: Sequence[str | int] | None = None,
) -> Recording:
    """A recording from a NumPy array or a data frame, one row per sample."""
    return Recording(memory_source(samples, names), needs, None, rate_hz, units, channels)
