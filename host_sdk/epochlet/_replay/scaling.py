"""The scale and offset by which a recording's ECG, EMG and temperature become 16-bit counts.

The whole range is kept if that leaves the quiet parts enough resolution. Otherwise a stretch or a channel that
is stuck on a rail does not count towards the range, and comes out as clipped.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epochlet._readers import Recording
from epochlet._stream.arrays import Floats
from epochlet.errors import warn

LOWEST, HIGHEST = -32768, 32767

# Rounding to steps of q adds q^2 / 12 to a variance. These are steps, as shares of a channel's quiet level.
_FINE_STEP = 0.25  # 0.3% of an RMS
_COARSE_STEP = 0.7  # 2%
_QUIET_SHARE = 0.1  # of the windows, which are at or below the quiet level
_WINDOW_S = {"emg": 0.25, "ecg": 1.5}
_ECG_DETAIL = 1 / 8  # of its standard deviation, which the detector must still see
_BINS_PER_OCTAVE, _BINS = 8, 2048
_STUCK_S = 0.04
_RINGING = 0.15  # of the range: resampling overshoots a step onto a rail

Range: TypeAlias = tuple[Floats, Floats]
"""The lowest and highest value of each channel; NaN for one that has none."""


@dataclass(frozen=True)
class _Survey:
    whole: Range
    steps: Floats  # the recorder's own; NaN for a channel whose values are not multiples of one
    levels: Floats  # NaN for a channel that never varies, or whose kind has no quiet level


def fit_scales(recording: Recording, rate_hz: int, *, keep_emg_zero: bool) -> dict[int, tuple[float, float]]:
    """Scale and offset by channel, for all but acceleration. The channels of one kind share a scale."""
    survey = _survey(recording, rate_hz)
    fitted: dict[int, tuple[float, float]] = {}
    for kind in dict.fromkeys(channel.kind for channel in recording.channels if channel.kind != "acceleration"):
        own = [number for number, channel in enumerate(recording.channels) if channel.kind == kind]
        steps, levels = survey.steps[own], survey.levels[own]
        step = float(steps[0]) if np.ptp(steps) == 0 else math.nan
        fine = float(np.fmax(_FINE_STEP * np.fmin.reduce(levels), step)) if np.isfinite(levels).any() else math.inf
        whole = survey.whole[0][own], survey.whole[1][own]
        centred = kind != "emg" or not keep_emg_zero

        scale, offsets = _fit(whole, step, centred=kind != "emg", steady=kind == "temperature")
        if scale > fine and centred:
            scale, offsets = _fit(whole, step, centred=True)
        if scale > fine:
            unstuck = _range_off_the_rails(recording, own, whole)
            finer = _fit(unstuck, step, centred=centred, least=2.0 ** math.floor(math.log2(fine)))
            if finer[0] < scale and not np.isnan(unstuck[0]).all():
                scale, offsets = finer
        if scale > fine and scale > _COARSE_STEP * np.nanmin(levels):
            channel = recording.channels[own[int(np.nanargmin(levels))]]
            warn(
                f"{recording.name}: its largest values need steps of {scale:.3g} {channel.unit} to fit a node's 16 "
                f"bits, which is too coarse for the quiet parts of {channel.name}. Results there are inexact. "
                "Cut out the artefacts, remove the offset, or choose fewer channels with --channels."
            )
        fitted |= {number: (scale, float(offset)) for number, offset in zip(own, offsets, strict=True)}
    return fitted


def _fit(extent: Range, step: float, *, centred: bool, steady: bool = False, least: float = 0) -> tuple[float, Floats]:
    """The recorder's own counts if they fit; else the finest power of two that does, but at least `least`."""
    low, high = np.nan_to_num(extent[0]), np.nan_to_num(extent[1])
    middle = (low + high) / 2 * centred
    # A steady thermometer must not get a step so fine that its offset is beyond counting.
    reach = float(np.max([high - middle, middle - low, np.abs(middle) / 64 * steady]))
    scale = step
    if not (reach / step <= HIGHEST + 1 and least <= step):
        scale = max(least, 2.0 ** math.ceil(math.log2(min(max(reach, 1e-30), 1e30) / (HIGHEST - 1))))
    fits_as_it_is = (LOWEST * scale <= low) & (high <= HIGHEST * scale)
    return scale, np.where(fits_as_it_is, 0.0, np.ceil(middle / scale) * scale)


