"""How the node reads a pace pattern: the sizes that it is built around, and the norms that it divides by."""

import numpy as np

from epochlet._stream.arrays import Floats

STATES = ("static", "walking", "other")
BINS = 26  # of a window
POINTS = BINS - 2  # what smoothing with [1 2 1] / 4 leaves of them
PHASES = 32  # of a stride
TEMPOS = (0.85, 1.0, 1.15)
_DRIFT = 0.25  # how far the phase's advance from one window to the next may be off, as a share
_LEAST_NORM = 1 / 8  # of the largest: the stillest part of a stride is not magnified into a pattern


def point_steps(window_strides: float) -> list[float]:
    """For each tempo, the phases from one point of a window to the next."""
    return [tempo * PHASES * window_strides / BINS for tempo in TEMPOS]


def advance_range(hop_strides: float) -> list[int]:
    """The fewest and the most phases from one window to the next."""
    least, most = (round(PHASES * hop_strides * (1 + drift)) for drift in (-_DRIFT, _DRIFT))
    return [least, min(most, least + PHASES - 1)]


def template_norms(pattern_g: Floats, steps: list[float]) -> Floats:
    """(tempos, phases): the norm about its mean of the window that is centred on each phase of (phases, axes)."""
    norms = np.empty((len(steps), PHASES))
    for tempo, step in enumerate(steps):
        for phase in range(PHASES):
            whole, fraction = np.divmod(phase + step * (np.arange(POINTS) - (POINTS - 1) / 2), 1)
            before, after = (pattern_g[(whole.astype(int) + ahead) % PHASES] for ahead in (0, 1))
            points = before + fraction[:, None] * (after - before)
            norms[tempo, phase] = np.sqrt(POINTS * points.var(axis=0).sum())
    return np.asarray(np.maximum(norms, _LEAST_NORM * norms.max()))
