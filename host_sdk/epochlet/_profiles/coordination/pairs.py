"""The `coordination` table: each chosen pair's series, put on one clock and run through the node's own kernel."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._profiles.base import AXES
from epochlet._profiles.coordination.correlating import cross_correlation
from epochlet._profiles.coordination.series import FAULTS, SharedSeries
from epochlet._stream.placing import place
from epochlet._stream.session import Session
from epochlet.errors import warn

ALONE = "shares its series for coordination, but no partner of it does"

_TYPES = {
    "node": "string",
    "time_s": float,
    "other_node": "string",
    "channel": "string",
    **dict.fromkeys(("correlation", "lag_s", "peak"), float),
    "quality": "string",
}
_CHUNK_ROWS = 30_000
_ONE_COUNT = 8  # a series with a smaller range than this is flat
_STEPS = 256  # of a sample, in which one node's samples are placed between the other's


def choose_pairs(partners: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    """Each node with those that it names. Nodes that name none and are named by none pair up in every way."""
    pairs: list[tuple[str, str]] = []
    for node, others in partners.items():
        pairs += [
            (node, other) for other in others if other in partners and other != node and (other, node) not in pairs
        ]
    named = {other for others in partners.values() for other in others}
    return pairs + list(combinations([node for node in partners if not partners[node] and node not in named], 2))


def coordinate(shared: Mapping[Session, SharedSeries]) -> Iterator[pd.DataFrame]:
    boots: dict[str, list[Session]] = {}
    for session in shared:
        assert session.descriptor is not None
        boots.setdefault(session.descriptor.node, []).append(session)
    pairs = choose_pairs({node: shared[own[-1]].partners for node, own in boots.items()})
    for node in boots:
        if not any(node in pair for pair in pairs):
            warn(f"{node} {ALONE}. The nodes: {', '.join(boots)}.")

    yield place(pd.DataFrame(columns=list(_TYPES)).astype(_TYPES))
    for node, other_node in pairs:
        found = False
        for own, other in product(boots[node], boots[other_node]):
            rows = _rows(own, shared[own], other, shared[other])
            while chunk := list(islice(rows, _CHUNK_ROWS)):
                found = True
                yield own.place(pd.DataFrame(chunk, columns=list(_TYPES)).astype(_TYPES))
        if not found:
            warn(
                f"{node} and {other_node} have no epoch in common. Coordination needs both to run at the same time "
                "and the same rate, and boards to have met the host since they were switched on."
            )


def _rows(own: Session, ours: SharedSeries, other: Session, theirs: SharedSeries) -> Iterator[list[Any]]:
    assert own.descriptor is not None and other.descriptor is not None
    rate_hz, epoch = ours.rate_hz, ours.epoch
    on_clocks = own.clock.known and other.clock.known
    replayed_together = own.boot == other.boot == 0
    if theirs.rate_hz != rate_hz or not (on_clocks or replayed_together):
        return
    kernel = cross_correlation(epoch, ours.max_lag)
    stretches = list(theirs.stretches(other.descriptor.long_gap_samples))
    for first, end in ours.stretches(own.descriptor.long_gap_samples):
        starts = np.arange(first + -first % epoch, end - epoch + 1, epoch)
        middles_s = (starts + epoch / 2) / rate_hz
        ahead_s = other.clock.node_s(own.clock.wall_s(middles_s)) - middles_s if on_clocks else 0 * middles_s
        wholes, fractions = np.divmod(np.rint(ahead_s * rate_hz * _STEPS).astype(np.int64), _STEPS)
        their_starts, counts = starts + wholes, epoch + (fractions > 0)
        covered = np.zeros(len(starts), bool)
        for their_first, their_end in stretches:
            covered |= (their_starts >= their_first) & (their_starts + counts <= their_end)
        for index in np.flatnonzero(covered):
            here, there = ours.read(starts[index], epoch), theirs.read(their_starts[index], counts[index])
            for row in _epoch(kernel, here, there, int(fractions[index]), rate_hz):
                yield [own.descriptor.node, round(starts[index] / rate_hz, 6), other.descriptor.node, *row]


def _epoch(
    kernel: Any, here: NDArray[np.int32], there: NDArray[np.int32], fraction: int, rate_hz: int
) -> Iterator[list[Any]]:
    fault = max(int(here[:, 3].max()), int(there[:, 3].max()))
    between = ((_STEPS - fraction) * there[: len(here)] + fraction * there[-len(here) :] + _STEPS // 2) // _STEPS
    for axis, first, second in zip(AXES, here.T.copy(), between.T.copy(), strict=False):
        if FAULTS[fault] == "gap" or min(np.ptp(first), np.ptp(second)) < _ONE_COUNT:
            yield [axis, np.nan, np.nan, np.nan, FAULTS[max(fault, FAULTS.index("flat"))]]
        else:
            kernel.compute(first, second)
            correlation, peak = round(kernel.correlation_q14 / 2**14, 4), round(kernel.peak_q14 / 2**14, 4)
            yield [axis, correlation, round(kernel.lag / rate_hz, 6), peak, FAULTS[fault]]
