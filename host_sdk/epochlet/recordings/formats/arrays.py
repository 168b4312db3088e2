"""Samples in memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epochlet.recordings.model import BLOCK_ROWS, Chunk, Signal, Source
from epochlet.recordings.units import split_unit


def memory_source(samples: Any, names: Sequence[str] | None, label: str = "The array") -> Source:
    frame = pd.DataFrame(samples, columns=names)
    times_s = frame.pop("time_s").to_numpy(float) if "time_s" in frame else None
    values = frame.to_numpy(float)

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        for first in range(0, len(values), BLOCK_ROWS):
            rows = slice(first, first + BLOCK_ROWS)
            yield Chunk(None if times_s is None else times_s[rows], np.take(values[rows], positions, axis=1))

    signals = tuple(Signal(str(name), split_unit(str(name))[1]) for name in frame)
    return Source(label, "table", signals, read, "rate" if times_s is None else "stamps", len(values))
