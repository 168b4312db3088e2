"""Sehle's threshold procedure: widen a quantile from each group's median until the two would overlap."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epochlet._readers.text import find_column, require_column
from epochlet._readers.text.numbers import numbers, place
from epochlet._stream.arrays import Floats
from epochlet._study.batch.manifest import SUBJECT
from epochlet._study.fks.agreement import RATINGS, kappa, plain, rated_fatigued
from epochlet._study.inputs import TableSource, load_table
from epochlet.errors import InputError, warn

COHORT = "cohort"
"""The table that `fks --cohort` writes."""

_NONE = ("", "null", "none")
_FEWEST = 3
_FEW = 10
_COARSEST = 2  # the least threshold, in steps of its last digit


@dataclass(frozen=True)
class Threshold:
    """`quantile` is how far the selections reach from the medians: 0.5 when the groups do not overlap.

    `kappa` is Cohen's, between the labels and the verdicts at this threshold, with its 95% interval.
    """

    threshold: float
    quantile: float
    highest_not_fatigued: float
    lowest_fatigued: float
    median_not_fatigued: float
    median_fatigued: float
    count_not_fatigued: int
    count_fatigued: int
    disagreeing: int
    kappa: float
    kappa_low: float
    kappa_high: float


def fit_threshold(index: ArrayLike, fatigued: ArrayLike, name: str = "The cohort") -> Threshold:
    """From each person's index, and whether a conventional rating finds them fatigued."""
    values, labels = np.asarray(index, float), np.asarray(fatigued, bool)
    rested, tired = np.sort(values[~labels]), np.sort(values[labels])
    counts = f"{name} has {len(tired)} fatigued people and {len(rested)} others"
    if min(len(rested), len(tired)) < _FEWEST:
        raise InputError(f"{counts}. Each group needs at least {_FEWEST}, and {_FEW} or more is better.")
    if min(len(rested), len(tired)) < _FEW:
        warn(f"{counts}. A threshold from fewer than {_FEW} in a group is rough.")

    # Widening from the medians ends where both groups have lost as few people as parts them.
    smaller = min(len(rested), len(tired))
    left_out = next((k for k in range((smaller + 1) // 2) if rested[-1 - k] < tired[k]), None)
    if left_out is None:
        raise InputError(
            f"{name}: the fatigued group's median index, {np.median(tired):.3g}, is not clearly above the others', "
            f"{np.median(rested):.3g}, so no threshold parts them. Check that the labels are not reversed."
        )
    if left_out > smaller / 4:
        warn(f"{name}: {left_out} of each group overlap the other. The procedure is meant for at most a quarter.")
    low, high = float(rested[-1 - left_out]), float(tired[left_out])
    threshold = _within_overlap(low, high, rested, tired) if left_out else _roundest(low, high)
    return Threshold(
        threshold, 0.5 - 2 * left_out / len(values), low, high,
        float(np.median(rested)), float(np.median(tired)), len(rested), len(tired),
        _disagreeing(threshold, rested, tired), *kappa(labels, values > threshold),
    )  # fmt: skip


def _disagreeing(threshold: float, rested: Floats, tired: Floats) -> int:
    return int((rested > threshold).sum() + (tired <= threshold).sum())


def _roundest(low: float, high: float) -> float:
    """The number with the fewest decimals from `low` to below `high`, nearest their middle."""
    middle = (low + high) / 2
    for scale in 10 ** np.arange(16):
        for choice in (round(middle * scale) / scale, math.ceil(low * scale) / scale):
            if low <= choice < high and choice > 0:
                return float(choice)
    return middle


def _within_overlap(low: float, high: float, rested: Floats, tired: Floats) -> float:
    """The paper takes "the nearest integer" of the interval, which wrong labels widen to hold several, or none.

    One that finds as many people fatigued as the labels do is taken, for exchanging labels does not move it,
    unless it agrees with them clearly less than it might. Else it is the nearest to where they agree best.
    """
    pooled = np.sort(np.append(rested, tired))
    errors = np.array([_disagreeing(value, rested, tired) for value in pooled[:-1]])
    best = np.flatnonzero(errors == errors.min())
    target = float(np.interp((best[0] + best[-1] + 1) / 2, np.arange(len(pooled)), pooled))
    target = min(max(target, low), high)
    # Whole numbers are too coarse for a cohort whose indices are far below the paper's.
    decimals = max(0, math.ceil(math.log10(_COARSEST / target))) if target else 0
    below, above = pooled[len(rested) - 1 : len(rested) + 1]
    balanced = round(float(below + above) / 2, decimals)
    if below <= balanced < above and _disagreeing(balanced, rested, tired) <= errors.min() + 1:
        target = balanced
    return round(target, decimals) or _roundest(low, high)


def _invalid(table: pd.DataFrame, filled: NDArray[np.bool_], verdict: str | None) -> NDArray[np.bool_]:
    """The rows for which `fks` gave a reason, or no verdict."""
    invalid = np.zeros(len(table), bool)
    if reason := find_column(table, "reason"):
        invalid |= table[reason].map(lambda cell: not pd.isna(cell) and plain(cell) not in _NONE).to_numpy(bool)
    if verdict:
        invalid |= table[verdict].map(lambda cell: pd.isna(cell) or plain(cell) in _NONE).to_numpy(bool)
    invalid &= filled
    if invalid.any():
        warn(
            f"{place(table, int(np.argmax(invalid)))}: the comparison was not valid, since it has a reason or no "
            f"verdict. Such rows left out: {invalid.sum()}."
        )
    return invalid


def calibrate_fks(
    cohort: TableSource,
    *,
    index: str | None = None,
    label: str | None = None,
    fatigued: str | None = None,
) -> Threshold:
    """Find the fatigue index's threshold for a cohort.

    Parameters
    ----------
    cohort
        A table with a row for each person: a path, a data frame, or the folder that `fks_cohort` wrote.
    index
        The column that holds the index, if its name is not a usual one.
    label
        Likewise, the column that says who is fatigued.
    fatigued
        The value in that column that means fatigued.

    Returns
    -------
    The `threshold`, with `quantile`, `highest_not_fatigued`, `lowest_fatigued`, `disagreeing` and `kappa`.

    Examples
    --------
    >>> epochlet.calibrate_fks("cohort.csv", label="group", fatigued="MS").threshold
    """
    if not isinstance(cohort, pd.DataFrame) and (written := Path(cohort, f"{COHORT}.csv")).is_file():
        cohort = written
    elif not isinstance(cohort, pd.DataFrame) and Path(cohort).is_dir():
        raise InputError(f"{cohort} has no {COHORT}.csv. Give a table, or a folder that `epochlet fks --cohort` wrote.")
    table = load_table(cohort)
    name = table.attrs["file"]
    index = require_column(table, *([index] if index else ["fks", "delta_f", "fatigue_index", "index"]))
    # Beside other output of `fks`, `fatigued` is its own verdict, and a threshold fitted to that would be circular.
    verdict = find_column(table, "fatigued") if find_column(table, "reason", "threshold") else None
    label = require_column(table, *([label] if label else sorted(RATINGS, key=lambda each: each == verdict)))
    if label == verdict:
        warn(f"{name}: if {label} is the index's own verdict, the fit is circular. Name the rating with --label.")

    values = numbers(table, index)
    filled = ~np.isnan(values) & table[label].notna().to_numpy()
    if (values < 0).any():
        raise InputError(f"{place(table, int(np.argmax(values < 0)))}: {index} is negative, which the index cannot be.")
    if not filled.all():
        warn(
            f"{place(table, int(np.argmin(filled)))}: no {index} or no {label}. Such rows left out: {(~filled).sum()}."
        )

    filled &= ~_invalid(table, filled, verdict)

    if (person := find_column(table, *SUBJECT)) and (again := table[person][filled].dropna().duplicated()).any():
        warn(f"{place(table, int(again.idxmax()))}: this {person} has several rows, and each is taken for a person.")
    return fit_threshold(values[filled], rated_fatigued(table[label][filled], fatigued, name), name)
