"""For ordered scores: weighted kappa, and the baseline that a classifier should beat, cut points on log RMS."""

from typing import Any

import numpy as np

from epochlet._stream.arrays import Floats
from epochlet._study.classification.cohort import Cohort
from epochlet._study.classification.svm_fitting import Codes


def weighted_kappa(truth: Codes, predicted: Codes, classes: int) -> float:
    """Cohen's, with quadratic weights on the classes' places in order."""
    from sklearn.metrics import cohen_kappa_score

    return round(float(cohen_kappa_score(truth, predicted, labels=np.arange(classes), weights="quadratic")), 4)


def cut_point_classes(train: Floats, classes: Codes, held: Floats) -> Codes:
    """By cut points that give each class as many training values as it has. The scores may rise or fall with size."""
    from scipy.stats import rankdata

    sign = -1 if np.dot(rankdata(train) - (len(train) + 1) / 2, rankdata(classes)) < 0 else 1
    sizes, grades = np.sort(sign * train), np.sort(classes)
    changes = np.flatnonzero(np.diff(grades))
    cut_points = (sizes[changes] + sizes[changes + 1]) / 2
    return np.asarray(np.unique(grades)[np.searchsorted(cut_points, sign * held)])


def rms_baseline(cohort: Cohort) -> dict[str, Any] | None:
    """On the classifier's own folds and cases. None if the table has no RMS, or some cases lack it."""
    rows = cohort.rows.assign(size=cohort.log_rms, code=cohort.sample().classes)
    if cohort.by_subject:
        rows = rows.groupby("subject").agg({"size": "mean", "code": "first", "fold": "first"})
    sizes, truth, folds = (rows[name].to_numpy() for name in ("size", "code", "fold"))
    if np.isnan(sizes).any():
        return None
    predicted = np.empty_like(truth)
    splits = [(folds != fold, folds == fold) for fold in set(folds)] if cohort.by_subject else cohort.splits()
    for train, held in splits:
        predicted[held] = cut_point_classes(sizes[train], truth[train], sizes[held])
    return {
        "weighted_kappa": weighted_kappa(truth, predicted, len(cohort.classes)),
        "error_percent": round(100 * float(np.mean(predicted != truth)), 2),
    }
