"""The loops of an attractor table, and how two of them differ once they are in the same phase."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epochlet._stream.arrays import Floats

POINTS = 64  # of a loop
M_S2_PER_G = 9.80665
_MEANS = ["x_g", "y_g", "z_g"]


@dataclass(frozen=True, eq=False)
class Loop:
    """One foot's attractor over one minute, at equal steps of phase."""

    time_s: float
    strides: int
    stride_s: float
    mean_g: Floats  # (points, 3)
    deviation_g: Floats  # (points,)
    quality: str

    @property
    def size_g(self) -> float:
        """The RMS distance of the mean loop from its centre."""
        return float(np.sqrt(self.mean_g.var(axis=0).sum()))


@dataclass(frozen=True)
class Foot:
    """One foot's attractor at the beginning of the walk and at its end."""

    name: str
    begin: Loop
    end: Loop


def loops_in(attractor: pd.DataFrame) -> list[Loop]:
    """The loops in one node's rows, in order. One that lost rows on the way is left out."""
    loops = []
    for time_s, rows in attractor.dropna(subset=["phase", *_MEANS, "deviation_g"]).groupby("time_s"):
        rows = rows.sort_values("phase")
        if len(rows) == POINTS:
            first = rows.iloc[0]
            mean_g, deviation_g = rows[_MEANS].to_numpy(float), rows["deviation_g"].to_numpy(float)
            strides, stride_s = int(first["strides"]), float(first["stride_s"])
            loops.append(Loop(float(time_s), strides, stride_s, mean_g, deviation_g, str(first["quality"])))
    return loops


def in_phase_with(fixed: Loop, loop: Loop) -> Loop:
    """`loop`, started at the phase that brings its mean nearest to that of `fixed`."""
    from scipy.interpolate import CubicSpline
    from scipy.optimize import minimize_scalar

    values = np.column_stack([loop.mean_g, loop.deviation_g])
    curve = CubicSpline(np.arange(POINTS + 1), np.vstack([values, values[:1]]), bc_type="periodic")

    def moved(points: float) -> Floats:
        return np.asarray(curve((np.arange(POINTS) + points) % POINTS))

    def distance(points: float) -> float:
        return float(((moved(points)[:, :3] - fixed.mean_g) ** 2).sum())

    coarse = min(np.arange(0, POINTS, 0.5), key=distance)
    fine = minimize_scalar(distance, bounds=(coarse - 0.5, coarse + 0.5), method="bounded").x
    best = moved(min(coarse, fine, key=distance))
    return replace(loop, mean_g=best[:, :3], deviation_g=np.maximum(best[:, 3], 0))


def differences(before: Loop, after: Loop) -> tuple[float, float]:
    """The RMS over a stride of the change in the mean loop, and of that in the deviation, in g."""
    after = in_phase_with(before, after)
    mean_g = np.sqrt(((after.mean_g - before.mean_g) ** 2).sum(axis=1).mean())
    return float(mean_g), float(np.sqrt(((after.deviation_g - before.deviation_g) ** 2).mean()))
