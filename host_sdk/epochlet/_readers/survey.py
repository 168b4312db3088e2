"""What a file holds, whatever profile it may later be used with."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from epochlet._readers.choosing import kind_of, look_up
from epochlet._readers.fillers import open_tracks
from epochlet._readers.formats import open_source
from epochlet._readers.formats.columns import refuse_epoch_rate
from epochlet._readers.gaps import GapFinder
from epochlet._readers.model import Kind, Source
from epochlet._readers.tracks import Track, UnknownRateError, sampled_together
from epochlet.errors import InputError, warn


@dataclass(frozen=True)
class ChannelFacts:
    position: int
    name: str
    kind: Kind | None
    unit: str | None
    rate_hz: float | None
    limits: tuple[float, float] | None
    # The channel's own length, up to its last sample.
    samples: int | None
    missing_samples: int | None
    duration_s: float | None


@dataclass(frozen=True)
class Survey:
    """Rate, length and gaps are those of the file's main signals. None is what the file does not say."""

    file: str
    format: str
    start: datetime | None
    channels: list[ChannelFacts]
    rate_hz: float | None
    timing: str | None
    samples: int
    duration_s: float | None
    gap_count: int
    missing_samples: int
    # Start and length of the first few.
    gaps_s: list[tuple[float, float]]


def survey(
    path: Path,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Survey:
    """Read the whole file. `channels` picks the main signals, and `units` serves those that state none."""
    source = open_source(path, channels)
    main = _main_signals(source, look_up(source, channels) if channels else None)
    others = [p for p, signal in enumerate(source.signals) if p not in main and not signal.fault]
    axes = [p for p, signal in enumerate(source.signals) if kind_of(signal) == "acceleration"]
    counts: dict[int, _Counts] = {}
    for members in sampled_together(source, main + others):
        try:
            tracks, known = _open(source, members, rate_hz if main[0] in members else None, axes, main)
            for track in tracks:
                if known and main[0] in track.positions and main[0] in axes:
                    refuse_epoch_rate(source.label, track.rate_hz)
                counts |= dict.fromkeys(track.positions, _Counts(track, known, main, progress))
        except InputError as error:
            if main[0] not in counts:
                raise
            warn(f"Channel {source.signals[members[0]].name!r} cannot be measured. {error}")
    for signal in source.signals:
        if signal.fault:
            warn(f"{source.label}: {signal.fault}.")
    facts = []
    for position, signal in enumerate(source.signals):
        own = counts.get(position)
        unit = signal.unit or (units if position in main else None)
        true_hz = own.rate_hz if own else signal.rate_hz
        length = own.length(position) if own else (None, None, None)
        facts.append(ChannelFacts(position, signal.name, kind_of(signal), unit, true_hz, signal.limits, *length))
    first = counts[main[0]]
    return Survey(
        file=str(path),
        format=source.format,
        start=source.start,
        channels=facts,
        rate_hz=first.rate_hz,
        timing=first.track.timing() if first.rate_hz else None,
        samples=first.gaps.length - first.gaps.missing,
        duration_s=first.gaps.length / first.rate_hz if first.rate_hz else None,
        gap_count=first.gaps.count,
        missing_samples=first.gaps.missing,
        gaps_s=first.gaps.first_gaps_s() if first.rate_hz else [],
    )


def _open(
    source: Source, positions: list[int], rate_hz: float | None, axes: list[int], main: list[int]
) -> tuple[list[Track], bool]:
    """The tracks, and whether their rate is known. Only the main signals must hold a number."""
    optional = [position for position in positions if position not in main]
    try:
        return open_tracks(source, positions, rate_hz, axes, optional), True
    except UnknownRateError:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They would speak of the 1 Hz that stands in for the rate.
            return open_tracks(source, positions, 1.0, axes, optional), False


class _Counts:
    """The samples of each channel of a track, and the gaps of those among `main`."""

    def __init__(self, track: Track, known: bool, main: list[int], progress: Callable[[float], None]) -> None:
        self.track, self.rate_hz = track, track.rate_hz if known else None
        self._main = np.isin(track.positions, main)
        self._ends = np.zeros(len(track.positions), np.int64)
        self._scan(progress if self._main.any() else lambda share: None, np.inf)
        ends = self._ends[self._main]
        if len(set(ends)) > 1:
            # A channel that ends before the others is shorter. That is no gap in them.
            self._scan(progress, np.where(ends < ends.max(), ends, np.inf))

    def _scan(self, progress: Callable[[float], None], ends: np.ndarray | float) -> None:
        self.gaps = gaps = GapFinder(self.track.rate_hz)
        self._samples = np.zeros(len(self._ends), np.int64)
        for block in self.track.blocks_and_gaps(self.track.rate_hz):
            if isinstance(block, int):
                gaps.add(block)
            elif len(block):
                present = ~np.isnan(block)
                self._samples += present.sum(axis=0)
                last = gaps.length + len(block) - present[::-1].argmax(axis=0)
                self._ends = np.where(present.any(axis=0), last, self._ends)
                running = gaps.length + np.arange(len(block))[:, None] < ends
                gaps.add(np.asarray((~present[:, self._main] & running).any(axis=1)))
            progress(min(gaps.length / self.track.rate_hz / (self.track.duration_s or np.inf), 1))

    def length(self, position: int) -> tuple[int, int, float | None]:
        index = self.track.positions.index(position)
        samples, end = int(self._samples[index]), int(self._ends[index])
        return samples, end - samples, end / self.rate_hz if self.rate_hz else None


def _main_signals(source: Source, wanted: list[int] | None) -> list[int]:
    """Those of the first known kind, else all, so that a sparse side column does not pass for gaps."""
    signals = source.signals
    if not wanted:
        usable = [p for p, signal in enumerate(signals) if not (signal.auxiliary or signal.fault)] or [0]
        kind = next(filter(None, (kind_of(signals[position]) for position in usable)), None)
        wanted = [position for position in usable if kind_of(signals[position]) == kind]
    return sampled_together(source, wanted)[0]
