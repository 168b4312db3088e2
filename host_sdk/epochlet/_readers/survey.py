"""What a file holds, whatever profile it may later be used with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from epochlet._readers.choosing import kind_of, look_up
from epochlet._readers.formats import open_source
from epochlet._readers.formats.columns import refuse_epoch_rate
from epochlet._readers.gaps import GapFinder
from epochlet._readers.model import Kind, Source
from epochlet._readers.tracks import Track, UnknownRateError


@dataclass(frozen=True)
class ChannelFacts:
    position: int
    name: str
    kind: Kind | None
    unit: str | None
    rate_hz: float | None
    limits: tuple[float, float] | None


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
    """Read the whole file once. `channels` picks the main signals, and `units` serves those that state none."""
    source = open_source(path, channels)
    positions = _main_signals(source, look_up(source, channels) if channels else None)
    try:
        track, known = Track(source, positions, rate_hz), True
    except UnknownRateError:
        track, known = Track(source, positions, 1.0), False
    if known and kind_of(source.signals[positions[0]]) == "acceleration":
        refuse_epoch_rate(source.label, track.rate_hz)
    gaps = GapFinder(track.rate_hz)
    for block in track.blocks(track.rate_hz):
        gaps.add(block)
        progress(min(gaps.rows / track.rate_hz / (track.duration_s or float("inf")), 1))
    true_hz, stated_hz = track.rate_hz if known else None, source.signals[positions[0]].rate_hz
    facts = [
        ChannelFacts(
            position,
            signal.name,
            kind_of(signal),
            signal.unit or (units if position in positions else None),
            true_hz if signal.rate_hz == stated_hz else signal.rate_hz,
            signal.limits,
        )
        for position, signal in enumerate(source.signals)
    ]
    return Survey(
        file=str(path),
        format=source.format,
        start=source.start,
        channels=facts,
        rate_hz=true_hz,
        timing=track.timing() if known else None,
        samples=gaps.rows - gaps.missing_rows,
        duration_s=gaps.rows / track.rate_hz if known else None,
        gap_count=gaps.count,
        missing_samples=gaps.missing_rows,
        gaps_s=gaps.first_gaps_s() if known else [],
    )


def _main_signals(source: Source, wanted: list[int] | None) -> list[int]:
    """Those of the first known kind, else all, so that a sparse side column does not pass for gaps."""
    signals = source.signals
    if wanted:
        return [position for position in wanted if signals[position].rate_hz == signals[wanted[0]].rate_hz]
    filled = [position for position, signal in enumerate(signals) if not signal.blank] or [0]
    first = signals[next((position for position in filled if kind_of(signals[position])), filled[0])]
    return [p for p in filled if (kind_of(signals[p]), signals[p].rate_hz) == (kind_of(first), first.rate_hz)]
