"""The rows of several nodes and boots on one time axis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

_KEY = ["node", "boot"]


def line_up(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Put all nodes and boots on one time axis.

    Boots lie where the wall clock puts them. One that never met a host is laid end to end with its
    neighbours, since the time that the node was off is unknown. A single boot is left as it is.

    Parameters
    ----------
    tables
        The tables of one result, by name.

    Returns
    -------
    The tables with `time_s` counted from the first sample of the earliest boot, and `wall_time` as dates.

    Examples
    --------
    >>> epochlet.line_up(epochlet.decode("out/stream.epl"))["motor"]
    """
    result = dict(tables)
    placed = [name for name, table in tables.items() if {*_KEY, "time_s", "segment", "wall_time"} <= {*table.columns}]
    for name in placed:
        wall_time = pd.to_datetime(tables[name]["wall_time"], format="ISO8601").astype("datetime64[ms]")
        result[name] = tables[name].assign(wall_time=wall_time)
    filled = [name for name in placed if len(result[name])]
    if not filled:
        return result
    boots = pd.concat([_extent(result[name]) for name in filled]).groupby(level=_KEY)
    extents = boots.agg({"segment": "min", "start_s": "min", "length_s": "max"}).sort_values("segment")
    if len(extents) < 2:
        return result

    starts_s = pd.concat([_end_to_end(own) for _, own in extents.groupby(level="node")])
    dated = extents["start_s"].notna().groupby(level="node").transform("any")
    origin_s = starts_s[dated[dated].index].min() if dated.any() else 0.0
    starts_s[dated[dated].index] -= origin_s
    for name in filled:
        table = result[name]
        own_s = table["time_s"].astype(float) + starts_s.reindex(_keys(table)).to_numpy()
        result[name] = table.assign(time_s=(_unix_s(table) - origin_s).round(3).fillna(own_s.round(6)))
    return result


def _unix_s(table: pd.DataFrame) -> pd.Series:
    return (table["wall_time"] - pd.Timestamp(0)).dt.total_seconds()


def _keys(table: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table[_KEY].astype({"node": object, "boot": float}))


def _extent(table: pd.DataFrame) -> pd.DataFrame:
    time_s = table["time_s"].astype(float)
    columns = {"segment": table["segment"].astype(float), "start_s": _unix_s(table) - time_s, "length_s": time_s}
    rows = pd.DataFrame(columns).set_axis(_keys(table)).groupby(level=_KEY)
    return rows.agg({"segment": "min", "start_s": "first", "length_s": "max"})


def _end_to_end(boots: pd.DataFrame) -> pd.Series:
    """The start of each of one node's boots: in Unix seconds if any has a clock, else from 0."""
    starts_s = boots["start_s"].to_numpy(copy=True)
    lengths_s = np.nan_to_num(boots["length_s"].to_numpy())
    first = int(np.argmax(~np.isnan(starts_s)))
    starts_s[first] = np.nan_to_num(starts_s[first])
    for index in reversed(range(first)):
        starts_s[index] = starts_s[index + 1] - lengths_s[index]
    for index in range(first + 1, len(starts_s)):
        if np.isnan(starts_s[index]):
            starts_s[index] = starts_s[index - 1] + lengths_s[index - 1]
    return pd.Series(starts_s, boots.index)
