"""Yu's states of motion, in floating point. docs/features/activity.md gives the definitions."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Signal, worst

STATES = ("static", "walking", "other")
BINS = 26
POINTS = BINS - 2
PHASES = 32
TEMPOS = (0.85, 1.0, 1.15)
_DRIFT = 0.25  # how far the phase's advance from one window to the next may be off, as a share
_LEAST_NORM = 1 / 8  # of the largest: the stillest part of a stride is not magnified into a pattern


@dataclass(frozen=True)
class Stride:
    """`pattern_g` is (phases, axes), gravity included. The three lengths are in one unit."""

    pattern_g: Floats
    period: float
    window: float
    hop: float
    weight: float  # of the newest window in the match

    def step(self, tempo: float) -> float:
        """Between points, in phases."""
        return tempo * PHASES * self.window / BINS / self.period

    def advance(self) -> range:
        """From one window to the next, in phases."""
        usual = PHASES * self.hop / self.period
        return range(round(usual * (1 - _DRIFT)), round(usual * (1 + _DRIFT)) + 1)[:PHASES]

    def templates(self) -> tuple[Floats, Floats]:
        """What a window centred on each phase looks like, (tempos, phases, points, axes); and their norms."""
        phases = np.arange(PHASES)
        offsets = np.outer([self.step(tempo) for tempo in TEMPOS], np.arange(POINTS) - (POINTS - 1) / 2)
        places = phases[:, None] + offsets[:, None, :]
        templates = np.stack([np.interp(places, phases, axis, period=PHASES) for axis in self.pattern_g.T], axis=-1)
        templates -= templates.mean(axis=2, keepdims=True)
        norms = np.sqrt((templates**2).sum(axis=(2, 3)))
        return templates, np.maximum(norms, _LEAST_NORM * norms.max())

    def matches(self, centred: Floats, moving: np.ndarray) -> Floats:
        """For successive windows of (points, axes); NaN where one is not `moving`."""
        templates, norms = self.templates()
        templates = templates / norms[:, :, None, None]
        sources = (np.arange(PHASES)[:, None] - np.array(self.advance())) % PHASES
        matches = np.full(len(centred), np.nan)
        scores = np.zeros(PHASES)
        for row in np.flatnonzero(moving):
            correlations = np.tensordot(templates, centred[row], 2).max(axis=0) / np.linalg.norm(centred[row])
            weight = self.weight if row and moving[row - 1] else 1
            scores = weight * correlations + (1 - weight) * scores[sources].max(axis=1)
            matches[row] = max(scores.max(), 0)
        return matches


@cache
def _smoothing(window: int) -> Floats:
    """Each sample's weight in each point."""
    edges = np.linspace(0, window, BINS + 1)
    bins = np.diff(np.clip(edges[:, None] - np.arange(window), 0, 1), axis=0) * BINS / window
    return np.asarray((bins[:-2] + 2 * bins[1:-1] + bins[2:]) / 4)


def _quality(labels: list[str], static: bool) -> str:
    """From each axis's. Stillness is not believed of a sensor with two constant axes."""
    dead = set(labels) == {"flat"} or (static and labels.count("flat") >= 2)
    return worst(*(label for label in labels if dead or label != "flat"))


def measure(signal: Signal, *, window: int, hop: int, static_g: float, stride: Stride | None) -> pd.DataFrame:
    """`time_s`, `sd_g`, `match`, `leaning_g` and `quality` of each window."""
    axes = signal.values.shape[1]
    tables = [pd.DataFrame(columns=["time_s", "sd_g", "match", "leaning_g"], dtype=float).assign(quality="")]
    for segment in signal.segments():
        starts = segment.windows(window, hop)
        if not starts:
            continue
        labels = [[segment.quality(start, window, axis) for axis in range(axes)] for start in starts]
        points = np.array([_smoothing(window) @ segment.values[start : start + window] for start in starts])
        points[["gap" in each for each in labels]] = np.nan
        means = points.mean(axis=1)
        sd_g = np.sqrt(points.var(axis=1).sum(axis=1))
        qualities = [_quality(each, static) for each, static in zip(labels, sd_g <= static_g, strict=True)]
        table = {"time_s": (segment.first + np.array(starts)) / signal.rate_hz, "sd_g": sd_g, "quality": qualities}
        if stride is not None:
            table["match"] = stride.matches(points - means[:, None], sd_g > static_g)
            table["leaning_g"] = np.linalg.norm(means - stride.pattern_g.mean(axis=0), axis=1)
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def activity_table(
    measures: pd.DataFrame, *, static_g: float, walking_match: float, vigorous_g: float, leaning_g: float
) -> pd.DataFrame:
    sd_g = measures["sd_g"]
    walking = (measures["match"] >= walking_match) & (sd_g <= vigorous_g) & (measures["leaning_g"] <= leaning_g)
    states = pd.Series(np.select([sd_g <= static_g, walking], STATES[:2], STATES[2]), dtype="string")
    return measures.assign(state=states.where(sd_g.notna()))[["time_s", "state", "sd_g", "match", "quality"]]
