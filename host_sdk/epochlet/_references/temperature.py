"""Yu's thermometry, in floating point."""

from collections import deque
from statistics import fmean, median

import numpy as np
import pandas as pd

from epochlet._references.windows import Signal

TYPES = {"time_s": float, "celsius": float, "artefact": float, "quality": str}


def temperature_table(
    signal: Signal, *, window: int, slope: float, intercept_c: float, limit_c: float, memory: int, patience: int
) -> pd.DataFrame:
    """`window` is in samples, `memory` and `patience` in windows."""
    rows: list[tuple[float, float, float, str]] = []
    for segment in signal.segments():
        readings = np.clip(segment.values[:, 0], *segment.limits[0])
        recent: deque[float] = deque(maxlen=memory)
        measured: deque[float] = deque(maxlen=3)
        replaced = gap_windows = 0
        for start in segment.windows(window, window):
            time_s = (segment.first + start) / signal.rate_hz
            quality = segment.quality(start, window, 0).replace("flat", "ok")
            if quality == "gap":
                rows.append((time_s, np.nan, np.nan, quality))
                gap_windows += 1
                continue
            if gap_windows >= memory:
                recent.clear()
                measured.clear()
                replaced = 0
            gap_windows = 0
            celsius = slope * readings[start : start + window].mean() + intercept_c
            if replaced == patience:
                recent, replaced = deque([median(measured)], maxlen=memory), 0
            measured.extend([celsius] * (1 if measured else 3))
            artefact = bool(recent) and abs(celsius - fmean(recent)) >= limit_c
            replaced = replaced + 1 if artefact else 0
            if artefact:
                celsius = fmean(recent)
            recent.append(celsius)
            rows.append((time_s, celsius, artefact, quality))
    return pd.DataFrame(rows, columns=list(TYPES)).astype(TYPES)