def _filled_blocks(recording: Recording, rate_hz: int | None = None) -> Iterator[Floats]:
    return (block for block in recording.blocks_and_gaps(rate_hz) if not isinstance(block, int) and len(block))


def _survey(recording: Recording, rate_hz: int) -> _Survey:
    channels = recording.channels
    steps = np.array([channel.resolution or 1.0 for channel in channels])
    lowest, highest = np.full((2, len(channels)), np.nan)
    on_steps = np.ones(len(channels), bool)
    histograms = np.zeros((len(channels), _BINS), np.int64)
    for block in _filled_blocks(recording, rate_hz):
        lowest, highest = np.fmin(lowest, np.fmin.reduce(block)), np.fmax(highest, np.fmax.reduce(block))
        on_steps &= ~(np.abs(block / steps - np.rint(block / steps)) >= 1e-6).any(axis=0)
        for number, channel in enumerate(channels):
            if channel.kind in _WINDOW_S:
                octaves = np.log2(_levels(block[:, number], channel.kind, rate_hz))
                bins = np.clip(np.rint(_BINS_PER_OCTAVE * octaves) + _BINS // 2, 0, _BINS - 1)
                histograms[number] += np.bincount(bins.astype(int), minlength=_BINS)
    totals = histograms.cumsum(axis=1)
    quiet = (totals >= _QUIET_SHARE * totals[:, -1:]).argmax(axis=1)
    levels = np.where(totals[:, -1], 2.0 ** ((quiet - _BINS // 2) / _BINS_PER_OCTAVE), np.nan)
    return _Survey((lowest, highest), np.where(on_steps, steps, np.nan), levels)


def _levels(values: Floats, kind: str, rate_hz: int) -> Floats:
    """The size of the signal in each window that is whole and varies. An EMG's is that of its steps, without drift."""
    length = max(16, round(_WINDOW_S[kind] * rate_hz))
    windows = np.clip(values[: len(values) // length * length], -1e100, 1e100).reshape(-1, length)
    levels = np.diff(windows).std(axis=1) / math.sqrt(2) if kind == "emg" else windows.std(axis=1) * _ECG_DETAIL
    return np.asarray(levels[levels > 1e-10 * np.abs(windows[:, 0])])


def _range_off_the_rails(recording: Recording, own: Sequence[int], whole: Range) -> Range:
    """Without each second in which a channel is stuck at its lowest or highest value, and the seconds beside it."""
    lowest, highest = np.full((2, len(own)), np.nan)
    for low, high, stuck in _with_neighbours(_seconds(recording, own, whole)):
        lowest = np.fmin(lowest, np.fmin.reduce(np.where(stuck, np.nan, low)))
        highest = np.fmax(highest, np.fmax.reduce(np.where(stuck, np.nan, high)))
    return lowest, highest


_Seconds: TypeAlias = tuple[Floats, Floats, NDArray[np.bool_]]
"""By second and channel: the lowest value, the highest, and whether it is stuck."""


def _seconds(recording: Recording, own: Sequence[int], whole: Range) -> Iterator[_Seconds]:
    """At the recording's own rate, since resampling would put a ripple on a rail."""
    rate_hz = math.ceil(recording.rate_hz)
    run = max(4, round(_STUCK_S * rate_hz))
    margin = _RINGING * (whole[1] - whole[0])
    rails = np.array([recording.channels[number].limits or (-np.inf, np.inf) for number in own]).T
    for block in _filled_blocks(recording):
        values, firsts = block[:, own], np.arange(0, len(block), rate_hz)
        extreme = (values <= whole[0] + margin) | (values >= whole[1] - margin)
        repeats = np.cumsum(extreme & (np.abs(np.diff(values, axis=0, prepend=np.nan)) <= 1e-12 * np.abs(values)), 0)
        stuck = (values <= rails[0]) | (values >= rails[1])
        stuck[run:] |= repeats[run:] - repeats[:-run] == run
        yield np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts), np.logical_or.reduceat(stuck, firsts)


def _with_neighbours(blocks: Iterator[_Seconds]) -> Iterator[_Seconds]:
    """The same, with the seconds before and after a stuck one stuck too: the way to a rail passes through them."""
    block, before = next(blocks, None), None
    while block is not None:
        following = next(blocks, None)
        low, high, stuck = block
        after = stuck[-1:] if following is None else following[2][:1]
        padded = np.concatenate([stuck[:1] if before is None else before, stuck, after])
        yield low, high, padded[:-2] | stuck | padded[2:]
        block, before = following, stuck[-1:]
