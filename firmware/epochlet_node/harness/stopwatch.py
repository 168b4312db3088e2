"""Times calls inside a running node, exactly as the firmware makes them."""

from epochlet_node.node import Node
from epochlet_node.ticks import ticks_diff
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_IDLE_LAPS = const(200)


class Stopwatch:
    """Each probe is an extractor's index (or -1 for the node) and the name of a callable attribute.

    Probed calls take one to four arguments, and must not be nested in one another.
    """

    def __init__(self, node: Node, probes: "list[tuple[int, str]]", clock: "Callable[[], int]") -> None:
        self._clock = clock
        self._laps: list[list[int]] = [[] for _ in probes]
        for number, (index, name) in enumerate(probes):
            owner = node if index < 0 else node.extractors[index]
            setattr(owner, name, self._timed(getattr(owner, name), number))

    def take(self) -> "list[list[int]]":
        """The ticks of each probe's calls since the last `take`."""
        laps = self._laps
        self._laps = [[] for _ in laps]
        return laps

    def idle_laps(self) -> "tuple[int, int]":
        """What reading the clock adds to a lap: the ticks of some empty laps, and their number."""
        clock = self._clock
        total = 0
        for _ in range(_IDLE_LAPS):
            start = clock()
            end = clock()
            total += ticks_diff(end, start)
        return total, _IDLE_LAPS

    def _timed(self, function: "Any", number: int) -> "Any":
        clock = self._clock

        # Spelled out for each count of arguments: passing them on with * would be timed too.
        def timed(a: object, b: object = None, c: object = None, d: object = None) -> object:
            if b is None:
                start = clock()
                result = function(a)
                end = clock()
            elif c is None:
                start = clock()
                result = function(a, b)
                end = clock()
            elif d is None:
                start = clock()
                result = function(a, b, c)
                end = clock()
            else:
                start = clock()
                result = function(a, b, c, d)
                end = clock()
            self._laps[number].append(ticks_diff(end, start))
            return result

        return timed
