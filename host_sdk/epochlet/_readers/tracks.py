"""Signals that are sampled together, from the file's samples to a uniform grid, still in the file's units."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from epochlet._readers.clock import Clock, measure_clock
from epochlet._readers.model import CLOCK_ERROR, BlockOrGap, Chunk, Floats, Source, Timebase, block_samples, check_rate
from epochlet._readers.resampling import at_times, resample
from epochlet._readers.timeline import Timed, count_breaks, follow_clock
from epochlet.errors import InputError, warn

_LARGEST = 1e200  # a value beyond this is no measurement, and would overflow when it is scaled
# A column is not the clock if it gives a gap, or goes back, once in fewer samples than these.
_SAMPLES_PER_GAP, _SAMPLES_PER_GUESSED_GAP, _SAMPLES_PER_RESET = 4, 8, 255
_MOST_DELAY_S = 86_400  # clocks that start further apart have different origins
_SAME_END_S = 0.05


class UnknownRateError(InputError):
    """Neither the file nor the user gives the rate."""


def sampled_together(source: Source, positions: Sequence[int]) -> list[list[int]]:
    groups: dict[tuple[Timebase, float | None], list[int]] = {}
    for position in positions:
        signal = source.signals[position]
        groups.setdefault((signal.timebase, signal.rate_hz), []).append(position)
    return list(groups.values())


def valid_chunks(source: Source, positions: Sequence[int]) -> Iterator[Chunk]:
    """With NaN for every value that is no measurement."""
    for times_s, values, skipped in source.read(positions):
        if not (valid := np.abs(values) <= _LARGEST).all():
            values = np.where(valid, values, np.nan)
        if len(values) or skipped:
            yield Chunk(times_s, values, skipped)


def read_head(source: Source, positions: Sequence[int], optional: Sequence[int] = ()) -> tuple[Chunk, bool]:
    """The first samples, from which the clock is measured and the unit checked, and whether that is all.

    Only the `optional` signals may be without any number.
    """
    for position in positions:
        if fault := source.signals[position].fault:
            raise InputError(f"{source.label}: {fault}. Export it again, or pick other channels with --channels.")
    chunks: list[Chunk] = []
    whole, samples = True, 0
    for chunk in valid_chunks(source, positions):
        if samples >= block_samples(len(positions)):
            whole = False
            break
        chunks.append(chunk)
        samples += len(chunk.values)
    if not samples:
        raise InputError(f"{source.label} holds no samples. Check that the export finished.")
    times = [chunk.times_s for chunk in chunks if chunk.times_s is not None]
    values = np.concatenate([chunk.values for chunk in chunks])
    if whole and (empty := np.flatnonzero(np.isnan(values).all(axis=0) & ~np.isin(positions, optional))).size:
        names = ", ".join(source.signals[positions[index]].name for index in map(int, empty))
        raise InputError(f"{source.label}: no row has a number for {names}. Pick other columns with --channels.")
    return Chunk(np.concatenate(times) if times else None, values, sum(chunk.skipped for chunk in chunks)), whole


class Track:
    """`rate_hz` is the user's --rate. `head` is the result of `read_head`, if the caller has it already."""

    def __init__(
        self, source: Source, positions: Sequence[int], rate_hz: float | None, head: tuple[Chunk, bool] | None = None
    ) -> None:
        self.positions = positions
        self._source = source
        self._timebase = timebase = source.signals[positions[0]].timebase
        self._warn_once = cache(warn)
        self._clock: Clock | None = None
        self._tick_s = 1.0
        if rate_hz is not None:
            check_rate(source.label, rate_hz, "--rate")
        first, whole = head or read_head(source, positions)
        self.head = first.values
        stated_hz = source.signals[positions[0]].rate_hz
        self.rate_hz = self._find_rate(first.times_s, rate_hz, stated_hz)
        # The time of the first sample, where the file has one that other tracks' times can be compared with.
        self.first_s: float | None = None
        if self._clock and timebase.timing != "ticks" and first.times_s is not None:
            leads_s = first.times_s - np.arange(len(first.times_s)) / self.rate_hz
            self.first_s = float(np.median(leads_s[np.isfinite(leads_s)][:5]))
        self._exact_length = whole or (timebase.samples is None and timebase.timing == "rate")
        self.duration_s: float | None = None
        if whole and self._clock:
            # The pass that yields the samples will report what is wrong with the stamps.
            chunks = list(follow_clock(source.label, self._stamped([first]), self._clock, lambda _: None))
            self.duration_s = max(times_s[-1] for times_s, _ in chunks if len(times_s)) + 1 / self.rate_hz
        elif whole or timebase.samples:
            self.duration_s = (len(self.head) + first.skipped if whole else timebase.samples or 0) / self.rate_hz
        elif timebase.duration_s and stated_hz:
            self.duration_s = timebase.duration_s * stated_hz / self.rate_hz

    def _find_rate(self, stamps: Floats | None, flag_hz: float | None, stated_hz: float | None) -> float:
        label, timing = self._source.label, self._timebase.timing
        given_hz = flag_hz or (None if stated_hz is None else check_rate(label, stated_hz, "its header"))
        clock = None
        try:
            clock = self._measure(stamps) if stamps is not None and len(stamps) > 1 else None
        except InputError as error:
            if not given_hz:
                raise
            cause = "give a gap every few samples" if isinstance(error, UnknownRateError) else "give no rate"
            warn(f"{label}: its time stamps {cause}. Taking the samples to follow at {given_hz:g} Hz.")
        if clock and timing != "ticks":
            nominal_hz = flag_hz if timing == "clock" else given_hz
            if not nominal_hz or abs(clock.rate_hz / nominal_hz - 1) <= CLOCK_ERROR:
                self._clock = clock
                if clock.or_lossy_hz:
                    warn(
                        f"{label}: reading its time stamps as {clock.rate_hz:.6g} Hz, rounded. They could also "
                        f"be {clock.or_lossy_hz:.4g} Hz with samples lost at regular intervals; more decimals "
                        "would tell."
                    )
                if stated_hz and abs(clock.rate_hz / stated_hz - 1) > CLOCK_ERROR and not flag_hz:
                    warn(f"{label} says {stated_hz:g} Hz. Using its time stamps, at {clock.rate_hz:.6g} Hz.")
                return check_rate(label, clock.rate_hz, "its time column")
            advice = (
                f"Using --rate {flag_hz:g} instead. Leave --rate out if the stamps are right: resampling for the "
                "profile needs no flag."
                if flag_hz
                else f"Using the {stated_hz:g} Hz of its header. If the stamps are right, give their rate with --rate."
            )
            warn(f"{label}: its time stamps give {clock.rate_hz:.6g} Hz. {advice}")
        elif flag_hz and stated_hz and abs(stated_hz / flag_hz - 1) > 1e-6:
            warn(f"{label} says {stated_hz:g} Hz. Using --rate {flag_hz:g} instead.")
        if not given_hz:
            doubt = "has only one sample" if len(self.head) == 1 else self._timebase.doubt
            raise UnknownRateError(
                f"{label} {doubt or 'has no time column'}, so its sampling rate is unknown. "
                "Give it with --rate, e.g. --rate 100."
            )
        if clock is None or stamps is None:
            return float(given_hz)
        # Ticks still show the gaps. If they fit a unit of time, they also know the rate better than the flag.
        self._tick_s = clock.rate_hz / given_hz
        counts_samples = clock.rate_hz == 1
        for unit_s in () if counts_samples else (1, 1e-3, 1e-6, 1e-9):
            if abs(self._tick_s / unit_s - 1) <= CLOCK_ERROR:
                self._tick_s, given_hz = unit_s, float(f"{clock.rate_hz / unit_s:.12g}")
        rounding_s = clock.rounding_s and clock.rounding_s * self._tick_s
        self._clock = Clock(float(given_hz), clock.slack_s * self._tick_s, rounding_s, clock.coarse, clock.uneven)
        return self._clock.rate_hz

    def _measure(self, stamps: Floats) -> Clock:
        """The clock behind the stamps, unless following it would cut the recording into fragments."""
        label = self._source.label
        clock = measure_clock(label, stamps)
        # Ticks have no unit yet, so the trial gives every clock the same rate.
        scale = clock.rate_hz / 1000
        trial = Clock(1000, clock.slack_s * scale, None, clock.coarse, clock.uneven)
        try:
            gaps, resets = count_breaks(label, (stamps * scale, np.zeros((len(stamps), 1))), trial)
        except InputError:
            return clock  # A gap beyond the limits is reported, in seconds, when the samples are read.
        per_gap = _SAMPLES_PER_GUESSED_GAP if self._timebase.guessed else _SAMPLES_PER_GAP
        if max(gaps * per_gap * (gaps >= 8), resets * _SAMPLES_PER_RESET * (resets >= 8)) > len(stamps):
            raise UnknownRateError(
                f"{label}: the column that looks like its time would give a gap every {len(stamps) / gaps:.0f} "
                "samples, so it is not the sampling clock. Give the rate with --rate, e.g. --rate 100."
            )
        if gaps and (may_skip := self._timebase.may_skip):
            periods = np.diff(stamps[np.isfinite(stamps)]) * clock.rate_hz
            if ((periods > 1.5) & (periods < may_skip + 1.5)).any():
                warn(
                    f"{label}: {self._source.signals[self.positions[0]].name} has a value in only some rows, and not "
                    f"at even steps. It is resampled by their times, across up to {may_skip} absent samples."
                )
                return Clock(clock.rate_hz, max(clock.slack_s, (may_skip + 0.5) / clock.rate_hz), uneven=True)
        return clock

    def timing(self) -> str:
        if self._clock is None or (self._timebase.timing == "ticks" and not self._clock.uneven):
            return f"{self.rate_hz:.6g} Hz"
        return f"{self.rate_hz:.6g} Hz by its {'uneven ' if self._clock.uneven else ''}time stamps"

    def length(self) -> str:
        return ("" if self._exact_length else "about ") + spell_duration(self.duration_s or 0)

    def blocks_and_gaps(self, to_hz: float) -> Iterator[BlockOrGap]:
        if not self._clock and to_hz == self.rate_hz:
            return self._as_stored()
        return resample(self.timed(), self.rate_hz, to_hz, [self._source.signals[p].limits for p in self.positions])

    def timed(self) -> Iterator[Timed]:
        """Each sample with its time from the first."""
        if self._clock:
            chunks = self._stamped(valid_chunks(self._source, self.positions))
            return follow_clock(self._source.label, chunks, self._clock, self._warn_once)
        return at_times(self._as_stored(), self.rate_hz, len(self.positions))

    def _stamped(self, chunks: Iterable[Chunk]) -> Iterator[Timed]:
        for stamps, values, _ in chunks:
            assert stamps is not None
            yield stamps * self._tick_s, values

    def _as_stored(self) -> Iterator[BlockOrGap]:
        for _, values, skipped in valid_chunks(self._source, self.positions):
            if skipped:
                yield skipped
            if len(values):
                yield values


