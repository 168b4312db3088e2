"""Sehle's fatigue index (equations 1, 4 and 5), from the attractors of two feet at two times."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.gait.loops import M_S2_PER_G, Foot, differences
from epochlet._profiles.gait.settings import PAPER_THRESHOLD
from epochlet._study.fks.turning import turned_back
from epochlet.errors import EpochletWarning, InputError, warn

_FASTEST_M_S = 12
_BRISKEST_WALK_M_S = 2.5
# docs/features/gait.md has the measurements behind these three.
_TURNED_DEGREES = 9  # more than a walker usually changes posture
_SLIGHT_TURN_DEGREES = 3  # from here a turn is told of if it raises the index by _TURN_FACTOR
_TURN_FACTOR = 1.4


def deltas(feet: Sequence[Foot], speed_m_s: float) -> tuple[float, float]:
    """Delta M in 1/s and delta D in m/s^2."""
    changes_g = np.array([differences(foot.begin, foot.end) for foot in feet])
    mean_m_s2, deviation_m_s2 = M_S2_PER_G * np.sqrt((changes_g**2).sum(axis=0))
    return float(mean_m_s2 / speed_m_s), float(deviation_m_s2)


def threshold_note(threshold: float) -> str:
    if threshold == PAPER_THRESHOLD:
        return (
            "The threshold of 4 is that of Sehle et al., set with optical markers on the heels and not with "
            "accelerometers. Fit your own with `epochlet calibrate fks`."
        )
    return f"The threshold of {threshold:g} is from your settings. The paper's, set with optical markers, is 4."


@dataclass(frozen=True, eq=False)
class FatigueIndex:
    """`minutes` has the index of each minute against the beginning, when it comes from one recording.

    Where the comparison is not valid, `reason` says why and `fatigued` is None. `warnings` has all that were given.
    """

    delta_m: float
    delta_d: float
    threshold: float
    speed_m_s: float
    feet: tuple[Foot, ...] = field(repr=False)
    minutes: pd.DataFrame | None = field(default=None, repr=False)
    reason: str | None = None
    warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def fks(self) -> float:
        return self.delta_m * self.delta_d

    @property
    def fatigued(self) -> bool | None:
        return None if self.reason else self.fks > self.threshold

    @property
    def threshold_note(self) -> str:
        return threshold_note(self.threshold)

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
            "reason": self.reason,
            "warnings": list(self.warnings),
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


def not_steady(minutes: Sequence[str]) -> str:
    return (
        f"A minute is not steady walking ({', '.join(minutes)}), and starting or stopping raises the index. "
        "Record two full minutes at a steady pace, or choose such minutes with --begin-at and --end-at."
    )


def with_warnings(compute: Callable[[], FatigueIndex]) -> FatigueIndex:
    """The index, holding every warning that was given on the way to it. They still reach the caller too."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EpochletWarning)
            index = compute()
    finally:
        for each in caught:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    own = [str(each.message) for each in caught if issubclass(each.category, EpochletWarning)]
    return replace(index, warnings=tuple(dict.fromkeys(own)))


def compare(
    feet: Sequence[Foot],
    speed_m_s: float,
    threshold: float,
    minutes: pd.DataFrame | None = None,
    reasons: Sequence[str] = (),
) -> FatigueIndex:
    """The index, with a warning for whatever makes it doubtful. Any of `reasons` withholds the verdict."""
    for foot in feet:
        for when, loop in (("beginning", foot.begin), ("end", foot.end)):
            if loop.quality == "clipped":
                warn(f"{foot.name}: the accelerometer clipped at the {when}, which blunts the loop. Use a wider range.")
        if not 0.6 < foot.end.stride_s / foot.begin.stride_s < 1 / 0.6:
            warn(
                f"{foot.name}: a stride takes {foot.begin.stride_s:.2f} s at the beginning and "
                f"{foot.end.stride_s:.2f} s at the end. If one is half or double the truth, narrow "
                "gait.min_stride_s and gait.max_stride_s."
            )
    index = FatigueIndex(*deltas(feet, speed_m_s), threshold, speed_m_s, tuple(feet), minutes)
    reason = " ".join(dict.fromkeys([*reasons, *_check_turns(index)]))
    if reason:
        warn(f"No verdict. {reason}")
    return replace(index, reason=reason or None)


def _check_turns(index: FatigueIndex) -> list[str]:
    """Warn of each sensor that seems to have turned. It is a reason for no verdict if it decides the verdict."""
    angles, ends = zip(*(turned_back(foot.begin, foot.end) for foot in index.feet), strict=True)
    unturned = [replace(foot, end=end) for foot, end in zip(index.feet, ends, strict=True)]
    fks = deltas(unturned, index.speed_m_s)[0] * index.delta_d
    limit = _SLIGHT_TURN_DEGREES if index.fks > _TURN_FACTOR * fks else _TURNED_DEGREES
    turned = [(foot.name, degrees) for foot, degrees in zip(index.feet, angles, strict=True) if degrees > limit]
    for name, degrees in turned:
        warn(
            f"{name}: the loop turns by {degrees:.0f} degrees from beginning to end. If the sensor was moved, or "
            f"the feet are swapped, delta M measures that and not the gait. Turned back, the index would be {fks:.3g}."
        )
    if turned and fks <= index.threshold < index.fks:
        return ["A sensor seems to have turned on its foot, and only that takes the index above the threshold."]
    return []
