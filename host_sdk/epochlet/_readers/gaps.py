"""Counting the runs of rows that lack a sample, in a stream of blocks."""

import numpy as np

from epochlet._readers.model import Floats

_LISTED = 20


class GapFinder:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._edges: list[int] = []
        self._open = False
        self.missing_rows = 0
        self.rows = 0
        self.count = 0

    def add(self, block: Floats) -> None:
        if not len(block):
            return
        missing = np.asarray(np.isnan(block).any(axis=1))
        edges = np.flatnonzero(np.diff(missing, prepend=self._open))
        self._edges += (self.rows + edges[: 2 * _LISTED - len(self._edges)]).tolist()
        self.count += int(missing[edges].sum())
        self.missing_rows += int(missing.sum())
        self._open = bool(missing[-1])
        self.rows += len(block)

    def first_gaps_s(self) -> list[tuple[float, float]]:
        """The start and the length of the first few gaps."""
        edges = [*self._edges, self.rows]
        pairs = zip(edges[::2], edges[1::2], strict=False)
        return [(start / self._rate_hz, (stop - start) / self._rate_hz) for start, stop in pairs]
