"""Fitting scaling, PCA and a polynomial SVM, and choosing their settings, from training subjects alone."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epochlet._stream.arrays import Floats
from epochlet._study.classification.scores import auroc, decide
from epochlet._study.classification.svm_model import Machine, compress, kernel, score_count, standardise
from epochlet.errors import InputError

Codes: TypeAlias = NDArray[np.intp]

# An SVM's time grows with the square of its rows or worse, while neighbouring epochs add little.
SEARCH_ROWS = 600
FIT_ROWS = 2000
_SEARCH_FOLDS = 3
_CLEAR_LEAD = 2  # standard errors
_PERFECT = 2  # merit
_MOST_ITERATIONS = 200_000


@dataclass(frozen=True)
class Grid:
    """The first of each make the usual setting: Patel's cubic kernel, on Akhmadeev's ten components."""

    components: Sequence[int] = (10, 6, 20)
    degrees: Sequence[int] = (3, 1, 2)
    costs: Sequence[float] = (0.1, 1, 10)

    def fit(self, sample: "Sample", seed: int) -> Machine:
        return fit(sample, self, seed)


@dataclass(frozen=True)
class Sample:
    """Rows of features, with the class and the subject of each as numbers from 0."""

    features: Floats
    classes: Codes
    subjects: Codes
    class_count: int

    def __getitem__(self, rows: NDArray[np.bool_] | Codes) -> "Sample":
        return Sample(self.features[rows], self.classes[rows], self.subjects[rows], self.class_count)

    @property
    def cells(self) -> Codes:
        """A number for each class of each subject."""
        return np.asarray(np.unique(self.subjects * self.class_count + self.classes, return_inverse=True)[1])


@contextmanager
def fitting() -> Iterator[None]:
    """Checks for scikit-learn, and keeps small matrix products from fighting over the cores."""
    try:
        from sklearn.exceptions import ConvergenceWarning
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise InputError('This needs scikit-learn. Run pip install ".[study]" in the Epochlet folder.') from None
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)  # a setting that slow loses the search anyway
        yield


def deal_folds(sample: Sample, folds: int, seed: int) -> Codes:
    """Each row's fold. Subjects are shuffled, sorted by their rarest class, and dealt out whole."""
    subjects, owners = np.unique(sample.subjects, return_inverse=True)
    holds = np.zeros((len(subjects), sample.class_count), bool)
    holds[owners, sample.classes] = True
    rarest = np.where(holds, holds.sum(axis=0), len(subjects) + 1).argmin(axis=1)
    order = np.lexsort((np.random.default_rng(seed).permutation(len(subjects)), rarest))
    return np.asarray((np.argsort(order) % folds)[owners])


def fit(sample: Sample, grid: Grid, seed: int) -> Machine:
    components, degree, cost = _search(thin(sample, SEARCH_ROWS, seed), grid, seed)
    sample = thin(sample, FIT_ROWS, seed)
    space = _Space(sample.features, components)
    points = space.project(sample.features)
    gamma = _gamma(points)
    weights, intercepts = _solve(kernel(points, points, gamma, degree), sample, cost)
    support = weights.any(axis=1)
    return Machine(
        medians=space.medians.tolist(),
        spreads=space.spreads.tolist(),
        means=space.means.tolist(),
        scales=space.scales.tolist(),
        centre=space.centre.tolist(),
        components=space.components.tolist(),
        gamma=gamma,
        degree=degree,
        c=cost,
        support_vectors=points[support].tolist(),
        weights=weights[support].tolist(),
        intercepts=intercepts.tolist(),
    )


class _Space:
    """Filling, scaling and PCA, learnt from one set of rows."""

    def __init__(self, features: Floats, components: int) -> None:
        from sklearn.decomposition import PCA
        from sklearn.preprocessing import StandardScaler

        known = np.where(np.isnan(features).all(axis=0), 0, features)
        quantiles = np.nanquantile if np.isnan(known).any() else np.quantile  # the first is far slower
        least, low, self.medians, high, most = quantiles(known, [0, 0.25, 0.5, 0.75, 1], axis=0)
        self.spreads = np.select([high > low, most > least], [high - low, most - least], 1)
        compressed = compress(features, self.medians, self.spreads)
        scaler = StandardScaler().fit(compressed)
        self.means, self.scales = scaler.mean_, scaler.scale_
        scaled = standardise(compressed, self.means, self.scales)
        with np.errstate(invalid="ignore", divide="ignore"):  # rows that are all alike have no variance to share out
            pca = PCA(min(components, *scaled.shape), svd_solver="full").fit(scaled)
        self.centre, self.components = pca.mean_, pca.components_

    def project(self, features: Floats) -> Floats:
        scaled = standardise(compress(features, self.medians, self.spreads), self.means, self.scales)
        return np.asarray((scaled - self.centre) @ self.components.T)


