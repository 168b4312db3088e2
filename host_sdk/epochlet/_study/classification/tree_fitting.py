"""Fitting boosted decision trees that are small enough for a node."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epochlet._models.conversion import from_scikit_learn
from epochlet._models.cut_trees import SCORE_BITS, CutTrees, is_leaf
from epochlet._stream.arrays import Floats
from epochlet._study.classification.model_file import TreeMachine
from epochlet._study.classification.svm_fitting import Sample, row_weights, thin
from fixed_point._trees import JUMP_SHIFT, KIND_SHIFT, LEAF, SPLIT

_FIT_ROWS = 5000
_MOST_FEATURES = 1 << KIND_SHIFT
_DEPTH = 3
_MOST_TREES = 100  # of at most 15 nodes each, so 12 KB on a node
_MOST_ROUNDS = 40
_NEVER = -100 << SCORE_BITS  # the score of a class that no training row has
# A cut point lies this far from one training value to the next. The middle is often a value that a node can send,
# and the last digit of a table would then decide the class.
_BETWEEN = 0.4987654321


@dataclass(frozen=True)
class Boosting:
    """Its settings are fixed, so there is no search."""

    def fit(self, sample: Sample, seed: int) -> TreeMachine:
        sample = thin(sample, _FIT_ROWS, seed)
        levels = [np.unique(column[~np.isnan(column)]) for column in sample.features.T]
        # Ranks are exact in scikit-learn's float32, and an empty cell ranks below every value.
        ranks = np.column_stack([np.searchsorted(*each) for each in zip(levels, sample.features.T, strict=True)])
        ranks[np.isnan(sample.features)] = -1
        present = np.unique(sample.classes)
        pairs, weights = np.array([[_leaf(0), 0]]), np.zeros(len(levels))
        columns = np.arange(len(levels))
        if len(present) > 1:
            columns = _screened(ranks, sample)
            booster = _booster(ranks[:, columns], sample, seed)
            pairs = np.reshape(from_scikit_learn(booster, SCORE_BITS).nodes, (-1, 2))
            weights[columns] = np.nan_to_num(booster.feature_importances_)
        return _machine(pairs, columns, levels, present, sample.class_count, weights)


def _screened(ranks: NDArray[np.intp], sample: Sample) -> NDArray[np.intp]:
    """The kernel takes 256 features. Of more, those are kept whose ranks differ most between the classes."""
    from sklearn.feature_selection import f_classif

    varying = np.flatnonzero(np.ptp(ranks, axis=0))
    if len(varying) <= _MOST_FEATURES:
        return varying if len(varying) else np.arange(1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sort(varying[np.argsort(-f_classif(ranks[:, varying], sample.classes)[0])[:_MOST_FEATURES]])


def _booster(ranks: NDArray[np.intp], sample: Sample, seed: int) -> Any:
    """Classes count equally, and so do the subjects within one."""
    from sklearn.ensemble import GradientBoostingClassifier

    classes, shares = len(np.unique(sample.classes)), row_weights(sample)
    rounds = min(_MOST_ROUNDS, _MOST_TREES // (1 if classes == 2 else classes))
    booster = GradientBoostingClassifier(
        n_estimators=rounds,
        learning_rate=min(0.5, 4 / rounds),
        max_depth=_DEPTH,
        max_features=min(ranks.shape[1], max(8, round(ranks.shape[1] ** 0.5))),
        min_samples_leaf=max(1, min(20, len(ranks) // (10 * classes))),
        random_state=seed % 2**32,
    )
    return booster.fit(ranks, sample.classes, shares / np.bincount(sample.classes, shares)[sample.classes] * len(ranks))


def _leaf(number: int) -> int:
    return number | LEAF << KIND_SHIFT | 1 << JUMP_SHIFT


def _machine(
    pairs: NDArray[np.int64],
    columns: NDArray[np.intp],
    levels: list[Floats],
    present: NDArray[np.intp],
    class_count: int,
    weights: Floats,
) -> TreeMachine:
    """From nodes that split the ranks of `columns` and score the classes `present`, to cut points and all classes."""
    heads, values = pairs.T.copy()
    leaves = is_leaf(heads)
    indices = heads & 255
    indices[leaves] = present[indices[leaves]]
    split_on = np.where(leaves, -1, columns[np.where(leaves, 0, indices)])
    used = np.unique(split_on[~leaves]).tolist() or [0]
    cut_points = []
    for number, column in enumerate(used):
        own = split_on == column
        ranks = np.unique(values[own & (values >= 0)])
        cut_points.append(tuple(_between(levels[column][rank], levels[column][rank + 1]) for rank in ranks))
        indices[own], values[own] = number, np.searchsorted(ranks, values[own], side="right") - 1
    heads = indices | np.where(leaves, LEAF, SPLIT) << KIND_SHIFT | heads >> JUMP_SHIFT << JUMP_SHIFT
    absent = [word for number in range(class_count) if number not in present for word in (_leaf(number), _NEVER)]
    nodes = (*absent, *np.column_stack([heads, values]).ravel().tolist())
    trees = CutTrees(class_count=class_count, cut_points=tuple(cut_points), nodes=nodes)
    return TreeMachine(columns=used, importances=weights[used].round(6).tolist(), trees=trees)


def _between(low: float, high: float) -> float:
    cut = float(f"{low + _BETWEEN * (high - low):.12g}")
    return cut if low <= cut < high else float(low)
