"""The three columns that say where a row lies: its boot, its segment and its wall time."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

PLACE_COLUMNS = ("boot", "segment", "wall_time")
_LATEST_S = 7e9  # in the year 2191, well within what pandas can hold


def place(
    rows: pd.DataFrame, boot: ArrayLike = np.nan, segment: ArrayLike = np.nan, wall_s: ArrayLike = np.nan
) -> pd.DataFrame:
    """The rows with those columns last, empty where the value is NaN. A column that they have is kept."""

    def whole(values: ArrayLike) -> pd.arrays.IntegerArray:
        unknown = np.broadcast_to(np.isnan(values), len(rows))
        return pd.arrays.IntegerArray(np.where(unknown, 0, values).astype(np.int64), unknown.copy())

    seconds = np.asarray(wall_s, float)
    wall_ms = whole(np.where(np.abs(seconds) < _LATEST_S, np.rint(seconds * 1000), np.nan))
    never = np.datetime64("NaT", "ms").astype(np.int64)
    made = whole(boot), whole(segment), wall_ms.to_numpy(np.int64, na_value=never).view("datetime64[ms]")
    columns = {name: rows[name].array for name in rows.columns if name not in PLACE_COLUMNS}
    for name, values in zip(PLACE_COLUMNS, made, strict=True):
        columns[name] = rows[name].astype(values.dtype).array if name in rows else values
    return pd.DataFrame(columns, copy=False)
