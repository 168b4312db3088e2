"""An ensemble of decision trees in the integers that `fixed_point._trees` reads, and the same evaluation in NumPy."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fixed_point._trees import JUMP_SHIFT, KIND_SHIFT, LEAF, SPLIT, UNDEFINED

MOST_NODES = 4096  # 32 KB on a node
LIMIT = 1 << 30


class Ensemble(BaseModel):
    """The node does not check what it is given, so nothing that could take it outside a buffer is accepted here.

    A score times `score_scale` is the fitted model's own: log odds for boosting, a probability for a forest.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    features: int = Field(ge=1, le=1 << KIND_SHIFT)
    classes: int = Field(ge=2, le=1 << KIND_SHIFT)
    score_scale: float = Field(gt=0)
    nodes: tuple[int, ...] = Field(min_length=2, max_length=2 * MOST_NODES)

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if len(self.nodes) % 2 or not all(-LIMIT < word < LIMIT for word in self.nodes):
            raise ValueError("the nodes must be pairs of integers within +-2^30")
        indices, kinds, jumps, values = self._columns()
        count = len(kinds)
        largest = [0] * (count + 1)  # the most that the leaves from here on can add to, or take from, any score
        for at in reversed(range(count)):
            if kinds[at] > LEAF or not 1 <= jumps[at] <= count - at:
                raise ValueError(f"node {at} is neither a split nor a leaf that leads on to a later node")
            if indices[at] >= (self.classes if kinds[at] == LEAF else self.features):
                raise ValueError(f"node {at} names a feature or a class that the model does not have")
            after = largest[at + jumps[at]]
            largest[at] = after + abs(int(values[at])) if kinds[at] == LEAF else max(after, largest[at + 1])
        if largest[0] >= LIMIT:
            raise ValueError("the leaves could add up to 2^30 or more")
        return self

    def scores(self, features: ArrayLike) -> NDArray[np.int64]:
        """A row of integer scores for each row of whole-numbered `features`. NaN is an undefined feature."""
        rows = node_features(features)
        if rows.ndim != 2 or rows.shape[1] != self.features:
            raise ValueError(f"The model takes rows of {self.features} features, not an array of shape {rows.shape}.")
        scores = np.zeros((len(rows), self.classes), np.int64)
        waiting: dict[int, list[NDArray[np.intp]]] = {0: [np.arange(len(rows))]}
        for at, (index, kind, jump, value) in enumerate(zip(*self._columns(), strict=True)):
            if at not in waiting:
                continue
            here = np.concatenate(waiting.pop(at))
            if kind == LEAF:
                scores[here, index] += value
            else:
                feature = rows[here, index]
                smaller = (feature <= value) & ((kind == SPLIT) | (feature != UNDEFINED))
                waiting.setdefault(at + 1, []).append(here[smaller])
                here = here[~smaller]
            waiting.setdefault(at + jump, []).append(here)
        return scores

    def predict(self, features: ArrayLike) -> NDArray[np.intp]:
        """The number of each row's class, as the node gives it: the first with the highest score."""
        return np.asarray(self.scores(features).argmax(axis=1))

    def _columns(self) -> tuple[NDArray[np.int64], ...]:
        heads, values = np.array(self.nodes, np.int64).reshape(-1, 2).T
        return heads & 255, (heads >> KIND_SHIFT) & 3, heads >> JUMP_SHIFT, values


def node_features(features: ArrayLike) -> NDArray[np.int64]:
    """As the kernel takes them, with `UNDEFINED` for NaN."""
    given = np.asarray(features, float)
    defined = given[~np.isnan(given)]
    if not ((defined == np.rint(defined)) & (defined > UNDEFINED) & (defined < LIMIT)).all():
        raise ValueError("A node's features are whole numbers within +-2^30. Divide each by its field's scale.")
    return np.where(np.isnan(given), UNDEFINED, given).astype(np.int64)
