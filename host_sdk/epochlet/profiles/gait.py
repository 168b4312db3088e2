"""The `gait` profile: each minute, the attractor of one foot's acceleration."""

import math
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet.profiles.base import AXES, Cost, Profile, Tables
from epochlet.profiles.checks import Check, allowance, within
from epochlet.profiles.gait_loops import Loop, differences, loops_in
from epochlet.recordings import Need
from epochlet.references.gait import HOP_ROWS, POINTS, Method, gait_tables
from epochlet.references.windows import Signal
from epochlet.section import Section
from epochlet.stream.descriptor import Field, Table

PAPER_THRESHOLD = 4.0
_ROWS_HZ = 25  # at least; over four rows to a cycle of the highest cut-off
_FILTER_DELAY_S = 0.75
_BRISK_STRIDE_S = 0.75
_HIGHEST_RATE_HZ = 1000


class GaitSettings(Section):
    low_pass_hz: float = Setting(default=4.5, ge=2, le=6)
    window_s: float = Setting(default=60, ge=15, le=160)
    start_s: float = Setting(default=0, ge=0, le=86400)
    min_stride_s: float = Setting(default=0.5, ge=0.4, le=3)
    max_stride_s: float = Setting(default=4, ge=1, le=6)
    still_g: float = Setting(default=0.02, ge=0.005, le=1)
    min_strides: int = Setting(default=15, ge=2, le=1000)
    threshold: float = Setting(default=PAPER_THRESHOLD, gt=0)


class Gait(Profile[GaitSettings]):
    name = "gait"
    Settings = GaitSettings
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100
    range_g_default = 16
    host_settings = ("min_strides", "threshold")

    @property
    def method(self) -> Method:
        settings = self.settings
        if not _ROWS_HZ <= self.rate_hz <= _HIGHEST_RATE_HZ:
            raise self.refuse(f"rate_hz is {self.rate_hz}; choose from {_ROWS_HZ} to {_HIGHEST_RATE_HZ}")
        if settings.min_stride_s >= settings.max_stride_s:
            raise self.refuse("min_stride_s must be below max_stride_s")
        step = self.rate_hz // _ROWS_HZ
        rows_hz = self.rate_hz / step
        shortest = math.floor(settings.min_stride_s * rows_hz)
        return Method(
            low_pass_hz=settings.low_pass_hz,
            step=step,
            delay=round(_FILTER_DELAY_S * rows_hz),
            origin=round(settings.start_s * rows_hz),
            minute=round(settings.window_s * rows_hz),
            shortest=shortest,
            brisk=max(shortest, round(_BRISK_STRIDE_S * rows_hz)),
            longest=math.ceil(settings.max_stride_s * rows_hz),
            still_g=settings.still_g,
        )

    def tables(self) -> list[Table]:
        row_s = self.method.step / self.rate_hz
        quarter_g = self.inputs[0].scale / 4
        loop = (
            Field(name="strides"),
            Field(name="stride_s", unit="s", scale=row_s / 256),
            Field(name="phase", scale=1 / POINTS),
            *(Field(name=f"{axis}_g", unit="g", scale=quarter_g, coding="signed") for axis in AXES),
            Field(name="deviation_g", unit="g", scale=quarter_g),
        )
        stride = (Field(name="stride_s", unit="s", scale=row_s / 64), Field(name="size_g", unit="g", scale=quarter_g))
        return [Table(name="attractor", fields=loop), Table(name="strides", fields=stride)]

    def extractor(self) -> dict[str, Any]:
        method = self.method
        taps_q16 = np.rint(method.taps(self.rate_hz) * 65536).astype(int)
        taps_q16[len(taps_q16) // 2] += 65536 - taps_q16.sum()  # so that gravity passes exactly
        return {
            "module": "gait",
            "class": "Gait",
            "window": HOP_ROWS * method.step,
            "hop": HOP_ROWS * method.step,
            "step": method.step,
            "taps_q16": taps_q16.tolist(),
            "origin": method.origin,
            "minute": method.minute,
            "shortest": method.shortest,
            "brisk": method.brisk,
            "longest": method.longest,
            "still_q4": round(16 * method.still_g / self.inputs[0].scale),
        }

    def reference(self, signal: Signal) -> dict[str, pd.DataFrame]:
        return gait_tables(signal, self.method)

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        def counts(tables: Tables) -> Any:
            rows = tables["attractor"]
            return rows[rows["quality"] != "clipped"].groupby(rows["time_s"].round(3))["strides"].first()

        ours, theirs = counts(node).align(counts(reference), join="outer")
        # A borderline cut that only one side makes is two strides, and the loops are then of different data.
        found = {(round(loop.time_s, 3), loop.strides): loop for loop in loops_in(node["attractor"])}
        pairs = [
            (found[key], loop)
            for loop in loops_in(reference["attractor"])
            if loop.quality != "clipped" and loop.strides >= self.settings.min_strides
            if (key := (round(loop.time_s, 3), loop.strides)) in found
        ]
        return [
            within("strides", ours, theirs, bound="2 a minute, on 95% of minutes", absolute=2, share=0.95),
            _loop_check("mean_loop", pairs, 0, 0.01),
            _loop_check("deviation", pairs, 1, 0.02),
        ]

    def costs(self) -> list[Cost]:
        method = self.method
        fields = tuple(field.name for field in self.tables()[0].fields)
        hops = round(method.minute / HOP_ROWS)
        per_s = self.rate_hz / (hops * HOP_ROWS * method.step)
        return [Cost("attractor", ("attractor",), f"{self.settings.window_s:g} s", per_s, calls=hops, fields=fields)]


def _loop_check(feature: str, pairs: list[tuple[Loop, Loop]], which: int, share: float) -> Check:
    """The RMS difference in the same phase, of the means (`which` = 0) or of the deviations (1)."""
    errors_g = np.array([differences(theirs, ours)[which] for ours, theirs in pairs])
    bounds_g = share * np.array([theirs.size_g for _, theirs in pairs]) + 0.001
    bound = f"{share:.0%} of the loop's RMS + 1 mg, on 95% of minutes"
    beyond = int((errors_g > bounds_g).sum())
    return Check(feature, bound, len(pairs), beyond, allowance(len(pairs), 0.05), float(errors_g.max(initial=0)), "g")


PROFILE = Gait
