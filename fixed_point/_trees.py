"""Small ensembles of decision trees, which are data: a list of nodes that is read from its start to its end.

A node is two words: `index | kind << 8 | jump << 10`, and a value.

| kind | does | goes on |
| --- | --- | --- |
| split | compares features[index] with the value | to the next node if it is no larger, else `jump` nodes on |
| leaf | adds the value to scores[index] | `jump` nodes on: to the next tree, or to a leaf for another class |

Every jump is forwards, so the work is bounded by the number of nodes.
"""

from array import array

from fixed_point._runtime import PAD, const, micropython, ptr32, words

SPLIT = const(0)  # an undefined feature counts as smaller than any other
SPLIT_UNDEFINED_LARGE = const(1)
LEAF = const(2)
KIND_SHIFT = const(8)
JUMP_SHIFT = const(10)
UNDEFINED = const(-0x3FFFFFFF)  # in place of a feature; the others are larger, and below 2^30


@micropython.viper
def score_trees(features: ptr32, nodes: ptr32, length: int, scores: ptr32, classes: int) -> int:
    """Fill `scores` from `length` words of nodes. Returns the first class with the highest score.

    Needs every sum of leaves within +-2^30, which the host checks.
    """
    pad = int(PAD)
    for i in range(classes):
        scores[i] = 0
    at = 0
    while at < length:
        head = nodes[at]
        value = nodes[at + 1] << pad >> pad
        index = head & 255
        kind = (head >> KIND_SHIFT) & 3
        jump = head >> JUMP_SHIFT
        if kind == LEAF:
            scores[index] = (scores[index] << pad >> pad) + value
        else:
            feature = features[index] << pad >> pad
            if feature <= value and (kind == SPLIT or feature != UNDEFINED):
                jump = 1
        at += jump << 1
    best = 0
    for i in range(1, classes):
        if (scores[i] << pad >> pad) > (scores[best] << pad >> pad):
            best = i
    return best


class Trees:
    """`nodes` are those of the host's `Ensemble`, which has checked them."""

    def __init__(self, nodes: "list[int]", classes: int) -> None:
        self.scores = words(classes)
        self._nodes = array("i", nodes)
        self._classes = classes

    def classify(self, features: ptr32) -> int:
        """The class. Each class's score is left in `scores`."""
        return score_trees(features, self._nodes, len(self._nodes), self.scores, self._classes)
