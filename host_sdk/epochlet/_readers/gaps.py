"""Counting the runs of missing samples in a stream."""

import numpy as np

_LISTED = 20


class GapFinder:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._edges: list[int] = []
        self._open = False
        self.missing = 0
        self.length = 0
        self.count = 0

    def add(self, missing: np.ndarray | int) -> None:
        """Whether each of the next samples is missing, or the length of a gap."""
        size, flags = (missing, np.ones(1, bool)) if isinstance(missing, int) else (len(missing), missing)
        if not size:
            return
        edges = np.flatnonzero(np.diff(flags, prepend=self._open))
        self._edges += (self.length + edges[: 2 * _LISTED - len(self._edges)]).tolist()
        self.count += int(flags[edges].sum())
        self.missing += size - int((~flags).sum())
        self._open = bool(flags[-1])
        self.length += size

    def first_gaps_s(self) -> list[tuple[float, float]]:
        """The start and the length of the first few gaps."""
        edges = [*self._edges, self.length]
        pairs = zip(edges[::2], edges[1::2], strict=False)
        return [(start / self._rate_hz, (stop - start) / self._rate_hz) for start, stop in pairs]
