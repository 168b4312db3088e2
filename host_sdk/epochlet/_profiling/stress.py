"""Signals made to be as costly as possible."""

import numpy as np
from numpy.typing import NDArray

_LOWEST, _HIGHEST = -32768, 32767


def stress_signals(rows: int, channels: int) -> dict[str, NDArray[np.int16]]:
    """Counts as (rows, channels), by name.

    Nearly equal samples make every pair match in approximate entropy; a full-scale range adds passes to its
    sort; a ramp makes every sample a new extreme; noise is all candidates to a peak detector.
    """
    random = np.random.default_rng(0)
    spike = np.where(np.arange(rows) == rows // 2, _HIGHEST, 0)
    signals = {
        "constant": np.zeros(rows),
        "spike on a flat line": spike,
        "spike on noise": np.minimum(spike + random.integers(-8, 9, rows), _HIGHEST),
        "ties": random.integers(0, 2, rows),
        "alternating rails": np.where(np.arange(rows) % 2, _LOWEST, _HIGHEST),
        "ramp": np.linspace(_LOWEST, _HIGHEST, rows),
        "full-scale noise": random.integers(_LOWEST, _HIGHEST + 1, rows),
    }
    return {name: np.repeat(signal[:, None], channels, axis=1).astype(np.int16) for name, signal in signals.items()}
