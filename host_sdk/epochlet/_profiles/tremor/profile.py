"""The `tremor` profile: Teufl's rule on a three-axis accelerometer."""

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet import design
from epochlet._profiles.base import AXES, Cost, InBatch, InBench, InClassifier, Profile
from epochlet._profiles.checks import Check, allowance, pair_rows
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._profiles.tremor.outputs import TremorOutputs
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.tremor import TremorSpec

_CLEAR_PEAK_G = 0.03


class TremorSettings(Section):
    window_s: float = Setting(2, gt=0, le=1000)
    hop_s: float = Setting(1, gt=0, le=3600)
    low_pass_hz: float = Setting(15, gt=0)
    low_pass_order: int = Setting(9, ge=1, le=16)
    band_low_hz: float = Setting(3, ge=0, le=2000)
    band_high_hz: float = Setting(15, gt=0, le=2000)
    threshold_g: float = Setting(0.06, ge=0, le=100)
    rule: Literal["axes", "resultant"] = "axes"
    axes: int = Setting(2, ge=1, le=3)


class Tremor(Profile[TremorSettings]):
    name = "tremor"
    Settings = TremorSettings
    outputs = TremorOutputs()
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100
    in_batch = InBatch(excerpt_settings={})
    in_bench = InBench(node="motor,tremor", guard_variants=({"rule": "resultant"},))
    in_classifier = InClassifier(
        {name: (name, "") for name in ("tremor", *(f"{s}_{u}" for s in (*AXES, "resultant") for u in ("hz", "g")))},
        most_stuck=1,
    )

    @property
    def _window(self) -> int:
        return self.samples("window_s", 16, 512)

    @property
    def _hop(self) -> int:
        return self.samples("hop_s", 1, 3600 * self.rate_hz)

    @property
    def _size(self) -> int:
        return 1 << (self._window - 1).bit_length()

    @property
    def _bin_hz(self) -> float:
        return self.rate_hz / self._size

    @property
    def _resultant(self) -> bool:
        return self.settings.rule == "resultant"

    @property
    def _signals(self) -> tuple[str, ...]:
        return (*AXES, "resultant") if self._resultant else AXES

    def band_hz(self) -> float:
        return self.settings.band_high_hz

    def tables(self) -> list[Table]:
        fields = [Field(name="tremor")]
        for axis in self._signals:
            fields.append(Field(name=f"{axis}_hz", unit="Hz", scale=self._bin_hz))
            fields.append(Field(name=f"{axis}_g", unit="g", scale=self.inputs[0].scale / 4))
        return [Table(name="tremor", fields=tuple(fields))]

    def extractor(self) -> "TremorSpec":
        settings = self.settings
        if not 2 * self._bin_hz <= settings.low_pass_hz < self.rate_hz / 2:
            raise self.refuse(
                f"at {self.rate_hz} Hz, low_pass_hz must be from {2 * self._bin_hz:g} to below {self.rate_hz / 2:g}"
            )
        if settings.band_low_hz >= settings.band_high_hz:
            raise self.refuse("band_low_hz must be below band_high_hz")
        taps = design.zero_phase_taps_q15(settings.low_pass_hz, settings.low_pass_order, self.rate_hz, self._hop)
        if self._resultant or self._hop > 2 * self._window:
            taps = []  # no second look: the rule filters no single axis, or the row would wait too long
        return {
            "module": "tremor",
            "class": "Tremor",
            "window": self._window,
            "hop": self._hop,
            "history": self._window + (self._hop + len(taps) if taps else 0),
            "taps_q15": taps,
            "cosines_q14": design.cosines_q14(self._size),
            "gains_q14": design.zero_phase_gains_q14(
                self._size, settings.low_pass_hz, settings.low_pass_order, self.rate_hz
            ),
            "first_bin": max(1, math.ceil(settings.band_low_hz / self._bin_hz)),
            "last_bin": math.floor(settings.band_high_hz / self._bin_hz),
            "threshold_q4": math.floor(16 * settings.threshold_g / self.inputs[0].scale),
            "axes": settings.axes,
            "resultant": self._resultant,
        }

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.tremor import tremor_table

        settings = self.settings
        table = tremor_table(
            signal,
            window=self._window,
            hop=self._hop,
            size=self._size,
            low_pass_hz=settings.low_pass_hz,
            order=settings.low_pass_order,
            band_hz=(settings.band_low_hz, settings.band_high_hz),
            threshold_g=settings.threshold_g,
            axes=settings.axes,
            resultant=self._resultant,
        )
        return {"tremor": table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["tremor"], reference["tremor"])
        differing = int((ours["tremor"] != theirs["tremor"]).sum())
        allowed = allowance(int(theirs["tremor"].sum()), 0.05)

        def peaks(table: pd.DataFrame, unit: str) -> Any:
            return table[[f"{axis}_{unit}" for axis in self._signals]].to_numpy(float).ravel()

        clear = peaks(theirs, "g") > _CLEAR_PEAK_G
        errors_g = np.abs(peaks(ours, "g") - peaks(theirs, "g"))[clear]
        bins_off = np.abs(peaks(ours, "hz") - peaks(theirs, "hz"))[clear] / self._bin_hz
        good = (bins_off < 1.5) & (errors_g <= 0.02 * peaks(theirs, "g")[clear] + 0.001)
        return [
            Check(
                "tremor", "differs on 5% as many windows as are flagged",
                len(ours), differing, allowed, float(differing > 0), "",
            ),
            Check(
                "band_peak", "one bin and 2% + 1 mg on 98% of peaks over 0.03 g",
                len(good), int((~good).sum()), allowance(len(good), 0.02),
                float(np.nanmax(errors_g, initial=0)), "g",
            ),
        ]  # fmt: skip

    def costs(self) -> list[Cost]:
        fields = tuple(field.name for field in self.tables()[0].fields)
        epoch, per_s = f"{self._window} samples", self.rate_hz / self._hop
        costs = [Cost("band_peak", ("band_peak",), epoch, len(self._signals) * per_s, fields=fields)]
        return [*costs, Cost("resultant", ("resultant",), epoch, per_s)] if self._resultant else costs


PROFILE = Tremor
