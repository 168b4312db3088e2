"""Whether a sensor turned on its foot between two minutes. The index would take that for a change of gait."""

import math
from dataclasses import replace

import numpy as np

from epochlet._profiles.gait.loops import Loop, in_phase_with

_ROUNDS = 3  # the best phase depends on the rotation, and the rotation on the phase
_PRIOR_G = 0.05  # keeps the rotation small about an axis that the loop does not determine


def turned_back(begin: Loop, end: Loop) -> tuple[float, Loop]:
    """The angle in degrees of the rotation that best lays `end` on `begin`, and `end` after that rotation.

    The whole loop is fitted (Kabsch), since a turn about the vertical leaves the mean acceleration where it was.
    """
    from scipy.spatial.transform import Rotation

    prior_g, whole = _PRIOR_G * np.eye(3), Rotation.identity()
    for _ in range(_ROUNDS):
        end = in_phase_with(begin, end)
        step = Rotation.align_vectors(np.vstack([begin.mean_g, prior_g]), np.vstack([end.mean_g, prior_g]))[0]
        end, whole = replace(end, mean_g=step.apply(end.mean_g)), step * whole
    return math.degrees(whole.magnitude()), end
