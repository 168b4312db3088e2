"""Gradient boosting on the node's features."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from epochlet._models.conversion import from_scikit_learn
from epochlet._models.ensemble import Ensemble
from epochlet._stream.arrays import Floats
from tools.tremor_model import nodes
from tools.tremor_model.examples import TREMOR
from tools.tremor_model.material import Clip

THRESHOLD = 0.8  # in log odds; chosen on the folds, to leave some room under 1% of everyday windows
_PEAK_LEVEL, _TURN = 8, 13  # places among the features
_MILD_Q8, _LARGE_Q8 = 512 * np.log2([0.12, 0.2])
# A larger or sharper peak, with less beside it and a steadier direction, may never look less like tremor.
# What a strong harmonic, waxing and waning or a slow movement would raise is left free.
_DIRECTIONS = 2 * [0, -1, 0, -1, -1, 0, -1, -1, 1, 0, 0, 0, 0, -1, 0, 0, 0]


@dataclass(frozen=True)
class Windows:
    features: Floats
    is_tremor: np.ndarray
    weights: Floats
    folds: np.ndarray


def windows(clips: Iterable[tuple[Clip, float]]) -> Windows:
    tables, about = [], []
    for clip, weight in clips:
        tables.append(nodes.features(clip))
        about += [(clip.label == TREMOR, weight, clip.fold)] * len(tables[-1])
    is_tremor, weights, folds = map(np.array, zip(*about, strict=True))
    return Windows(np.vstack(tables), is_tremor, weights, folds)


def fit(examples: Windows, left_out: int | None = None) -> Ensemble:
    """Mild and large tremor count more, as the hardest. So does a run's first window: a short test has little else."""
    features, is_tremor = examples.features, examples.is_tremor
    weights = examples.weights * np.where(is_tremor & (features[:, _PEAK_LEVEL] < _MILD_Q8), 2.5, 1)
    weights *= np.where(is_tremor & (features[:, _PEAK_LEVEL] > _LARGE_Q8), 2.2, 1)
    weights *= np.where(is_tremor & np.isnan(features[:, _TURN]), 1.5, 1)
    model = HistGradientBoostingClassifier(
        max_iter=60,
        learning_rate=0.22,
        max_leaf_nodes=10,
        min_samples_leaf=100,
        l2_regularization=100,
        max_features=0.3,
        max_bins=63,
        monotonic_cst=_DIRECTIONS,
        early_stopping=False,
        random_state=0,
    )
    kept = examples.folds != left_out
    with threadpool_limits(1):
        model.fit(features[kept], is_tremor[kept], sample_weight=weights[kept])
    ensemble = from_scikit_learn(model, score_bits=8)
    head, baseline, *trees = ensemble.nodes  # the first node is a leaf with the starting log odds
    return ensemble.model_copy(update={"nodes": (head, baseline - round(THRESHOLD / ensemble.score_scale), *trees)})
