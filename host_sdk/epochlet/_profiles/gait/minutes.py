"""Which minutes of one node's walk are full and steady enough to compare."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from epochlet._profiles.gait.loops import Loop, loops_in
from epochlet._profiles.gait.steady import lies_within, steady_span

_FULL = 0.7  # of the longest time walked in any minute


@dataclass(frozen=True)
class Minutes:
    """One node's loops that have enough strides, those of them that are full minutes, and those also steady."""

    node: str
    usable: list[Loop]
    full: list[Loop]
    steady: list[Loop]

    @property
    def best(self) -> list[Loop]:
        """The minutes to take a beginning and an end from."""
        return next((loops for loops in (self.steady, self.full) if len(loops) >= 2), self.usable)


def walked_s(loop: Loop) -> float:
    return loop.strides * loop.stride_s


def minutes_of(tables: Mapping[str, pd.DataFrame], node: str, min_strides: int) -> Minutes:
    """`tables` has `attractor`, and may have `strides`, which shows where the walk starts and stops."""
    attractor = tables["attractor"]
    usable = [loop for loop in loops_in(attractor[attractor["node"] == node]) if loop.strides >= min_strides]
    longest_s = max(map(walked_s, usable), default=0)
    full = [loop for loop in usable if walked_s(loop) >= _FULL * longest_s]
    steady = full
    if "strides" in tables and len(strides := tables["strides"][tables["strides"]["node"] == node]):
        span = steady_span(strides, longest_s or 60)
        steady = [loop for loop in full if lies_within(span, loop.time_s, loop.time_s + walked_s(loop))]
    return Minutes(node, usable, full, steady)
