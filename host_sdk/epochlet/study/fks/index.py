"""Sehle's fatigue index (equations 1, 4 and 5), from the attractors of two feet at two times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epochlet.errors import InputError, warn
from epochlet.profiles.gait import PAPER_THRESHOLD
from epochlet.profiles.gait_loops import Loop, differences

M_S2_PER_G = 9.80665
_FASTEST_M_S = 12
_BRISKEST_WALK_M_S = 2.5
_TURNED_DEGREES = 20


@dataclass(frozen=True)
class Foot:
    """One foot's attractor at the beginning of the walk and at its end."""

    name: str
    begin: Loop
    end: Loop


def deltas(feet: Sequence[Foot], speed_m_s: float) -> tuple[float, float]:
    """Delta M in 1/s and delta D in m/s^2."""
    changes_g = np.array([differences(foot.begin, foot.end) for foot in feet])
    mean_m_s2, deviation_m_s2 = M_S2_PER_G * np.sqrt((changes_g**2).sum(axis=0))
    return float(mean_m_s2 / speed_m_s), float(deviation_m_s2)


@dataclass(frozen=True, eq=False)
class FatigueIndex:
    """`minutes` has the index of each minute against the beginning, when it comes from one recording."""

    delta_m: float
    delta_d: float
    threshold: float
    speed_m_s: float
    feet: tuple[Foot, ...] = field(repr=False)
    minutes: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def fks(self) -> float:
        return self.delta_m * self.delta_d

    @property
    def fatigued(self) -> bool:
        return self.fks > self.threshold

    @property
    def threshold_note(self) -> str:
        if self.threshold == PAPER_THRESHOLD:
            return (
                "The threshold of 4 is that of Sehle et al., set with optical markers on the heels and not with "
                "accelerometers. Fit your own with `epochlet calibrate fks`."
            )
        return (
            f"The threshold of {self.threshold:g} is from your settings. The paper's, set with optical markers, is 4."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `epochlet fks --json` prints."""
        ends = {
            "begin": {foot.name: foot.begin for foot in self.feet},
            "end": {foot.name: foot.end for foot in self.feet},
        }

        def each(key: str) -> dict[str, dict[str, Any]]:
            return {when: {name: getattr(loop, key) for name, loop in loops.items()} for when, loops in ends.items()}

        result = {
            "delta_m": self.delta_m,
            "delta_d": self.delta_d,
            "fks": self.fks,
            "fatigued": self.fatigued,
            "threshold": self.threshold,
            "threshold_note": self.threshold_note,
            "speed_m_s": self.speed_m_s,
            **{key: each(key) for key in ("strides", "stride_s", "time_s", "quality")},
        }
        if self.minutes is not None:
            result["minutes"] = self.minutes.to_dict("records")
        return result


def checked_speed(speed_m_s: float | None) -> float:
    if speed_m_s is None:
        raise InputError(
            "The walking speed is missing, and delta M is divided by it. Give it in m/s with --speed, "
            "e.g. --speed 1.2 (km/h divided by 3.6)."
        )
    if not 0.01 <= speed_m_s <= _FASTEST_M_S:
        raise InputError(f"--speed {speed_m_s:g} is no walking speed. Give it in m/s, e.g. --speed 1.2.")
    if speed_m_s > _BRISKEST_WALK_M_S:
        warn(f"--speed {speed_m_s:g} m/s is a run. If it is in km/h, give {speed_m_s / 3.6:.2f}.")
    return speed_m_s


def too_few_strides(place: str, strides: int, needed: int) -> InputError:
    if not strides:
        return InputError(
            f"No walking was found in {place}: the sensor is still, or its movement does not repeat as strides do. "
            "Give about a minute of walking from a sensor on the foot, and check --rate, --units and --channels."
        )
    return InputError(
        f"Too few strides in {place}: {strides} found, and an attractor needs {needed} (gait.min_strides). "
        "Give about a minute of walking."
    )


def compare(
    feet: Sequence[Foot], speed_m_s: float, threshold: float, minutes: pd.DataFrame | None = None
) -> FatigueIndex:
    """The index, with a warning for whatever makes it doubtful."""
    for foot in feet:
        for when, loop in (("beginning", foot.begin), ("end", foot.end)):
            if loop.quality == "clipped":
                warn(f"{foot.name}: the accelerometer clipped at the {when}, which blunts the loop. Use a wider range.")
        before_g, after_g = foot.begin.mean_g.mean(axis=0), foot.end.mean_g.mean(axis=0)
        if min(np.linalg.norm(before_g), np.linalg.norm(after_g)) > 0.5:  # else gravity was taken out
            degrees = math.degrees(math.atan2(np.linalg.norm(np.cross(before_g, after_g)), before_g @ after_g))
            if degrees > _TURNED_DEGREES:
                warn(
                    f"{foot.name}: the mean acceleration turns by {degrees:.0f} degrees from beginning to end. "
                    "If the sensor was moved, or the feet are swapped, delta M measures that and not the gait."
                )
        if not 0.6 < foot.end.stride_s / foot.begin.stride_s < 1 / 0.6:
            warn(
                f"{foot.name}: a stride takes {foot.begin.stride_s:.2f} s at the beginning and "
                f"{foot.end.stride_s:.2f} s at the end. If one is half or double the truth, narrow "
                "gait.min_stride_s and gait.max_stride_s."
            )
    return FatigueIndex(*deltas(feet, speed_m_s), threshold, speed_m_s, tuple(feet), minutes)
