"""Samples at known times, onto a uniform grid: a streaming windowed-sinc interpolator that respects gaps.

Each output time is turned into a fractional sample index, and the kernel is applied by index. That is exact
for a steady or drifting clock, and, unlike a spline through the time stamps, cannot amplify noise where two
stamps nearly coincide. A NaN ends a stretch of its channel: the kernel never reaches across it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epochlet._readers.model import BlockOrGap, Floats

_HALF_WIDTH = 24
_KAISER_BETA = 8.0
# With this width and window the stop band (80 dB) starts 0.053 cycles a sample above the cut-off.
_ANTI_ALIAS_CUTOFF = 0.447
_PHASES = 4096
_WORK_CELLS = 1 << 20
_ON_GRID_SAMPLES = 1e-5
# Rates closer than this fold only the top thousandth of the band, so no low-pass is called for.
_SAME_RATE = 1e-3
# The kernel's width grows with the ratio of the rates, so beyond this ratio the rate is lowered in stages.
_MOST_RATIO, _STAGE_RATIO = 256, 16
_LONG_GAP_SAMPLES = 4096

Limits = Sequence[tuple[float, float] | None]


def at_times(blocks: Iterable[BlockOrGap], rate_hz: float, width: int) -> Iterator[tuple[Floats, Floats]]:
    """Evenly spaced samples as chunks of (times, values). A gap becomes one sample of NaN at each of its ends."""
    done = 0
    for block in blocks:
        if isinstance(block, int):
            ends = np.unique([done, done + block - 1])
            yield ends / rate_hz, np.full((len(ends), width), np.nan)
            done += block
        else:
            yield np.arange(done, done + len(block)) / rate_hz, block
            done += len(block)


def resample(
    chunks: Iterable[tuple[Floats, Floats]], from_hz: float, to_hz: float, limits: Limits
) -> Iterator[BlockOrGap]:
    """Samples at 0, 1/to_hz, ... from chunks of (increasing times from 0, values) at about `from_hz`."""
    if from_hz > _MOST_RATIO * to_hz:
        stage_hz = _STAGE_RATIO * to_hz
        chunks, from_hz = at_times(resample(chunks, from_hz, stage_hz, limits), stage_hz, len(limits)), stage_hz
    grid = _Grid(from_hz, to_hz, limits)
    times_s, values = np.empty(0), np.empty((0, len(limits)))
    for more_s, more in chunks:
        times_s, values = np.concatenate([times_s, more_s]), np.concatenate([values, more])
        if len(times_s) > 2 * grid.reach + 4:
            yield from grid.samples_before(times_s[-grid.reach - 2], times_s, values)
            times_s, values = times_s[-2 * grid.reach - 4 :], values[-2 * grid.reach - 4 :]
    if len(times_s):
        # The last sample lasts one period like the others, so that the recording keeps its length.
        yield from grid.samples_before(times_s[-1] + 1 / from_hz - 0.5 / max(from_hz, to_hz), times_s, values)


def _within_gap(ends: Floats, missing: np.ndarray) -> bool:
    """Whether all between two fractional indices lies after one missing sample, and short of the next sample."""
    index = math.ceil(ends[1] + _ON_GRID_SAMPLES) - 1
    return bool(missing[index] and ends[0] >= index)


class _Grid:
    def __init__(self, from_hz: float, to_hz: float, limits: Limits) -> None:
        self._to_hz = to_hz
        self._near_s = 0.01 / from_hz
        self._limits = limits
        self._done = 0
        self._slower = to_hz < from_hz * (1 - _SAME_RATE)
        ratio = to_hz / from_hz if self._slower else 1.0
        self._stride = math.ceil(1 / ratio)
        self.reach = math.ceil(_HALF_WIDTH / ratio)
        self._phases = math.ceil(_PHASES * ratio)
        self._offsets = np.arange(1 - self.reach, self.reach + 1)
        self._cutoff = _ANTI_ALIAS_CUTOFF * ratio if self._slower else 0.5

    @cached_property
    def _kernel(self) -> Floats:
        """Most files are on the grid already, and never need it."""
        distance = self._offsets - np.linspace(0, 1, self._phases + 1)[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / self.reach) ** 2, 0)))
        kernel = np.sinc(2 * self._cutoff * distance) * window
        return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))

    def samples_before(self, end_s: float, times_s: Floats, values: Floats) -> Iterator[BlockOrGap]:
        """The inside of a long gap is only counted, so that its length costs no time."""
        stop = math.ceil(end_s * self._to_hz - _ON_GRID_SAMPLES)
        for index in np.flatnonzero(np.diff(times_s) * self._to_hz > _LONG_GAP_SAMPLES):
            first = max(math.ceil(times_s[index] * self._to_hz) + 1, self._done)
            last = min(math.floor(times_s[index + 1] * self._to_hz) - 1, stop)
            if first < last and np.isnan(values[index]).all():
                yield from self._up_to(first, times_s, values)
                yield last - first
                self._done = last
        yield from self._up_to(stop, times_s, values)

    def _up_to(self, stop: int, times_s: Floats, values: Floats) -> Iterator[Floats]:
        step = max(_WORK_CELLS // max(len(self._offsets), values.shape[1]), 1)
        firsts, self._done = range(self._done, stop, step), max(self._done, stop)
        alike: dict[bytes, list[int]] = {}
        for channel, missing in enumerate(np.isnan(values.T)):
            alike.setdefault(missing.tobytes(), []).append(channel)
        if len(alike) == 1:
            yield from self._blocks(firsts, times_s, values, self._limits)
            return
        parts = [
            self._blocks(firsts, times_s, values[:, own], [self._limits[n] for n in own]) for own in alike.values()
        ]
        order = np.argsort(np.concatenate(list(alike.values())))
        for blocks in zip(*parts, strict=True):
            yield np.hstack(blocks)[:, order]

    def _blocks(self, firsts: range, times_s: Floats, values: Floats, limits: Limits) -> Iterator[Floats]:
        """A block from each of `firsts`, of channels whose gaps are the same."""
        missing = np.isnan(values[:, 0])
        numbers = np.arange(len(times_s), dtype=np.float64)
        # Even a gap shorter than an output period must show, so each claims its nearest output sample.
        holes = np.rint(times_s[missing] * self._to_hz).astype(np.int64)
        breaks = np.concatenate([[-1], np.flatnonzero(missing), [len(values)]])
        columns = np.pad(values.T, ((0, 0), (self.reach, self.reach)))
        for first in firsts:
            stop = min(first + firsts.step, firsts.stop)
            ends = np.interp(np.array([first, stop - 1]) / self._to_hz, times_s, numbers)
            if _within_gap(ends, missing):
                yield np.full((stop - first, values.shape[1]), np.nan)
                continue
            wanted_s = np.arange(first, stop) / self._to_hz
            places = np.interp(wanted_s, times_s, numbers)
            nearest = np.rint(places)
            exact = np.abs(places - nearest) < _ON_GRID_SAMPLES
            if len(holes):
                # A gap is one index however long, so a tiny part of that index can be many samples.
                exact &= np.abs(wanted_s - times_s[nearest.astype(np.intp)]) < self._near_s
            places[exact] = nearest[exact]
            samples = values[nearest.astype(np.intp)]
            present = ~(missing[places.astype(np.intp)] | missing[np.ceil(places).astype(np.intp)])
            samples[~present] = np.nan
            todo = present if self._slower else present & ~exact
            if todo.any():
                samples[todo] = self._interpolate(places[todo], columns, breaks, limits)
            samples[holes[(holes >= first) & (holes < stop)] - first] = np.nan
            yield samples

    def _interpolate(self, places: Floats, columns: Floats, breaks: np.ndarray, limits: Limits) -> Floats:
        base = places.astype(np.intp)
        weights = self._kernel[np.rint((places - base) * self._phases).astype(np.intp)]
        after = np.searchsorted(breaks, base)
        first, last = breaks[after - 1] + 1, breaks[after] - 1
        edge = np.flatnonzero((base - self.reach < first) | (base + self.reach > last))
        # Past either end of a stretch the kernel sees its point reflection, which keeps level and slope.
        wanted = base[edge, None] + self._offsets
        held = np.clip(wanted, first[edge, None], last[edge, None])
        mirrored = np.clip(2 * held - wanted, first[edge, None], last[edge, None])
        samples = np.empty((len(places), len(columns)))
        for index, column in enumerate(columns):
            windows = sliding_window_view(column, len(self._offsets))[base + 1]
            windows[edge] = 2 * column[held + self.reach] - column[mirrored + self.reach]
            samples[:, index] = np.einsum("ij,ij->i", windows, weights)
            if rails := limits[index]:
                self._keep_clipping(samples[:, index], windows, rails)
        return samples

    def _keep_clipping(self, output: Floats, windows: Floats, rails: tuple[float, float]) -> None:
        """Filtering would round a clipped sample off to a plausible value, and hide the clipping."""
        half = (self._stride + 1) // 2
        near = windows[:, self.reach - half : self.reach + half]
        np.maximum(output, rails[1], out=output, where=(near >= rails[1]).any(axis=1))
        np.minimum(output, rails[0], out=output, where=(near <= rails[0]).any(axis=1))
