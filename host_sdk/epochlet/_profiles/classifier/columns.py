"""The columns of `batch` that a node has as integers, and its integers for cut points on them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._profiles import profile_classes
from epochlet._profiles.base import Profile
from epochlet._profiles.wide import averaged_name, mean_in_units
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Field
from epochlet._stream.rows import in_units
from fixed_point._trees import UNDEFINED

Integers = NDArray[np.int64]
_REACH = 1 << 29  # of a node's features, either way


@dataclass(frozen=True)
class NodeColumn:
    profile: str
    column: str  # of the profile's table
    channel: str  # empty if the table has none
    field: str
    feature: str  # its word in the profile's `features` setting, if it has one


def node_column(name: str) -> NodeColumn | None:
    """None for a column of `batch` that a single node does not have."""
    for kind in profile_classes():
        if offered := kind.in_classifier:
            table = kind.outputs.tables[0]
            for column, (field, feature) in offered.columns.items():
                stem = column if table.in_batch == "epochs" else averaged_name(table.name, column)
                if match := re.fullmatch(f"{stem}_({offered.channels})" if offered.channels else f"{stem}()", name):
                    return NodeColumn(kind.name, column, match[1], field, feature)
    return None


def epoch_thresholds(profile: Profile[Any], columns: list[NodeColumn], cut_points: Floats) -> Integers:
    """For each column and cut point, the largest integer that the host would finish to no more than the cut point.

    The integers go through the decoder's rounding and the profile's own post-processor, so the two cannot differ.
    """
    table, post_processor = profile.tables()[0], profile.post_processor()
    fields, names = (np.array([getattr(column, part) for column in columns], str) for part in ("field", "column"))

    def finished(counts: Integers) -> Floats:
        sent = {field.name: np.where(fields == field.name, in_units(field, counts), np.nan) for field in table.fields}
        ((_, rows),) = post_processor.feed(table.name, pd.DataFrame({"node": "", "time_s": 0, "channel": 0} | sent))
        return np.asarray(sum(np.where(names == name, rows[name], 0) for name in set(names)))

    signed = np.isin(fields, [field.name for field in table.fields if field.coding == "signed"])
    return _largest(finished, cut_points, np.where(signed, -_REACH, 0))


def mean_thresholds(field: Field, cut_points: Floats, most_rows: int) -> Integers:
    """Likewise for a mean of up to `most_rows` integers, which the node floors to steps of 1 / most_rows^2.

    Two different means are at least a step apart, so none is confused with another.
    """
    rows = np.arange(1, most_rows + 1)[:, None]
    lowest = np.zeros((most_rows, len(cut_points)), np.int64) - _REACH * (field.coding == "signed")
    sums = _largest(lambda sums: mean_in_units(sums / rows, field.scale), cut_points, lowest)
    return np.asarray(np.clip((sums * most_rows**2 // rows).max(axis=0), UNDEFINED, -UNDEFINED))


def _largest(value: Callable[[Integers], Floats], cut_points: Floats, lowest: Integers) -> Integers:
    """By bisection, since `value` never falls. One below `lowest` where even that is above the cut point."""
    low, high = lowest - 1, np.full_like(lowest, _REACH)
    while (unsettled := high - low > 1).any():
        middle = (low + high + 1) // 2
        within = value(middle) <= cut_points
        low, high = np.where(unsettled & within, middle, low), np.where(unsettled & ~within, middle, high)
    return low
