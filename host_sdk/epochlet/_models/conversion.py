"""From a fitted scikit-learn classifier to an `Ensemble`. It reads attributes only, and imports no scikit-learn."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from epochlet._models.ensemble import LIMIT, MOST_NODES, Ensemble
from epochlet.errors import InputError
from fixed_point._trees import JUMP_SHIFT, KIND_SHIFT, LEAF, SPLIT, SPLIT_UNDEFINED_LARGE, UNDEFINED

_Leaf: TypeAlias = dict[int, float]  # what it adds, by class


class _Split(NamedTuple):
    feature: int
    threshold: float
    undefined_is_small: bool
    small: "_Split | _Leaf"
    large: "_Split | _Leaf"


def from_scikit_learn(model: Any, score_bits: int = 12) -> Ensemble:
    """Convert a decision tree, a forest, or either kind of gradient boosting, fitted on a node's integer features.

    Class n is `model.classes_[n]`. Splits are exact, where scikit-learn's float32 holds the features (up to 2^24).
    Leaves are rounded to 2^-score_bits, so a near tie may fall the other way: judge the result, not the float model.
    With two classes, boosting leaves class 0 at a score of 0, and the score of class 1 is the log odds.
    """
    nodes = [word for tree in _trees(model) for word in _words(tree, 1 << score_bits, 0)]
    if len(nodes) > 2 * MOST_NODES:
        raise InputError(
            f"The model has {len(nodes) // 2:,} nodes, and a sensor node takes {MOST_NODES:,}. "
            "Fit fewer or shallower trees."
        )
    return Ensemble(
        features=model.n_features_in_, classes=len(model.classes_), score_scale=2.0**-score_bits, nodes=tuple(nodes)
    )


def _trees(model: Any) -> Iterator[_Split | _Leaf]:
    kind = type(model).__name__
    if kind in ("DecisionTreeClassifier", "RandomForestClassifier", "ExtraTreesClassifier"):
        members = getattr(model, "estimators_", [model])
        for member in members:
            shares = member.tree_.value[:, 0] / member.tree_.value[:, 0].sum(axis=1, keepdims=True)
            yield _plain_tree(member.tree_, shares / len(members), 0)
        return
    if kind not in ("GradientBoostingClassifier", "HistGradientBoostingClassifier"):
        raise TypeError(f"A node runs decision trees, forests and gradient boosting, and not a {kind}.")
    first_class = int(len(model.classes_) == 2)
    if kind == "GradientBoostingClassifier":
        if model.init not in (None, "zero"):
            raise TypeError("A node cannot run boosting that starts from another model's predictions.")
        yield dict(enumerate(model._raw_predict_init(np.zeros((1, model.n_features_in_)))[0], first_class))
        for stage in model.estimators_:
            for number, member in enumerate(stage, first_class):
                yield _plain_tree(member.tree_, model.learning_rate * member.tree_.value[:, 0], number)
    else:
        if model.is_categorical_ is not None:
            raise TypeError("A node's trees have no categorical features.")
        yield dict(enumerate(model._baseline_prediction.ravel(), first_class))
        for stage in model._predictors:
            for number, member in enumerate(stage, first_class):
                yield _histogram_tree(member.nodes, number)


def _plain_tree(tree: Any, values: np.ndarray, first_class: int, at: int = 0) -> _Split | _Leaf:
    if tree.children_left[at] < 0:
        return dict(enumerate(values[at], first_class))
    children = (_plain_tree(tree, values, first_class, side[at]) for side in (tree.children_left, tree.children_right))
    return _Split(int(tree.feature[at]), tree.threshold[at], bool(tree.missing_go_to_left[at]), *children)


def _histogram_tree(nodes: np.ndarray, number: int, at: int = 0) -> _Split | _Leaf:
    node = nodes[at]
    if node["is_leaf"]:
        return {number: node["value"]}
    children = (_histogram_tree(nodes, number, node[side]) for side in ("left", "right"))
    return _Split(int(node["feature_idx"]), node["num_threshold"], bool(node["missing_go_to_left"]), *children)


def _words(tree: _Split | _Leaf, unit: int, beyond: int) -> list[int]:
    """Its nodes, each split before its smaller side. The next tree starts `beyond` nodes after them."""
    if isinstance(tree, _Split):
        large = _words(tree.large, unit, beyond)
        small = _words(tree.small, unit, beyond + len(large) // 2)
        kind = SPLIT if tree.undefined_is_small else SPLIT_UNDEFINED_LARGE
        threshold = math.floor(min(max(tree.threshold, UNDEFINED), LIMIT - 1))
        return [_head(tree.feature, kind, 1 + len(small) // 2), threshold, *small, *large]
    added = [(number, round(value * unit)) for number, value in tree.items() if round(value * unit)] or [(0, 0)]
    jumps = [1] * (len(added) - 1) + [1 + beyond]
    return [
        word for (number, value), jump in zip(added, jumps, strict=True) for word in (_head(number, LEAF, jump), value)
    ]


def _head(index: int, kind: int, jump: int) -> int:
    return index | kind << KIND_SHIFT | jump << JUMP_SHIFT
