"""Comparing the node's tables with the reference's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

UNCOMPARED = ("gap", "clipped", "settling")
"""On such rows the node and the reference have different input, so no bound applies."""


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
    def passed(self) -> bool:
        return self.beyond <= self.allowed


def pair_rows(node: pd.DataFrame, reference: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The comparable rows of both, side by side. A row that one of them lacks is all NaN there."""

    def indexed(table: pd.DataFrame) -> pd.DataFrame:
        table = table.assign(time_s=table["time_s"].astype(float).round(4))
        if "channel" not in table:
            return table.set_index("time_s")
        return table.astype({"channel": str}).set_index(["time_s", "channel"])

    ours, theirs = indexed(node).align(indexed(reference), join="outer", axis=0)
    keep = ~theirs["quality"].isin(UNCOMPARED) & ~ours["quality"].isin(["clipped"])
    return ours[keep], theirs[keep]


def within(
    feature: str,
    ours: ArrayLike,
    theirs: ArrayLike,
    *,
    bound: str,
    unit: str = "",
    relative: float = 0,
    absolute: float = 0,
    share: float = 1,
) -> Check:
    """`share` of the values must be within relative * |theirs| + absolute. Undefined must match undefined."""
    got, wanted = np.asarray(ours, float).ravel(), np.asarray(theirs, float).ravel()
    errors = np.abs(got - wanted)
    good = (errors <= relative * np.abs(wanted) + absolute) | (np.isnan(got) & np.isnan(wanted))
    worst = float(errors[~np.isnan(errors)].max(initial=0))
    return Check(feature, bound, len(good), int((~good).sum()), allowance(len(good), 1 - share), worst, unit)


def allowance(count: int, share: float) -> int:
    """How many of `count` are no more than `share` of it."""
    return int(count * share + 1e-9)
