"""Resampling rings on both sides of a step onto a rail, and that step can be 100,000 times a quiet EMG.

So a stretch in which an EMG channel is stuck on a rail is widened by the resampler's reach, and its rows are marked
`clipped`. A contraction that only touches the rail is left as it is.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from epochlet._readers import Recording
from epochlet._stream.arrays import Floats

_STUCK_S = 0.04
_REACH = 24  # of the resampler's kernel on each side, in samples at the lower of the two rates


def with_ringing_clipped(
    blocks: Iterable[Floats | int], recording: Recording, rate_hz: int, limits: Floats
) -> Iterator[Floats | int]:
    """The same samples and gaps. `limits` has, for each channel, the values at or beyond which it is on a rail."""
    reaches = {
        number: math.ceil(_REACH * max(1, rate_hz / own_hz))
        for number, channel in enumerate(recording.channels)
        if channel.kind == "emg" and not math.isclose(own_hz := channel.rate_hz or recording.rate_hz, rate_hz)
    }
    if not reaches:
        yield from blocks
        return
    run = max(4, round(_STUCK_S * rate_hz))
    margin = max(reaches.values()) + run
    kept, given = np.empty((0, len(limits))), 0  # the first `given` of those kept have been yielded
    for block in blocks:
        if isinstance(block, int):
            if len(kept) > given:
                yield _widened(kept, reaches, run, limits)[given:]
            yield block
            kept, given = kept[:0], 0
            continue
        kept = np.concatenate([kept, block])
        if len(kept) - margin > given:
            yield _widened(kept, reaches, run, limits)[given:-margin]
            kept = kept[-2 * margin :]
            given = len(kept) - margin
    if len(kept):
        yield _widened(kept, reaches, run, limits)[given:]


def _widened(values: Floats, reaches: dict[int, int], run: int, limits: Floats) -> Floats:
    result = values.copy()
    for number, reach in reaches.items():
        column = values[:, number]
        low, high = limits[number]
        for railed in (column <= low, column >= high):
            edges = np.flatnonzero(np.diff(railed, prepend=False, append=False)).reshape(-1, 2)
            for start, stop in edges[edges[:, 1] - edges[:, 0] >= run]:
                near = slice(max(0, start - reach), stop + reach)
                inside = (low < column[near]) & (column[near] < high)  # and so not a gap
                past = 1e-6 * (high - low)  # a limit lies midway between two counts, and could round either way
                result[near, number][inside] = low - past if column[start] <= low else high + past
    return result
