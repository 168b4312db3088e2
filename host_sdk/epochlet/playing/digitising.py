"""A recording as a node's converter would deliver it: 16-bit counts, and gaps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from epochlet.arrays import Floats
from epochlet.engines.base import Block, Partial
from epochlet.recordings import Channel, Recording
from epochlet.stream.descriptor import Input

_LOWEST, _HIGHEST = -32768, 32767
_COARSEST_C = 1 / 256  # reaches +-128 degrees; a reading beyond that is a fault, and may clip


def choose_inputs(recording: Recording, rate_hz: int, range_g: float) -> list[Input]:
    """Acceleration has a set range. The other kinds get one that fits the recording."""
    scales = {"acceleration": range_g / 32768}
    fitted = {}
    if any(channel.kind not in scales for channel in recording.channels):
        fitted = _fit_scales(recording, rate_hz)
    inputs = []
    for channel in recording.channels:
        scale, offset = (scales[channel.kind], 0.0) if channel.kind in scales else fitted[channel.kind]
        if channel.unit == "degC" and scale > _COARSEST_C:
            scale, offset = _COARSEST_C, 0.0
        low, high = _LOWEST, _HIGHEST
        if channel.limits is not None:
            low, high = np.clip(np.rint((np.array(channel.limits) - offset) / scale), low, high).astype(int)
        inputs.append(Input(kind=channel.kind, unit=channel.unit, scale=scale, offset=offset, rails=(low, high)))
    return inputs


def _fit_scales(recording: Recording, rate_hz: int) -> dict[str, tuple[float, float]]:
    """Scale and offset for each kind: the recorder's own counts if they fit, else as fine as 16 bits allow."""
    channels: Sequence[Channel] = recording.channels
    steps = np.array([channel.resolution or 1.0 for channel in channels])
    lowest, highest = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
    on_steps = np.ones(len(channels), bool)
    for block in recording.blocks(rate_hz):
        block = block[np.isfinite(block).all(axis=1)]
        lowest = np.minimum(lowest, block.min(axis=0, initial=np.inf))
        highest = np.maximum(highest, block.max(axis=0, initial=-np.inf))
        on_steps &= (np.abs(block / steps - np.rint(block / steps)) < 1e-6).all(axis=0)

    fitted = {}
    for kind in {channel.kind for channel in channels}:
        members = [number for number, channel in enumerate(channels) if channel.kind == kind]
        low, high = (lowest[members].min(), highest[members].max()) if lowest[0] < np.inf else (0.0, 0.0)
        # EMG amplitudes are taken about zero, so its counts can have no offset.
        middle = 0.0 if kind == "emg" else (low + high) / 2
        # A steady thermometer must not get a step so fine that its offset is beyond counting.
        reach = max(high - middle, middle - low, abs(middle) / 64 if kind == "temperature" else 0)
        scale = float(steps[members].min())
        if not (on_steps[members].all() and np.ptp(steps[members]) == 0 and reach / scale <= _HIGHEST + 1):
            scale = 2.0 ** math.ceil(math.log2(min(max(reach, 1e-30), 1e30) / (_HIGHEST - 1)))
        fits_as_it_is = _LOWEST * scale <= low and high <= _HIGHEST * scale
        fitted[str(kind)] = scale, 0.0 if fits_as_it_is else math.ceil(middle / scale) * scale
    return fitted


def limits(inputs: Sequence[Input]) -> Floats:
    """For each channel, the values at or beyond which its count is on a rail."""
    inward = np.array([0.5, -0.5])
    return np.array([(source.rails + inward) * source.scale + source.offset for source in inputs])


def digitise(blocks: Iterable[Floats], inputs: Sequence[Input]) -> Iterator[Block]:
    scales = np.array([source.scale for source in inputs])
    offsets = np.array([source.offset for source in inputs])
    for block in blocks:
        missing = np.isnan(block)
        with np.errstate(over="ignore"):
            counts = np.clip(np.rint((block - offsets) / scales), _LOWEST, _HIGHEST)
        changes: list[int] = []
        if missing.any():
            counts[missing] = 0
            changes = (np.flatnonzero(np.diff(missing, axis=0).any(axis=1)) + 1).tolist()
        for start, stop in pairwise([0, *changes, len(block)]) if len(block) else ():
            absent = np.flatnonzero(missing[start]).tolist()
            if len(absent) == len(inputs):
                yield stop - start
            else:
                samples = counts[start:stop].astype(np.int16)
                yield Partial(samples, sum(1 << channel for channel in absent)) if absent else samples
