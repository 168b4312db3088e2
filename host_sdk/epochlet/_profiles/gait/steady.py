"""Where a walk is steady: after it has reached its pace, and before it winds down."""

import numpy as np
import pandas as pd

from epochlet._stream.arrays import Floats

WHOLE = 4 / 3
"""Walking shorter than this many windows is taken to be the minute itself."""

_FEW = 7  # strides whose median is the pace of the moment
_SETTLED = 0.1
_STOPPING = 0.25  # wider, for a gait that falls apart at the end is what the index looks for
_LEVEL = 0.01
_LONGEST_TAIL = 12  # strides
_SLACK_S = 4  # of starting or stopping that a minute may hold, and still be steady
_UNBROKEN = 0.8  # the share of the time that strides must fill


def lies_within(span: tuple[float, float] | None, from_s: float, to_s: float) -> bool:
    """Whether the strides from `from_s` to `to_s` are steady, given the walk's `steady_span`."""
    return span is not None and span[0] - _SLACK_S <= from_s and to_s <= span[1] + _SLACK_S


def steady_span(strides: pd.DataFrame, window_s: float) -> tuple[float, float] | None:
    """From the start of the first steady stride to the end of the last, in one node's `strides` table.

    None for a walk that is never steady. Needs one stride.
    """
    starts_s, lengths_s, sizes_g = strides.sort_values("time_s")[["time_s", "stride_s", "size_g"]].to_numpy(float).T
    ends_s = starts_s + lengths_s
    pace = np.log(np.column_stack([lengths_s, np.maximum(sizes_g, 1e-6)]))
    first = _first_steady(starts_s, lengths_s, pace, window_s, _SETTLED)
    roughly = _first_steady(starts_s, lengths_s, pace, window_s, _STOPPING)
    from_end = _first_steady(-ends_s[::-1], lengths_s[::-1], pace[::-1], window_s, _STOPPING)
    if roughly is None or from_end is None:
        return None
    if first is None:
        first = roughly
    if ends_s[-1] - starts_s[0] < WHOLE * window_s and roughly == 0:
        first = 0  # it was cut from a walk that had already begun
    last = len(pace) - 1 - from_end
    if last - first < min(_FEW, len(pace) - 1):
        return None
    return float(starts_s[first]), float(ends_s[last])


def _first_steady(starts_s: Floats, lengths_s: Floats, pace: Floats, window_s: float, tolerance: float) -> int | None:
    """The first stride from which the walk goes on unbroken, at the pace of the window that follows."""
    if len(pace) <= 2 * _FEW:
        return 0  # too few to show a trend
    for first in range(len(pace) - 2 * _FEW):
        stop = int(np.searchsorted(starts_s, starts_s[first] + window_s))
        few = slice(first, first + _FEW)
        if lengths_s[few].sum() < _UNBROKEN * (starts_s[few.stop] - starts_s[first]):
            continue
        if lengths_s[first:stop].sum() < _UNBROKEN * min(window_s, starts_s[-1] - starts_s[first]):
            continue
        ahead = pace[first : max(stop, few.stop)]
        usual = np.median(ahead, axis=0)
        # From one stride to the next, so that a trend does not pass for unevenness.
        uneven = np.median(np.abs(np.diff(ahead, axis=0)), axis=0)
        lately = np.abs(np.median(pace[few], axis=0) - usual) <= np.maximum(tolerance, uneven)
        itself = np.abs(pace[first] - usual) <= tolerance + 2 * uneven
        if lately.all() and itself.all():
            return first + _tail(ahead - usual, np.sign(pace[0] - usual), uneven) if first else 0
    return None


def _tail(excess: Floats, side: Floats, uneven: Floats) -> int:
    """How many more strides stay on the side that the walk started from. They would pass for deviation."""
    arrived = side * excess[:_LONGEST_TAIL] <= np.maximum(_LEVEL, uneven / 2)
    return int((~np.logical_or.accumulate(arrived)).sum(axis=0).max())
