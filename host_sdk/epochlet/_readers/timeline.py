"""Raw time stamps to a strictly increasing time for every sample, with one sample of NaN at each gap.

Samples keep the file's order. A stamp that is missing, repeated or contradicted by its neighbours is
replaced by the sample's place between them.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from epochlet._readers.clock import Clock
from epochlet._readers.model import BLOCK_SAMPLES, MAX_GAP_S, MAX_MISSING_SAMPLES, Floats, gap_error
from epochlet.errors import InputError

Timed = tuple[Floats, Floats]

_VOTING_STAMPS = 63
_SMOOTHING_SAMPLES = 255
_CONTEXT_SAMPLES = 512
# So few stamps, this far from the rest at either end of a file, come from a clock that was not set.
_LONE_STAMPS = 8
_LONE_JUMP_S = 600
_MISSING_PER_SAMPLE = 10_000
_USUAL_RATE_HZ = 100  # to which a slower file may be resampled


def follow_clock(label: str, chunks: Iterable[Timed], clock: Clock, warn: Callable[[str], None]) -> Iterator[Timed]:
    """Chunks of (seconds from the first sample, values)."""
    timeline = _Timeline(label, clock)
    placed = timeline.placed(timeline.vetted(chunks))
    yield from _steadied(placed, clock) if clock.rounding_s is not None or clock.coarse else placed
    if timeline.doubted:
        warn(
            f"{label}: {timeline.doubted} time stamp(s) are missing, repeated or out of order, the first in "
            f"data row {timeline.first_doubted}. Those samples were placed by their neighbours"
            + (f", and {timeline.dropped} with no room left out." if timeline.dropped else ".")
        )
    if timeline.resets:
        warn(
            f"{label}: its clock goes back {timeline.resets} time(s), first {timeline.first_reset_s:.3f} s "
            "into the recording. Later samples follow on after a marked gap, so their times are uncertain."
        )


def count_breaks(label: str, samples: Timed, clock: Clock) -> tuple[int, int]:
    """How many gaps these stamps would give, and at how many of them the clock goes back."""
    timeline = _Timeline(label, clock)
    for _ in timeline.placed(timeline.vetted([samples])):
        pass
    return timeline.gaps, timeline.resets


def _is_empty(values: Floats) -> np.ndarray:
    """For each sample, whether all its channels are missing."""
    empty = np.isnan(values[:, 0])
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    return np.asarray(empty)


def _in_context(chunks: Iterable[Timed]) -> Iterator[tuple[Floats, Floats, slice]]:
    """Each sample once within the slice, with its neighbours on both sides, however the chunks were cut."""
    held: Timed | None = None
    first = 0
    for times_s, values in chunks:
        if held:
            times_s, values = np.concatenate([held[0], times_s]), np.concatenate([held[1], values])
        if len(times_s) > 2 * _CONTEXT_SAMPLES:
            yield times_s, values, slice(first, len(times_s) - _CONTEXT_SAMPLES)
            times_s, values, first = (
                times_s[-2 * _CONTEXT_SAMPLES :],
                values[-2 * _CONTEXT_SAMPLES :],
                _CONTEXT_SAMPLES,
            )
        held = times_s, values
    if held:
        yield *held, slice(first, len(held[0]))


class _Timeline:
    def __init__(self, label: str, clock: Clock) -> None:
        self._label, self._clock, self._period_s = label, clock, 1 / clock.rate_hz
        # Added to a stamp, this gives the time from the first sample. It grows when the clock goes back.
        self._shift_s: float | None = None
        self.doubted = self.first_doubted = self.dropped = self.resets = self.gaps = 0
        self.first_reset_s = 0.0
        self._room_samples = float(MAX_MISSING_SAMPLES)

    def vetted(self, chunks: Iterable[Timed]) -> Iterator[Timed]:
        """The same samples, with NaN for every stamp that cannot be relied on."""
        done = 0
        expect_repeats = self._clock.coarse or self._clock.uneven
        for times_s, values, new in _in_context(chunks):
            repeated = np.diff(times_s, prepend=np.nan) == 0
            indices = np.flatnonzero(np.isfinite(times_s) & ~repeated)
            if self._clock.coarse and new.start == 0 and len(indices) > 1:
                # The recording began at some point during its first stamp.
                repeated[indices[0]], indices = True, indices[1:]
            indices = self._without_lone_ends(times_s, indices, new.start == 0, new.stop == len(times_s))
            lead_s = times_s[indices] - indices * self._period_s
            if (np.abs(np.diff(lead_s)) > self._clock.slack_s).any():
                from scipy import ndimage

                # A median keeps a lasting step (a gap) and removes an excursion (a bad stamp).
                voted_s = ndimage.median_filter(np.pad(lead_s, _VOTING_STAMPS, "edge"), _VOTING_STAMPS)
                indices = indices[np.abs(lead_s - voted_s[_VOTING_STAMPS:-_VOTING_STAMPS]) <= self._clock.slack_s]
            vetted_s = np.full(len(times_s), np.nan)
            vetted_s[indices] = times_s[indices]
            excused = (repeated & expect_repeats) | _is_empty(values)
            doubted = np.flatnonzero((np.isnan(vetted_s) & ~excused)[new])
            if len(doubted):
                self.first_doubted = self.first_doubted or done + int(doubted[0]) + 1
                self.doubted += len(doubted)
            done += new.stop - new.start
            yield vetted_s[new], values[new]

    def _without_lone_ends(self, times_s: Floats, indices: np.ndarray, first: bool, last: bool) -> np.ndarray:
        if len(indices) <= 2 * _LONE_STAMPS:
            return indices
        steps_s = np.diff(times_s[indices])
        wild = (steps_s < 0) | (steps_s > max(_LONE_JUMP_S, 100 * self._period_s))
        wild[0] |= times_s[indices[0]] == 0 and steps_s[0] > 100 * self._clock.slack_s
        early, late = np.flatnonzero(wild[:_LONE_STAMPS]), np.flatnonzero(wild[-_LONE_STAMPS:])
        start = early[-1] + 1 if first and len(early) else 0
        stop = len(indices) - _LONE_STAMPS + late[0] if last and len(late) else len(indices)
        # The stamp beside a backward step may be the wrong one of the two, so it goes as well.
        return indices[start + (start > 0 and steps_s[start - 1] < 0) : stop]

    def placed(self, chunks: Iterable[Timed]) -> Iterator[Timed]:
        """Give every sample a time. Samples after the last good stamp wait for the next one."""
        held: Timed | None = None
        for times_s, values in chunks:
            if held:
                times_s, values = np.concatenate([held[0], times_s]), np.concatenate([held[1], values])
            if self._shift_s is None:
                first = int(np.argmax(np.isfinite(times_s)))
                if np.isnan(times_s[first]) and len(times_s) < 4 * BLOCK_SAMPLES:
                    held = times_s, values
                    continue
                times_s[0] = np.nan_to_num(times_s[first]) - first * self._period_s
                self._shift_s = -times_s[0]
                yield np.zeros(1), values[:1]
            last = np.flatnonzero(np.isfinite(times_s))[-1]
            if len(times_s) - last > BLOCK_SAMPLES:
                times_s[-1], last = (
                    times_s[last] + (len(times_s) - 1 - last) * self._period_s,
                    len(times_s) - 1,
                )
            last, timed = self._between_stamps(times_s[: last + 1], values[: last + 1])
            yield timed
            held = times_s[last:], values[last:]
        if held:
            after_s = np.arange(len(held[0])) * self._period_s
            skip = 0 if self._shift_s is None else 1
            yield (np.nan_to_num(held[0][0]) + (self._shift_s or 0) + after_s)[skip:], held[1][skip:]

    def _between_stamps(self, times_s: Floats, values: Floats) -> tuple[int, Timed]:
        """The last sample with a usable stamp, and the samples after the first up to it."""
        assert self._shift_s is not None
        period_s, slack_s = self._period_s, self._clock.slack_s
        indices = np.flatnonzero(np.isfinite(times_s))
        steps_s = np.diff(times_s[indices])
        back = steps_s < -slack_s
        room_s = np.diff(indices) * period_s + np.ceil(1.5 * slack_s / period_s) * period_s
        shifts_s = self._shift_s + np.concatenate([[0], np.cumsum(np.where(back, room_s - steps_s, 0))])
        stamps_s = times_s[indices] + shifts_s
        if back.any():
            self.first_reset_s = self.first_reset_s if self.resets else float(stamps_s[np.argmax(back)])
            self.resets += int(back.sum())
        rising = np.concatenate([[True], stamps_s[1:] > np.maximum.accumulate(stamps_s)[:-1]])
        indices, stamps_s, self._shift_s = indices[rising], stamps_s[rising], float(shifts_s[rising][-1])
        steps_s, counts = np.diff(stamps_s), np.diff(indices)
        if (steps_s > MAX_GAP_S).any():
            at = np.argmax(steps_s > MAX_GAP_S)
            raise gap_error(self._label, stamps_s[at], steps_s[at])
        gap = steps_s - counts * period_s > slack_s
        self.gaps += int(gap.sum())
        self._check_missing(float(steps_s[gap].sum()), len(times_s) - 1, float(stamps_s[-1]))
        fitting = counts
        if self._clock.rounding_s is not None and not self._clock.coarse:
            # On a steady clock, a sample for which there is no sampling instant was written twice.
            fitting = np.clip(np.rint(steps_s / period_s).astype(np.intp), 1, counts)
            self.dropped += int((counts - fitting).sum())
        # Each step yields its unstamped samples, then one of NaN if it is a gap, then its stamped sample.
        sizes = fitting + gap
        step = np.repeat(np.arange(len(sizes)), sizes)
        ends = np.cumsum(sizes) - 1
        nth = np.arange(len(step)) - ends[step] + sizes[step]
        out_s = stamps_s[step] + nth * np.where(gap, period_s, steps_s / fitting)[step]
        source = indices[step] + nth
        out_s[ends], source[ends] = stamps_s[1:], indices[1:]
        out = values[source]
        out[ends[gap] - 1] = np.nan
        return int(indices[-1]), (out_s, out)

    def _check_missing(self, missing_s: float, samples: int, reached_s: float) -> None:
        """Commands that hold a recording in memory hold its gaps too, so a few samples must not stand for years."""
        self._room_samples += _MISSING_PER_SAMPLE * samples - missing_s * max(self._clock.rate_hz, _USUAL_RATE_HZ)
        if self._room_samples < 0:
            raise InputError(
                f"{self._label}: its first {reached_s / 86_400:.4g} days are almost all gaps, of over "
                f"{MAX_MISSING_SAMPLES:,} samples. Split the file at its long gaps, or correct its time stamps."
            )


def _steadied(chunks: Iterable[Timed], clock: Clock) -> Iterator[Timed]:
    """Take out the rounding of the stamps, and keep any drift that goes beyond it."""
    slot = 0.0
    margin_s = clock.rounding_s or 0.0
    from scipy import ndimage

    for times_s, values, new in _in_context(chunks):
        periods = np.diff(times_s, prepend=times_s[0]) * clock.rate_hz
        after_gap = np.concatenate([[False], _is_empty(values[:-1])])
        slots = np.cumsum(np.where(after_gap, np.maximum(np.rint(periods), 1), 1))
        slots += slot - slots[max(new.start - 1, 0)]
        slot = slots[new.stop - 1]
        drift_s = ndimage.uniform_filter1d(times_s - slots / clock.rate_hz, _SMOOTHING_SAMPLES, mode="nearest")
        yield (slots / clock.rate_hz + drift_s - np.clip(drift_s, -margin_s, margin_s))[new], values[new]
