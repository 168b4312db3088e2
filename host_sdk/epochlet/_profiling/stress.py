"""Signals made to be as costly as possible."""

import numpy as np
from numpy.typing import NDArray

_LOWEST, _HIGHEST = -32768, 32767


def stress_signals(count: int, channels: int) -> dict[str, NDArray[np.int16]]:
    """Counts as (samples, channels), by name.

    Nearly equal samples make every pair match in approximate entropy; a full-scale range adds passes to its
    sort; a ramp makes every sample a new extreme; noise is all candidates to a peak detector.
    """
    random = np.random.default_rng(0)
    spike = np.where(np.arange(count) == count // 2, _HIGHEST, 0)
    signals = {
        "constant": np.zeros(count),
        "spike on a flat line": spike,
        "spike on noise": np.minimum(spike + random.integers(-8, 9, count), _HIGHEST),
        "ties": random.integers(0, 2, count),
        "alternating rails": np.where(np.arange(count) % 2, _LOWEST, _HIGHEST),
        "ramp": np.linspace(_LOWEST, _HIGHEST, count),
        "full-scale noise": random.integers(_LOWEST, _HIGHEST + 1, count),
    }
    return {name: np.repeat(signal[:, None], channels, axis=1).astype(np.int16) for name, signal in signals.items()}