def _gamma(points: Floats) -> float:
    return 1 / max(float(points.var(axis=0).sum()), 1e-6)


def thin(sample: Sample, most: int, seed: int) -> Sample:
    """At most `most` rows, drawn evenly from each class of each subject."""
    if len(sample.classes) <= most:
        return sample
    shuffled = np.random.default_rng(seed).permutation(len(sample.classes))
    cells = sample.cells[shuffled]
    by_cell = np.argsort(cells, kind="stable")
    turn = np.empty_like(by_cell)
    turn[by_cell] = np.arange(len(cells)) - np.searchsorted(cells[by_cell], cells[by_cell])
    return sample[np.sort(shuffled[np.argsort(turn, kind="stable")[:most]])]


def row_weights(sample: Sample) -> Floats:
    """So that a subject counts the same however many rows it has."""
    cells = sample.cells
    return np.asarray(1 / np.bincount(cells)[cells])


def _targets(sample: Sample) -> list[NDArray[np.bool_]]:
    return [sample.classes == code for code in range(sample.class_count)][-score_count(sample.class_count) :]


def _solve(gram: Floats, sample: Sample, cost: float) -> tuple[Floats, Floats]:
    """Each row's weight in each score, and the intercepts. Both sides of each SVM count equally."""
    import sklearn
    from sklearn.svm import SVC

    targets, shares = _targets(sample), row_weights(sample)
    weights, intercepts = np.zeros((len(gram), len(targets))), np.zeros(len(targets))
    for score, target in enumerate(targets):
        if target.all() or not target.any():  # a rare class may have no subject in this fold
            intercepts[score] = 1 if target.all() else -1
            continue
        sides = np.where(target, shares[target].sum(), shares[~target].sum())
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            svm = SVC(C=cost, kernel="precomputed", max_iter=_MOST_ITERATIONS)
            svm.fit(gram, target, sample_weight=shares / sides * len(gram) / 2)
        weights[svm.support_, score], intercepts[score] = svm.dual_coef_[0], svm.intercept_[0]
    return weights, intercepts


def _search(sample: Sample, grid: Grid, seed: int) -> tuple[int, int, float]:
    """The number of components, the degree and C, by inner folds that split no subject either.

    A few subjects rank the settings mostly by luck, so the best replaces the usual one only if its lead is clear.
    """
    counts = list(dict.fromkeys(min(count, sample.features.shape[1]) for count in grid.components))
    settings = list(product(counts, grid.degrees, grid.costs))
    folds = deal_folds(sample, _SEARCH_FOLDS, seed)
    splits = [(sample[folds != fold], sample[folds == fold]) for fold in range(_SEARCH_FOLDS)]
    splits = [split for split in splits if min(len(np.unique(part.classes)) for part in split) > 1]
    if len(splits) < 2 or len(settings) == 1:
        return settings[0]
    spaces = [_Space(train.features, max(counts)) for train, _ in splits]
    projected = [[space.project(part.features) for part in split] for space, split in zip(spaces, splits, strict=True)]

    def merits(count: int, degree: int, cost: float) -> Iterator[float]:
        for (train, held), (points, probes) in zip(splits, projected, strict=True):
            gamma = _gamma(points[:, :count])
            gram, across = (kernel(rows[:, :count], points[:, :count], gamma, degree) for rows in (points, probes))
            weights, intercepts = _solve(gram, train, cost)
            yield _merit(across @ weights + intercepts, held)

    usual = np.array(list(merits(*settings[0])))
    if (usual > _PERFECT - 1e-9).sum() >= len(usual) - 1:  # a lead in one fold alone is never clear
        return settings[0]
    leads = np.array([list(merits(*setting)) for setting in settings[1:]]) - usual
    best = int(leads.mean(axis=1).argmax())
    error = leads[best].std(ddof=1) / np.sqrt(len(splits))
    return settings[1 + best] if leads[best].mean() > _CLEAR_LEAD * error + 1e-9 else settings[0]


def _merit(scores: Floats, held: Sample) -> float:
    """Balanced accuracy plus AUROC. The first alone is jumpy, and the second blind to the threshold."""
    weights = row_weights(held)
    right = decide(scores) == held.classes
    recalls = [
        np.average(right[held.classes == code], weights=weights[held.classes == code]) for code in set(held.classes)
    ]
    areas = [auroc(scores[:, n], target, weights) for n, target in enumerate(_targets(held)) if target.any()]
    return float(np.mean(recalls) + np.mean(areas))
