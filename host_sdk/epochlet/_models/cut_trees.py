"""Decision trees whose cut points are in the features' own units, so that they fit a node of any resolution."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from epochlet._models.ensemble import Ensemble
from fixed_point._trees import KIND_SHIFT, LEAF, UNDEFINED

SCORE_BITS = 10
_LARGEST_SUM = 1 << 28  # so that the difference of two scores fits a field of the stream


class CutTrees(BaseModel):
    """`nodes` are an `Ensemble`'s, in which a split's value is the index of a cut point of its feature.

    A value goes to the smaller side if it is no larger than the cut point, or undefined. The index -1 sends only
    undefined values there.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    class_count: int = Field(ge=2)
    cut_points: tuple[tuple[float, ...], ...]  # for each feature, rising
    nodes: tuple[int, ...]

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        try:
            pairs = np.reshape(self._ensemble.nodes, (-1, 2))
        except ValidationError as error:
            raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        if any(low >= high for cut_points in self.cut_points for low, high in pairwise(cut_points)):
            raise ValueError("the cut points of a feature must rise")
        leaves = is_leaf(pairs[:, 0])
        if not all(-1 <= index < len(self.cut_points[head & 255]) for head, index in pairs[~leaves]):
            raise ValueError("a split names a cut point that the model does not have")
        if np.abs(pairs[leaves, 1]).sum() >= _LARGEST_SUM:
            raise ValueError("the leaves add up to 2^28 or more")
        return self

    @cached_property
    def _ensemble(self) -> Ensemble:
        scale = 2.0**-SCORE_BITS
        return Ensemble(features=len(self.cut_points), classes=self.class_count, score_scale=scale, nodes=self.nodes)

    def scores(self, features: NDArray[np.float64]) -> NDArray[np.float64]:
        """In log odds. For two classes there is one column, of the second against the first."""
        ranks = np.column_stack([np.searchsorted(*each) for each in zip(self.cut_points, features.T, strict=True)])
        sums = self._ensemble.scores(np.where(np.isnan(features), np.nan, ranks))
        return np.asarray((np.diff(sums) if self.class_count == 2 else sums) * 2.0**-SCORE_BITS)

    def in_integers(self, thresholds: Sequence[Sequence[int]]) -> list[int]:
        """The nodes for the kernel, given for each cut point the largest integer that stands for no more than it."""
        nodes = list(self.nodes)
        for at in range(0, len(nodes), 2):
            if not is_leaf(nodes[at]):
                nodes[at + 1] = [UNDEFINED, *thresholds[nodes[at] & 255]][nodes[at + 1] + 1]
        return nodes


def is_leaf(heads: int | NDArray[np.int64]) -> NDArray[np.bool_]:
    return np.asarray((heads >> KIND_SHIFT) & 3 == LEAF)


def margins(scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """What a node sends as `score`: the one score of two classes, or else the winner's lead over the runner-up."""
    return np.asarray(scores[:, 0] if scores.shape[1] == 1 else np.diff(np.sort(scores)[:, -2:])[:, 0])