def side_by_side(tracks: Sequence[Track], to_hz: float) -> Iterator[BlockOrGap]:
    """The tracks on one grid, joined column-wise. Each is missing before it starts and after it ends."""
    if len(tracks) == 1:
        yield from tracks[0].blocks_and_gaps(to_hz)
        return
    streams = [track.blocks_and_gaps(to_hz) for track in tracks]
    waiting: list[BlockOrGap] = [round(delay_s * to_hz) for delay_s in _delays_s(tracks)]
    # Tracks at different rates never end on the same instant. A remainder that short is no gap.
    spare = min(_SAME_END_S, 1.5 / min(track.rate_hz for track in tracks)) * to_hz
    remainder: list[BlockOrGap] = []
    while True:
        waiting = [
            held if _size(held) else next(filter(_size, stream), 0)
            for held, stream in zip(waiting, streams, strict=True)
        ]
        sizes = [_size(held) for held in waiting]
        if not (count := min(filter(None, sizes), default=0)):
            return
        joined: BlockOrGap = count
        if not all(isinstance(held, int) for held in waiting):
            joined = np.hstack(
                [
                    np.full((count, len(track.positions)), np.nan) if isinstance(held, int) else held[:count]
                    for held, track in zip(waiting, tracks, strict=True)
                ]
            )
        waiting = [max(held - count, 0) if isinstance(held, int) else held[count:] for held in waiting]
        remainder.append(joined)
        spare -= 0 if all(sizes) else count
        if all(sizes) or spare < 0:
            yield from remainder
            remainder = []


def _size(block: BlockOrGap) -> int:
    return block if isinstance(block, int) else len(block)


def _delays_s(tracks: Sequence[Track]) -> list[float]:
    """How much later than the earliest each track starts. Less than one of its own periods is no delay."""
    earliest_s = min((track.first_s for track in tracks if track.first_s is not None), default=0)
    delays_s = [0 if track.first_s is None else track.first_s - earliest_s for track in tracks]
    return [
        delay_s if 1 / track.rate_hz <= delay_s < _MOST_DELAY_S else 0
        for delay_s, track in zip(delays_s, tracks, strict=True)
    ]


def spell_duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
