"""Stretches of time, as (start, end) rows, and the time that the rows of a table stand for."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epochlet._stream.arrays import Floats


def step_s(rows: pd.DataFrame) -> float:
    """The usual time from one row's window to the next."""
    steps = np.diff(np.unique(rows["time_s"].to_numpy(float)))
    return float(np.median(steps)) if len(steps) else 1.0


def lengths_s(rows: pd.DataFrame) -> pd.Series:
    """The time that each row stands for."""
    return rows["duration_s"].fillna(0) if "duration_s" in rows else pd.Series(step_s(rows), rows.index)


def merged(starts_s: ArrayLike, lengths_s: ArrayLike, most: int | None = None) -> Floats:
    """The union, in order. With `most`, the narrowest spaces between are closed until no more remain."""
    starts = np.asarray(starts_s, float)
    ends = starts + np.nan_to_num(np.asarray(lengths_s, float))
    order = np.argsort(starts)[: np.count_nonzero(~np.isnan(starts))]
    if not len(order):
        return np.empty((0, 2))
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    spaces = starts[1:] - ends[:-1]
    breaks = np.flatnonzero(spaces > 1e-6)
    if most is not None and len(breaks) >= most:
        breaks = np.sort(breaks[np.argsort(spaces[breaks])[len(breaks) - most + 1 :]])
    return np.column_stack([starts[np.r_[0, breaks + 1]], ends[np.r_[breaks, -1]]])


def total_s(spans: Floats) -> float:
    return float(np.diff(spans).sum())


def spoken(seconds: float) -> str:
    """A length of time in its two largest units."""
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest_s} s" if rest_s else f"{minutes} min"
    hours, rest_min = divmod(round(seconds / 60), 60)
    return f"{hours} h {rest_min} min" if rest_min else f"{hours} h"
