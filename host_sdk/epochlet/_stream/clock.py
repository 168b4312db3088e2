"""A node's clock against the host's: offset and drift, from round trips.

A round trip bounds the offset from both sides. Delays are never negative and are now and then close to
their least, so the best line runs midway between the tightest bounds; an average would keep the jitter.
Drift follows temperature, so each stretch of some minutes gets its own fit, and the fits are joined.
"""

from collections import deque
from itertools import chain, islice
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epochlet._stream.host_frames import Reading

_Floats: TypeAlias = NDArray[np.float64]

_STRETCH_READINGS = 120  # at least; ten minutes of them
_STRETCH_S = 300  # at least
_MOST_READINGS = 1000
_USUAL_DRIFT = 200e-6  # of a crystal; it decides only while the readings span too little time to tell
_STEPS = np.linspace(-1, 1, 61)  # of the drifts that are tried, about a least-squares fit and about none
_BASELINE_FITS = 12  # over which the drift is taken that continues beyond the first and the last reading


class _Fit(NamedTuple):
    node_s: float
    offset_s: float  # host minus node, at that time
    drift: float


def _fit(readings: list[Reading]) -> _Fit:
    node_s, asked_s, answered_s = np.fromiter(chain.from_iterable(readings), float).reshape(-1, 3).T
    centre_s = node_s.mean()
    since_s = node_s - centre_s
    base_s = (asked_s - node_s).mean()
    low_s, high_s = asked_s - node_s - base_s, answered_s - node_s - base_s
    trips_s = np.sort(high_s - low_s)
    jitter_s = max(float(trips_s[len(trips_s) // 2] - trips_s[0]) / 2, 1e-5)

    drifts = np.zeros(1)
    if np.ptp(since_s) > 0:
        weights = 1 / (high_s - low_s + jitter_s) ** 2
        about_s = since_s - since_s @ weights / weights.sum()
        spread = weights @ about_s**2
        rough, reach = (weights * about_s) @ (low_s + high_s) / 2 / spread, 1.5 / np.sqrt(spread)
        drifts = rough + reach * _STEPS
        if reach > _USUAL_DRIFT:
            drifts = np.sort(np.concatenate([drifts, 3 * _USUAL_DRIFT * _STEPS]))
    lines_s = drifts[:, None] * since_s
    floor_s, ceiling_s = (low_s - lines_s).max(axis=1), (high_s - lines_s).min(axis=1)
    # With delays that fall off exponentially from their least, this is the likelihood of each drift.
    margin_s = ceiling_s - floor_s
    chance = np.exp(len(readings) * (margin_s - margin_s.max()) / jitter_s)
    if len(drifts) > 1:
        chance *= np.gradient(drifts) * (np.exp(-0.5 * (drifts / _USUAL_DRIFT) ** 2) + 1e-12) + 1e-300
    chance /= chance.sum()
    return _Fit(float(centre_s), float(base_s + (floor_s + ceiling_s) @ chance / 2), float(drifts @ chance))


class Clock:
    """One boot's clock. Wall times are in Unix seconds, and NaN until there is a reading."""

    def __init__(self) -> None:
        self._fits: list[_Fit] = []
        self._recent: deque[Reading] = deque(maxlen=_MOST_READINGS)
        self._unfitted = 0
        self._line: tuple[_Floats, _Floats] | None = None

    @property
    def known(self) -> bool:
        return bool(self._recent)

    def add(self, reading: Reading) -> None:
        self._recent.append(reading)
        self._unfitted += 1
        self._line = None
        if self._unfitted >= _STRETCH_READINGS:
            span_s = reading.node_s - self._recent[-self._unfitted].node_s
            if span_s >= _STRETCH_S or self._unfitted == _MOST_READINGS:
                self._fits.append(self._newest_fit())
                self._unfitted = 0

    def wall_s(self, node_s: ArrayLike) -> _Floats:
        if not self.known:
            return np.full(np.shape(node_s), np.nan)
        knots_s, offsets_s = self._knots()
        return np.asarray(node_s + np.interp(np.asarray(node_s, float), knots_s, offsets_s))

    def node_s(self, wall_s: ArrayLike) -> _Floats:
        if not self.known:
            return np.full(np.shape(wall_s), np.nan)
        knots_s, offsets_s = self._knots()
        return np.asarray(wall_s - np.interp(np.asarray(wall_s, float), knots_s + offsets_s, offsets_s))

    def _newest_fit(self) -> _Fit:
        return _fit(list(islice(reversed(self._recent), max(self._unfitted, _STRETCH_READINGS))))

    def _knots(self) -> tuple[_Floats, _Floats]:
        if self._line is None:
            fits = sorted([*self._fits, self._newest_fit()] if self._unfitted else self._fits)
            before = _beyond(fits[0], fits[:_BASELINE_FITS][-1], -1e8)
            after = _beyond(fits[-1], fits[-_BASELINE_FITS:][0], 1e8)
            knots_s, offsets_s, _ = np.array([before, *fits, after]).T
            self._line = knots_s.copy(), offsets_s.copy()
        return self._line


def _beyond(end: _Fit, inner: _Fit, reach_s: float) -> _Fit:
    baseline_s = end.node_s - inner.node_s
    drift = (end.offset_s - inner.offset_s) / baseline_s if abs(baseline_s) >= _STRETCH_S else end.drift
    return _Fit(end.node_s + reach_s, end.offset_s + drift * reach_s, drift)
