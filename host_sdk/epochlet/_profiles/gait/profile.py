"""The `gait` profile: each minute, the attractor of one foot's acceleration."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from epochlet._profiles.base import AXES, Cost, InBench, Profile
from epochlet._profiles.checks import Check
from epochlet._profiles.gait import checks as gait_checks
from epochlet._profiles.gait.loops import POINTS
from epochlet._profiles.gait.outputs import GaitOutputs
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._profiles.outputs import Tables
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.gait import GaitSpec

_HOP = 25  # decimated samples
_KAISER_BETA = 4
_DECIMATED_HZ = 25  # at least; over four samples to a cycle of the highest cut-off
_FILTER_DELAY_S = 0.75
_BRISK_STRIDE_S = 0.75
_HIGHEST_RATE_HZ = 1000


class _Lengths(NamedTuple):
    """Strides are sought in every `step`th sample. The other lengths are in these decimated samples."""

    step: int
    delay: int  # half the filter
    origin: int
    minute: int
    shortest: int
    brisk: int
    longest: int


class Gait(Profile[GaitSettings]):
    name = "gait"
    Settings = GaitSettings
    outputs = GaitOutputs()
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100
    range_g_default = 16
    host_settings = ("min_strides", "threshold")
    in_bench = InBench(epochs=3, guard_s=15)  # it does nothing before it has seen several strides

    @property
    def _lengths(self) -> _Lengths:
        settings = self.settings
        if not _DECIMATED_HZ <= self.rate_hz <= _HIGHEST_RATE_HZ:
            raise self.refuse(f"rate_hz is {self.rate_hz}; choose from {_DECIMATED_HZ} to {_HIGHEST_RATE_HZ}")
        if settings.min_stride_s >= settings.max_stride_s:
            raise self.refuse("min_stride_s must be below max_stride_s")
        step = self.rate_hz // _DECIMATED_HZ
        decimated_hz = self.rate_hz / step
        shortest = math.floor(settings.min_stride_s * decimated_hz)
        return _Lengths(
            step=step,
            delay=round(_FILTER_DELAY_S * decimated_hz),
            origin=round(settings.start_s * decimated_hz),
            minute=round(settings.window_s * decimated_hz),
            shortest=shortest,
            brisk=max(shortest, round(_BRISK_STRIDE_S * decimated_hz)),
            longest=math.ceil(settings.max_stride_s * decimated_hz),
        )

    def band_hz(self) -> float:
        return self.settings.low_pass_hz

    def tables(self) -> list[Table]:
        decimated_s = self._lengths.step / self.rate_hz
        quarter_g = self.inputs[0].scale / 4
        loop = (
            Field(name="strides"),
            Field(name="stride_s", unit="s", scale=decimated_s / 256),
            Field(name="phase", scale=1 / POINTS),
            *(Field(name=f"{axis}_g", unit="g", scale=quarter_g, coding="signed") for axis in AXES),
            Field(name="deviation_g", unit="g", scale=quarter_g),
        )
        stride = (
            Field(name="stride_s", unit="s", scale=decimated_s / 64),
            Field(name="size_g", unit="g", scale=quarter_g),
        )
        return [Table(name="attractor", fields=loop), Table(name="strides", fields=stride)]

    def extractor(self) -> "GaitSpec":
        lengths = self._lengths
        reach = lengths.delay * lengths.step
        taps = np.sinc(2 * self.settings.low_pass_hz / self.rate_hz * np.arange(-reach, reach + 1))
        taps *= np.kaiser(len(taps), _KAISER_BETA)
        taps_q16 = np.rint(taps / taps.sum() * 65536).astype(int)
        taps_q16[len(taps_q16) // 2] += 65536 - taps_q16.sum()  # so that gravity passes exactly
        return {
            "module": "gait",
            "class": "Gait",
            "window": _HOP * lengths.step,
            "hop": _HOP * lengths.step,
            "step": lengths.step,
            "taps_q16": taps_q16.tolist(),
            "origin": lengths.origin,
            "minute": lengths.minute,
            "shortest": lengths.shortest,
            "brisk": lengths.brisk,
            "longest": lengths.longest,
            "still_q4": round(16 * self.settings.still_g / self.inputs[0].scale),
        }

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.gait import Method, gait_tables

        settings = self.settings
        return gait_tables(signal, Method(settings.low_pass_hz, *self._lengths, settings.still_g))

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        return gait_checks.feature_checks(node, reference, self.settings.min_strides)

    def row_checks(self, node: Tables, reference: Tables) -> list[Check]:
        return gait_checks.row_checks(node, reference)

    def costs(self) -> list[Cost]:
        lengths = self._lengths
        fields = tuple(field.name for field in self.tables()[0].fields)
        hops = round(lengths.minute / _HOP)
        per_s = self.rate_hz / (hops * _HOP * lengths.step)
        return [Cost("attractor", ("attractor",), f"{self.settings.window_s:g} s", per_s, calls=hops, fields=fields)]


PROFILE = Gait
