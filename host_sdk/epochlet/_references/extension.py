"""The table of another package's feature, from its own float definition for one window."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Signal, worst


def extension_table(
    signal: Signal,
    definition: Callable[[Floats], Sequence[float]],
    *,
    window: int,
    hop: int,
    columns: Sequence[str],
    channels: Sequence[str | int],
) -> pd.DataFrame:
    """With the labels of `channels` there is a row for each channel, and without them one for all."""
    rows = []
    for segment in signal.segments():
        for start in segment.windows(window, hop):
            samples = segment.values[start : start + window] - (0 if signal.offsets is None else signal.offsets)
            labels = [segment.quality(start, window, channel) for channel in range(samples.shape[1])]
            parts = zip(channels, samples.T, labels, strict=True) if channels else [("", samples, worst(*labels))]
            for channel, part, quality in parts:
                values = [np.nan] * len(columns) if quality == "gap" else definition(part.copy())
                rows.append([(segment.first + start) / signal.rate_hz, channel, *values, quality])
    table = pd.DataFrame(rows, columns=["time_s", "channel", *columns, "quality"])
    table = table.astype(dict.fromkeys(["time_s", *columns], float))
    return table if channels else table.drop(columns="channel")
