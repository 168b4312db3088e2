"""The `activity` profile: static, walking or other motion on the node, and its energy on the host."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field as Setting
from pydantic import model_validator

from epochlet._profiles.activity import energy
from epochlet._profiles.activity.outputs import ActivityOutputs
from epochlet._profiles.activity.pattern import PHASES, POINTS, STATES, advance_range, point_steps, template_norms
from epochlet._profiles.base import Cost, InBench, PostProcessor, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._readers import Need
from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Field, Table
from epochlet.errors import InputError, warn

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.activity import ActivitySpec, PaceConfig

MOST_AXES = 6
_Size = Annotated[float, Setting(ge=-400, le=400)]


class ActivitySettings(Section):
    window_s: float = Setting(1, ge=0.25, le=10)
    hop_s: float = Setting(0.5, gt=0, le=10)
    static_g: float = Setting(0.03, ge=0.001, le=100)
    walking_match: float = Setting(0.55, ge=0, le=1)
    vigorous_g: float = Setting(100, gt=0, le=100)
    leaning_g: float = Setting(100, gt=0, le=100)
    match_weight: float = Setting(0.25, ge=0.05, le=1)
    stride_s: Annotated[float, Setting(ge=0.3, le=10)] | None = None
    pattern_g: tuple[tuple[_Size, ...], ...] = ()
    speed_m_s: float = Setting(1.1, gt=0, le=4)
    grade: float = Setting(0, ge=0, le=0.5)
    other_met: Annotated[float, Setting(ge=1, le=25)] | None = None
    mass_kg: Annotated[float, Setting(ge=5, le=500)] | None = None

    @model_validator(mode="after")
    def _whole_pattern(self) -> Self:
        given = bool(self.pattern_g), self.stride_s is not None
        if any(given) and not (all(given) and {len(axis) for axis in self.pattern_g} == {PHASES}):
            raise ValueError(
                f"a pace pattern is stride_s and {PHASES} values an axis in pattern_g; "
                "make one with `epochlet calibrate activity`"
            )
        if self.pattern_g and np.ptp(self.pattern_g, axis=1).max() < 0.001:
            raise ValueError("pattern_g does not move; make one with `epochlet calibrate activity`")
        return self


class EnergyPostProcessor(PostProcessor):
    """Adds the energy that each state stands for."""

    def __init__(self, settings: ActivitySettings) -> None:
        walking = energy.walking_met(settings.speed_m_s, settings.grade)
        self._mets = dict(zip(STATES, (1.0, walking, settings.other_met or walking), strict=True))
        self._mass_kg = settings.mass_kg or np.nan

    def reads(self) -> dict[str, list[str]]:
        return {"activity": ["state"]}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        return [(table, self.with_energy(rows) if table == "activity" else rows)]

    def with_energy(self, rows: pd.DataFrame) -> pd.DataFrame:
        met = rows["state"].map(self._mets).astype(float)
        rows = rows.drop(columns=["met", "kcal_per_h"], errors="ignore")
        after_state = list(rows.columns).index("state") + 1
        rows.insert(after_state, "kcal_per_h", (met * energy.KCAL_PER_KG_H * self._mass_kg).round(2))
        rows.insert(after_state, "met", met.round(4))
        return rows


class Activity(Profile[ActivitySettings]):
    name = "activity"
    Settings = ActivitySettings
    outputs = ActivityOutputs()
    needs = (Need("acceleration"),)
    rate_hz_default = 50
    range_g_default = 16
    host_settings = ("speed_m_s", "grade", "other_met", "mass_kg")
    in_bench = InBench(node="famos", epochs=50)

    @property
    def window(self) -> int:
        return self.samples("window_s", 8, 4096)

    @property
    def hop(self) -> int:
        return self.samples("hop_s", 1, 10 * self.rate_hz)

    @property
    def _step_g(self) -> float:
        """Of the node's sizes, which are an RMS over the axes in Q4, where ours are a vector's length."""
        return self.inputs[0].scale * math.sqrt(len(self.inputs)) / 16

    def _pattern(self) -> tuple[Floats, float] | None:
        """The pace pattern as (phases, axes), and its period in samples."""
        settings = self.settings
        if len(self.inputs) > MOST_AXES:
            raise InputError(
                f"activity takes 1 to {MOST_AXES} axes, and there are {len(self.inputs)}. Choose with --channels."
            )
        if settings.stride_s is None:
            return None
        if len(settings.pattern_g) != len(self.inputs):
            raise self.refuse(
                f"the pace pattern has {len(settings.pattern_g)} axes and the signal {len(self.inputs)}; "
                "give --channels as for the walk test, or calibrate again"
            )
        return np.array(settings.pattern_g).T, settings.stride_s * self.rate_hz

    def band_hz(self) -> float:
        """Where averaging into 26 bins, and smoothing those with [1 2 1] / 4, halves the amplitude."""
        return 26 / 4 / self.settings.window_s

    def tables(self) -> list[Table]:
        fields = (
            Field(name="state", labels=STATES),
            Field(name="sd_g", unit="g", scale=4 * self._step_g),
            Field(name="match", scale=2**-10),
        )
        return [Table(name="activity", fields=fields)]

    def extractor(self) -> "ActivitySpec":
        spec: ActivitySpec = {
            "module": "activity",
            "class": "Activity",
            "window": self.window,
            "hop": self.hop,
            "static_q4": self._steps(self.settings.static_g),
            "posture_q2": [0] * len(self.inputs),
        }
        if pattern := self._pattern():
            spec["posture_q2"] = self._posture_q2(pattern[0].mean(axis=0))
            spec["pace"] = self._pace_config(*pattern)
            return spec
        warn(
            "activity has no pace pattern, so it tells static from moving and reports all motion as `other`, "
            "walking included. Make a pattern with `epochlet calibrate activity WALK -o FILE`, then give --config FILE."
        )
        return spec

    def _steps(self, size_g: float) -> int:
        return min(math.floor(size_g / self._step_g), 1 << 29)

    def _posture_q2(self, posture_g: Floats) -> list[int]:
        counts = [
            (mean_g - source.offset) / source.scale for mean_g, source in zip(posture_g, self.inputs, strict=True)
        ]
        return [int(value) for value in np.rint(4 * np.clip(counts, -32768, 32767))]

    def _pace_config(self, pattern_g: Floats, period: float) -> "PaceConfig":
        swing_g = pattern_g - pattern_g.mean(axis=0)
        per_g = 2**15 / (math.sqrt(POINTS) * np.linalg.norm(swing_g, axis=1).max())
        steps = point_steps(self.window / period)
        norms = template_norms(pattern_g, steps) * per_g
        if norms.max() < 1000:
            raise self.refuse("window_s is too short to see the pace pattern change")
        return {
            "pattern": np.rint(swing_g * per_g).astype(int).ravel().tolist(),
            "steps_q12": [round(4096 * step) for step in steps],
            "gains": np.rint(2**28 / (math.sqrt(POINTS * len(self.inputs)) * norms)).astype(int).tolist(),
            "advance": advance_range(self.hop / period),
            "weight_q8": round(256 * self.settings.match_weight),
            "walking_q14": math.ceil(2**14 * self.settings.walking_match),
            "vigorous_q4": self._steps(self.settings.vigorous_g),
            "leaning_q4": self._steps(self.settings.leaning_g),
        }

    def post_processor(self) -> EnergyPostProcessor:
        return EnergyPostProcessor(self.settings)

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.activity import Stride, activity_table, measure

        settings, pattern = self.settings, self._pattern()
        stride = Stride(*pattern, self.window, self.hop, settings.match_weight) if pattern else None
        measures = measure(signal, window=self.window, hop=self.hop, static_g=settings.static_g, stride=stride)
        thresholds = settings.model_dump(include={"static_g", "walking_match", "vigorous_g", "leaning_g"})
        return {"activity": self.post_processor().with_energy(activity_table(measures, **thresholds))}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["activity"], reference["activity"])
        states = [side["state"].map(dict(zip(STATES, range(3), strict=True))).astype(float) for side in (ours, theirs)]
        checks = [
            within("activity", *states, bound="the same state on 99% of windows", share=0.99),
            within(
                "motion", ours["sd_g"], theirs["sd_g"],
                bound="0.5% + 1 mg", unit="g", relative=0.005, absolute=0.001,
            ),
        ]  # fmt: skip
        if self.settings.pattern_g:
            moving = theirs["sd_g"] > 1.005 * self.settings.static_g + 0.001  # so surely that the node must agree
            pair = ours["match"][moving], theirs["match"][moving]
            checks.append(within("pace_match", *pair, bound="0.01 on 98% of moving windows", absolute=0.01, share=0.98))
        return checks

    def costs(self) -> list[Cost]:
        epoch = f"{self.window} samples of {len(self.inputs)} axes"
        per_s = self.rate_hz / self.hop
        return [Cost("activity", ("motion", "pace_match"), epoch, per_s, fields=("state", "sd_g", "match"))]


PROFILE = Activity
