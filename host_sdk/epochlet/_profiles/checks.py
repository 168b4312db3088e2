"""Comparing the node's tables with the reference's.

The reference alone says which rows are compared, so that a node cannot excuse a row by its label or by leaving it out.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

UNCOMPARED = ("gap", "clipped", "settling")
"""Where the reference gives such a label, it and the node have different input, so no bound applies to the values."""


@dataclass(frozen=True)
class Check:
    """`beyond` of the `compared` values are outside the bound, and `allowed` may be."""

    feature: str
    bound: str
    compared: int
    beyond: int
    allowed: int
    worst_error: float
    unit: str

    @property
    def passed(self) -> bool | None:
        """None if there was nothing to compare."""
        return self.beyond <= self.allowed if self.compared else None


def _indexed(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(time_s=table["time_s"].astype(float).round(4))
    if "channel" not in table:
        return table.set_index("time_s")
    return table.astype({"channel": str}).set_index(["time_s", "channel"])


def pair_rows(
    node: pd.DataFrame, reference: pd.DataFrame, uncompared: tuple[str, ...] = UNCOMPARED
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reference's comparable rows, and before them the node's. A row that the node lacks is all NaN there."""
    ours, theirs = _indexed(node), _indexed(reference)
    theirs = theirs[~theirs["quality"].isin(uncompared)]
    return ours[~ours.index.duplicated()].reindex(theirs.index), theirs


def same_rows(table: str, node: pd.DataFrame, reference: pd.DataFrame) -> Check:
    """A row that the node leaves out, invents or repeats counts against it."""
    ours, theirs = _indexed(node).index, _indexed(reference).index
    left_out = int((~theirs.isin(ours)).sum())
    invented = int((~ours.isin(theirs) | ours.duplicated()).sum())
    wrong = left_out + invented
    return Check(f"{table} rows", "none left out or added", len(theirs) + invented, wrong, 0, wrong, "rows")


def same_labels(table: str, ours: ArrayLike, theirs: ArrayLike, *, bound: str = "the same", share: float = 1) -> Check:
    """`share` of the quality labels must agree."""
    differing = np.asarray(ours, str) != np.asarray(theirs, str)
    count, wrong = len(differing), int(differing.sum())
    return Check(f"{table} quality", bound, count, wrong, allowance(count, 1 - share), wrong, "labels")


def rows_and_labels(table: str, node: pd.DataFrame, reference: pd.DataFrame) -> list[Check]:
    """For a table whose rows lie on a fixed grid: both sides must have the same rows, with the same labels."""
    ours, theirs = pair_rows(node, reference, uncompared=())
    return [same_rows(table, node, reference), same_labels(table, ours["quality"], theirs["quality"])]


def within(
    feature: str,
    ours: ArrayLike,
    theirs: ArrayLike,
    *,
    bound: str,
    unit: str = "",
    relative: float = 0,
    absolute: ArrayLike = 0,
    share: float = 1,
) -> Check:
    """`share` of the values must be within relative * |theirs| + absolute.

    A value that only one side leaves undefined is beyond the bound. One that both do is not counted as compared.
    """
    got, wanted = np.asarray(ours, float).ravel(), np.asarray(theirs, float).ravel()
    errors = np.abs(got - wanted)
    good = (errors <= relative * np.abs(wanted) + np.asarray(absolute))[~(np.isnan(got) & np.isnan(wanted))]
    worst = float(errors[~np.isnan(errors)].max(initial=0))
    return Check(feature, bound, len(good), int((~good).sum()), allowance(len(good), 1 - share), worst, unit)


def allowance(count: int, share: float) -> int:
    """How many of `count` are no more than `share` of it."""
    return int(count * share + 1e-9)


def nearest(time_s: ArrayLike, others_s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """For each time, the position of the nearest of the others and the distance to it: infinite if there are none."""
    time_s, others_s = np.asarray(time_s, float), np.asarray(others_s, float)
    order = np.argsort(others_s, kind="stable")
    fenced_s = np.concatenate([[-np.inf], others_s[order], [np.inf]])
    after = np.searchsorted(fenced_s, time_s)
    chosen = after - (time_s - fenced_s[after - 1] <= fenced_s[after] - time_s)
    return np.concatenate([[0], order, [0]])[chosen].astype(int), np.abs(fenced_s[chosen] - time_s)


def pair_events(node: pd.DataFrame, reference: pd.DataFrame, reach_s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Positions in both tables of the events that are each other's nearest, and within `reach_s` (one for each of
    the reference's, or for all). So an event that the node repeats is paired only once."""
    ours, distances_s = nearest(reference["time_s"], node["time_s"])
    theirs = np.flatnonzero(distances_s <= np.asarray(reach_s))
    theirs = theirs[nearest(node["time_s"], reference["time_s"])[0][ours[theirs]] == theirs]
    return ours[theirs], theirs
