"""A fitted SVM, with its scaling and its components, as plain numbers."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from epochlet._stream.arrays import Floats

CLIP_SD = 5.0
"""Scaled features are held within this, since a polynomial kernel would let one outlier outweigh all else."""

_BLOCK_ROWS = 1024


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def compress(features: Floats, medians: Floats, spreads: Floats) -> Floats:
    """Linear near the median and logarithmic far from it, since amplitudes span decades. An empty cell is 0."""
    return np.asarray(np.nan_to_num(np.arcsinh((features - medians) / spreads)))


def standardise(compressed: Floats, means: Floats, scales: Floats) -> Floats:
    return np.clip((compressed - means) / scales, -CLIP_SD, CLIP_SD)


def kernel(points: Floats, others: Floats, gamma: float, degree: int) -> Floats:
    base = gamma * (points @ others.T) + 1
    result = base
    for _ in range(degree - 1):  # many times faster than a power
        result = result * base
    return result


class Machine(Stored):
    """Scaling, PCA, and one SVM for each score: one for two classes, else one for each against the rest."""

    medians: list[float]
    spreads: list[Annotated[float, Field(gt=0)]]
    means: list[float]
    scales: list[Annotated[float, Field(gt=0)]]
    centre: list[float]
    components: list[list[float]] = Field(min_length=1)
    gamma: float
    degree: int = Field(ge=1, le=10)
    c: float
    support_vectors: list[list[float]]
    weights: list[list[float]]  # of each support vector, in each score
    intercepts: list[float]

    def scaled(self, features: Floats) -> Floats:
        compressed = compress(features, np.array(self.medians), np.array(self.spreads))
        return standardise(compressed, np.array(self.means), np.array(self.scales))

    def scores(self, features: Floats) -> Floats:
        """Of shape (rows, scores). Empty cells take the median of the training rows."""
        points = (self.scaled(features) - self.centre) @ np.transpose(self.components)
        vectors = np.reshape(self.support_vectors, (-1, len(self.components)))
        weights = np.reshape(self.weights, (-1, len(self.intercepts)))
        blocks = np.split(points, range(_BLOCK_ROWS, len(points), _BLOCK_ROWS))
        sums = [kernel(block, vectors, self.gamma, self.degree) @ weights for block in blocks]
        return np.asarray(np.vstack(sums) + self.intercepts)

    def fits(self, features: int, scores: int) -> bool:
        by_feature = self.medians, self.spreads, self.means, self.scales, self.centre, *self.components
        return (
            all(len(row) == features for row in by_feature)
            and all(len(vector) == len(self.components) for vector in self.support_vectors)
            and all(len(row) == scores for row in (self.intercepts, *self.weights))
            and len(self.weights) == len(self.support_vectors)
        )


def score_count(classes: int) -> int:
    return 1 if classes == 2 else classes
