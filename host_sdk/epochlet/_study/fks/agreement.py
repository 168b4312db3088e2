"""A conventional rating of fatigue, and how well the index's verdicts agree with it."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from epochlet.errors import InputError

RATINGS = ("label", "fatigued", "fatigue", "group", "rating")
_YES = ("1", "true", "yes", "y", "fatigued", "fatigue", "ms-f")
_NO = (
    "0", "false", "no", "n", "not-fatigued", "non-fatigued", "nonfatigued", "unfatigued", "non-fatigue",
    "nonfatigue", "no-fatigue", "ms-nf", "non-ms", "healthy", "control",
)  # fmt: skip
_FEWEST_FOR_INTERVAL = 20


class Kappa(NamedTuple):
    """Cohen's kappa, with its 95% interval for large samples. NaN where it is undefined."""

    kappa: float
    kappa_low: float
    kappa_high: float


def plain(label: object) -> str:
    text = "-".join(str(label).casefold().replace("_", " ").split())
    return text.removesuffix(".0")


def rated_fatigued(labels: pd.Series, fatigued: str | None, name: str) -> NDArray[np.bool_]:
    """`labels` has no empty cell. `fatigued` is the label that means so, if it is not a usual one."""
    words = [plain(cell) for cell in labels]
    found = ", ".join(sorted(set(map(str, labels)))[:12])
    if fatigued is None and not set(words) <= {*_YES, *_NO}:
        raise InputError(f"{name}: {labels.name} holds {found}. Say which of these means fatigued with --fatigued.")
    if fatigued is not None and plain(fatigued) not in words:
        raise InputError(f"{name}: no {labels.name} is {fatigued!r}. Choose --fatigued from: {found}.")
    return np.isin(words, _YES if fatigued is None else [plain(fatigued)])


def kappa(rated: ArrayLike, found: ArrayLike) -> Kappa:
    """Between two verdicts on each person. The interval's formula fails for few people, and for perfect agreement."""
    from statsmodels.stats.inter_rater import cohens_kappa

    counts = np.bincount(2 * np.asarray(rated, int) + np.asarray(found, int), minlength=4).reshape(2, 2)
    if counts.sum() in counts.diagonal():  # nobody, or the same verdict on all
        return Kappa(math.nan, math.nan, math.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        result = cohens_kappa(counts)
    if counts.sum() < _FEWEST_FOR_INTERVAL or not result.std_kappa > 1e-6:
        return Kappa(float(result.kappa), math.nan, math.nan)
    return Kappa(float(result.kappa), max(float(result.kappa_low), -1), min(float(result.kappa_upp), 1))


def in_words(found: Kappa) -> str:
    if math.isnan(found.kappa):
        return "Cohen's kappa is undefined, since it takes people of both kinds"
    interval = "" if math.isnan(found.kappa_low) else f" (95% interval {found.kappa_low:.2f} to {found.kappa_high:.2f})"
    return f"Cohen's kappa is {found.kappa:.2f}{interval}"
