"""A recording as a node's converter would deliver it: 16-bit counts, and gaps."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from epochlet._engines.base import Block, Partial
from epochlet._readers import Recording
from epochlet._replay.scaling import HIGHEST, LOWEST, fit_scales
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Input

_COARSEST_C = 1 / 256  # reaches +-128 degrees; a reading beyond that is a fault, and may clip


def choose_inputs(recording: Recording, rate_hz: int, range_g: float, *, keep_emg_zero: bool = True) -> list[Input]:
    """Acceleration has a set range. The other kinds get one that fits the recording."""
    fitted = {}
    if any(channel.kind != "acceleration" for channel in recording.channels):
        fitted = fit_scales(recording, rate_hz, keep_emg_zero=keep_emg_zero)
    inputs = []
    for number, channel in enumerate(recording.channels):
        scale, offset = fitted.get(number, (range_g / 32768, 0.0))
        if channel.unit == "degC" and scale > _COARSEST_C:
            scale, offset = _COARSEST_C, 0.0
        low, high = LOWEST, HIGHEST
        if channel.limits is not None:
            low, high = np.clip(np.rint((np.array(channel.limits) - offset) / scale), low, high).astype(int)
        inputs.append(Input(kind=channel.kind, unit=channel.unit, scale=scale, offset=offset, rails=(low, high)))
    return inputs


def limits(inputs: Sequence[Input]) -> Floats:
    """For each channel, the values at or beyond which its count is on a rail."""
    inward = np.array([0.5, -0.5])
    return np.array([(source.rails + inward) * source.scale + source.offset for source in inputs])


def digitise(blocks: Iterable[Floats | int], inputs: Sequence[Input]) -> Iterator[Block]:
    scales = np.array([source.scale for source in inputs])
    offsets = np.array([source.offset for source in inputs])
    for block in blocks:
        if isinstance(block, int):
            yield block
            continue
        missing = np.isnan(block)
        with np.errstate(over="ignore"):
            counts = np.clip(np.rint((block - offsets) / scales), LOWEST, HIGHEST)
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
