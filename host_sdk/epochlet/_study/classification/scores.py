"""From scores to decisions, to a subject's score, and to the area under the ROC curve."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._stream.arrays import Floats

_Z95 = 1.959964
_RESAMPLES = 2000


def decide(scores: Floats) -> NDArray[np.intp]:
    """The class of each row: by the sign of a single score, else the one with the highest."""
    return np.asarray((scores[:, 0] > 0).astype(np.intp) if scores.shape[1] == 1 else scores.argmax(axis=1))


def score_names(classes: Sequence[str]) -> list[str]:
    return ["score"] if len(classes) == 2 else [f"score_{name}" for name in classes]


def combine_tests(scores: Floats) -> float:
    """A score that is positive exactly when Akhmadeev's rule says so, given a subject's score in each test.

    The rule: the most positive score is larger in magnitude than all the others, or two are positive.
    """
    ranked = np.sort(scores)
    return float(max((ranked[-1] + ranked[0]) / 2, ranked[-2]) if len(ranked) > 1 else ranked[0])


def subject_scores(rows: pd.DataFrame, classes: Sequence[str]) -> pd.DataFrame:
    """By subject: the mean score in each `test`, if there is that column, the tests combined, and the class."""
    names = score_names(classes)
    if "test" not in rows:
        pooled = rows.groupby("subject")[names].mean()
    else:
        by_test = rows.groupby(["subject", "test"])[names].mean()
        pooled = by_test.groupby("subject").agg(combine_tests if len(classes) == 2 else "mean")
        if len(classes) == 2:
            pooled = by_test["score"].unstack().add_prefix("score_").rename_axis(columns=None).join(pooled)
    return pooled.assign(predicted=np.array(classes, object)[decide(pooled[names].to_numpy())])


def auroc(scores: Floats, positive: NDArray[np.bool_], weights: Floats | None = None) -> float:
    """The chance that a positive outscores a negative. A tie counts half."""
    return _area(
        np.unique(scores, return_inverse=True)[1], positive, np.ones(len(scores)) if weights is None else weights
    )


def _area(ranks: NDArray[np.intp], positive: NDArray[np.bool_], weights: Floats) -> float:
    ups, downs = np.bincount(ranks, weights * positive), np.bincount(ranks, weights * ~positive)
    pairs = ups.sum() * downs.sum()
    return float(ups @ (downs.cumsum() - downs / 2) / pairs) if pairs else np.nan


def interval_of_subjects(area: float, positives: int, negatives: int) -> tuple[float, float]:
    """95%, for one score from each subject: every true area from which `area` is within 1.96 standard errors.

    The standard error is that of exponential scores, taken at the true area. So the interval keeps its
    width when a small study separates perfectly, where a bootstrap would claim certainty.
    """
    true = np.linspace(0, 1, 20_001)
    others = (positives + negatives) / 2 - 1
    variance = (
        true * (1 - true) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true))) / (positives * negatives)
    )
    inside = true[(area - true) ** 2 <= _Z95**2 * variance]
    return float(inside.min(initial=area)), float(inside.max(initial=area))


def interval_of_rows(
    scores: Floats, positive: NDArray[np.bool_], subjects: NDArray[np.intp], seed: int
) -> tuple[float, float]:
    """95%, by a bootstrap of whole subjects, since the rows of one are not independent."""
    ranks = np.unique(scores, return_inverse=True)[1]
    names, owners = np.unique(subjects, return_inverse=True)
    draws = np.random.default_rng(seed).multinomial(len(names), np.full(len(names), 1 / len(names)), _RESAMPLES)
    low, high = np.nanquantile([_area(ranks, positive, draw[owners]) for draw in draws], [0.025, 0.975])
    return float(low), float(high)
