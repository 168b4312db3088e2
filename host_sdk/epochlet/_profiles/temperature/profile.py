"""The `temperature` profile: calibrated means of a skin thermometer, with Yu's rule against artefacts."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field as Setting
from pydantic import field_validator

from epochlet._profiles.base import Cost, InBench, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._profiles.temperature.outputs import TemperatureOutputs
from epochlet._readers import Need
from epochlet._readers.text.units import Unit, parse_unit
from epochlet._stream.descriptor import Field, Table
from epochlet.errors import InputError, warn

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.temperature import TemperatureSpec

_STEPS_PER_C = 10_000
_BOUND_C = 0.01
_LM35_MV_PER_C = 10  # a board presents its analogue thermometer in these nominal degrees
_TIE_C = 0.001  # a jump of just the limit must count, however its two sides were rounded


class TemperatureSettings(Section):
    window_s: float = Setting(1, gt=0, le=3600)
    slope: float | None = None
    intercept_c: float = Setting(0, ge=-1e9, le=1e9)
    reading_unit: str = Setting("", max_length=40)
    artefact_c: float = Setting(1, ge=0.01, le=400)
    average_s: float = Setting(10, gt=0, le=86_400)
    step_s: float = Setting(10, gt=0, le=86_400)

    @field_validator("slope")
    @classmethod
    def _not_zero(cls, slope: float | None) -> float | None:
        if slope == 0:
            raise ValueError("give the degrees that one unit of the reading stands for")
        return slope

    @field_validator("reading_unit")
    @classmethod
    def _known(cls, name: str) -> str:
        unit = parse_unit(name)
        if name and (unit is None or unit.quantity not in ("voltage", "counts", "temperature")):
            raise ValueError("choose V, mV, counts, degC, degF or K")
        return name


class Temperature(Profile[TemperatureSettings]):
    name = "temperature"
    Settings = TemperatureSettings
    outputs = TemperatureOutputs()
    needs = (Need("temperature", 1),)
    rate_hz_default = 10
    rate_hz_range = (1, 1000)
    in_bench = InBench(node="famos", epochs=50)

    _after_close_call: "pd.Series | None" = None
    """Of the last reference table: from a jump so near the limit that rounding decides, until it is forgotten."""

    @property
    def _window(self) -> int:
        return self.samples("window_s", 1, 8192)

    def _windows(self, key: str) -> int:
        return max(1, round(float(getattr(self.settings, key)) * self.rate_hz / self._window))

    def _line(self) -> tuple[float, float]:
        """The slope and intercept from the input's own unit to degrees Celsius."""
        settings, name = self.settings, self.inputs[0].unit
        if settings.slope is None and name != "degC":
            says = "has no unit" if name == "a.u." else f"is in {name}"
            raise InputError(
                f"The temperature channel {says}. If it holds degrees, say so with --units degC. If not, fit a "
                "calibration with `epochlet calibrate temperature TABLE -o FILE` and give it with --config FILE; "
                "an ideal LM35 is --set slope=0.1 --set reading_unit=mV."
            )
        slope = settings.slope or 1.0
        given, wanted = parse_unit(name), parse_unit(settings.reading_unit)
        if wanted is None:
            return slope, settings.intercept_c
        if given is None or (given.quantity == "counts" and wanted.quantity == "voltage"):
            warn(f"The temperature channel does not say that it is in {wanted.name}, as its calibration is.")
            return slope, settings.intercept_c
        if (given.quantity, wanted.quantity) == ("temperature", "voltage"):
            warn("The temperature calibration is for a voltage, so the channel is taken for an LM35: 10 mV a degree.")
            given = Unit("degC", "voltage", scale=_LM35_MV_PER_C)
        if given.quantity != wanted.quantity:
            raise self.refuse(
                f"the calibration is for readings in {wanted.name}, and the channel is in {name}; "
                "use this sensor's own calibration, or correct the unit with --units"
            )
        slope /= wanted.scale
        return slope * given.scale, settings.intercept_c + slope * (given.offset - wanted.offset)

    def band_hz(self) -> float:
        return 0.5 / self.settings.window_s  # a reading for each row

    def tables(self) -> list[Table]:
        celsius = Field(name="celsius", unit="degC", scale=0.001, coding="signed")
        return [Table(name="temperature", fields=(celsius, Field(name="artefact")))]

    def extractor(self) -> "TemperatureSpec":
        slope, intercept_c = self._line()
        count_c, zero_c = slope * self.inputs[0].scale, slope * self.inputs[0].offset + intercept_c
        if abs(count_c) > 1.5 or abs(zero_c) > 50_000:
            raise self.refuse(
                f"one count would be {count_c:.3g} degrees, from {zero_c:.6g}; check slope, intercept_c and the "
                "unit of the readings"
            )
        if self._windows("average_s") > 120:
            raise self.refuse("average_s may be 120 times window_s at most")
        gain_whole, gain_q14 = divmod(round(count_c * _STEPS_PER_C * 2**14), 2**14)
        return {
            "module": "temperature",
            "class": "Temperature",
            "window": self._window,
            "hop": self._window,
            "gain_whole": gain_whole,
            "gain_q14": gain_q14,
            "intercept": round(zero_c * _STEPS_PER_C),
            "limit": round((self.settings.artefact_c - _TIE_C) * _STEPS_PER_C),
            "memory": self._windows("average_s"),
            "patience": self._windows("step_s"),
        }

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.temperature import temperature_table

        slope, intercept_c = self._line()
        table, *shifted = (
            temperature_table(
                signal,
                window=self._window,
                slope=slope,
                intercept_c=intercept_c,
                limit_c=self.settings.artefact_c - _TIE_C + shift_c,
                memory=self._windows("average_s"),
                patience=self._windows("step_s"),
            )
            for shift_c in (0, -_BOUND_C, _BOUND_C)
        )
        columns = ["celsius", "artefact"]
        close = np.any([(other[columns] - table[columns]).abs() > _TIE_C for other in shifted], axis=(0, 2))
        memory = self._windows("average_s")
        self._after_close_call = pd.Series(close, dtype=float).rolling(memory + 1, min_periods=1).max() > 0
        return {"temperature": table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["temperature"], reference["temperature"].assign(close=self._after_close_call))
        clear = ~theirs["close"].astype(bool)
        ours, theirs = ours[clear], theirs[clear]
        return [
            within(
                "temperature", ours["celsius"], theirs["celsius"], bound="0.01 degC", unit="degC", absolute=_BOUND_C
            ),
            within("artefact", ours["artefact"], theirs["artefact"], bound="the same, unless within 0.01 of the limit"),
        ]

    def costs(self) -> list[Cost]:
        per_s = self.rate_hz / self._window
        return [Cost("temperature", ("temperature",), f"{self._window} samples", per_s, fields=("celsius", "artefact"))]


PROFILE = Temperature
