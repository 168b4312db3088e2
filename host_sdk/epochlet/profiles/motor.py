"""The `motor` profile: Patel's features of each axis of an accelerometer."""

from fractions import Fraction
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet import design
from epochlet.checks import Check, pair_rows, within
from epochlet.profiles.base import AXES, Cost, Profile, Tables
from epochlet.recordings import Need
from epochlet.references.motor import motor_table
from epochlet.references.windows import Signal
from epochlet.section import CommaList, Section
from epochlet.stream.descriptor import Field, Table

_COLUMNS = {"range": "range_g", "rms": "rms_g", "apen": "apen"}
_SETTLING_PERIODS = 2  # of the high-pass cut-off, after which a step has decayed to 0.01%
_QUIET_G = 0.005  # below this RMS, ApEn measures the converter's noise


class MotorSettings(Section):
    features: Annotated[tuple[Literal["range", "rms", "apen"], ...], CommaList] = ("range", "rms", "apen")
    epoch_s: float = Setting(5, gt=0, le=1000)
    high_pass_hz: float = Setting(1, gt=0)
    low_pass_hz: float = Setting(15, gt=0)
    apen_m: int = Setting(2, ge=1, le=8)
    apen_r: float = Setting(0.2, ge=0.01, le=1)


class Motor(Profile[MotorSettings]):
    name = "motor"
    Settings = MotorSettings
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100

    @property
    def _epoch(self) -> int:
        return self.samples("epoch_s", 16, 2048)

    @property
    def _settling(self) -> int:
        return round(_SETTLING_PERIODS * self.rate_hz / self.settings.high_pass_hz)

    def tables(self) -> list[Table]:
        step_g = self.inputs[0].scale / 8
        fields = (
            Field(name="range_g", unit="g", scale=step_g),
            Field(name="rms_g", unit="g", scale=step_g),
            Field(name="apen", unit="nat", scale=2**-12, coding="signed"),
        )
        return [Table(name="motor", channels=AXES, fields=fields)]

    def extractor(self) -> dict[str, Any]:
        settings = self.settings
        try:
            low_pass, high_pass = design.band_pass(settings.high_pass_hz, settings.low_pass_hz, self.rate_hz)
        except ValueError as error:
            raise self.refuse(str(error)) from None
        r = Fraction(settings.apen_r).limit_denominator(500)
        return {
            "module": "motor",
            "class": "Motor",
            "window": self._epoch,
            "hop": self._epoch,
            "features": list(settings.features),
            "low_pass": low_pass,
            "high_pass": high_pass,
            "settling": self._settling,
            "apen_m": settings.apen_m,
            "r_numerator": r.numerator,
            "r_denominator": r.denominator,
        }

    def reference(self, signal: Signal) -> dict[str, pd.DataFrame]:
        settings = self.settings
        table = motor_table(
            signal,
            epoch=self._epoch,
            settling=self._settling,
            low_hz=settings.high_pass_hz,
            high_hz=settings.low_pass_hz,
            m=settings.apen_m,
            r=settings.apen_r,
        )
        table[[column for name, column in _COLUMNS.items() if name not in settings.features]] = np.nan
        return {"motor": table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["motor"], reference["motor"])
        moving = ~(theirs["rms_g"] <= _QUIET_G)
        checks = {
            "range": within(
                "range", ours["range_g"], theirs["range_g"],
                bound="0.5% + 1 mg", unit="g", relative=0.005, absolute=0.001,
            ),
            "rms": within(
                "rms", ours["rms_g"], theirs["rms_g"],
                bound="0.5% + 0.3 mg", unit="g", relative=0.005, absolute=0.0003,
            ),
            "apen": within(
                "apen", ours["apen"][moving], theirs["apen"][moving],
                bound="0.02 on 99% of epochs over 5 mg", absolute=0.02, share=0.99,
            ),
        }  # fmt: skip
        return [check for name, check in checks.items() if name in self.settings.features]

    def costs(self) -> list[Cost]:
        epoch = f"{self._epoch} samples"
        per_s = len(AXES) * self.rate_hz / self._epoch
        stages = {"range": "peak_to_peak", "rms": "rms", "apen": "apen"}
        return [
            Cost("biquad", ("low_pass", "high_pass"), epoch, 2 * per_s, alternatives=True),
            *(
                Cost(name, (stage,), epoch, per_s, fields=(_COLUMNS[name],))
                for name, stage in stages.items()
                if name in self.settings.features
            ),
        ]


PROFILE = Motor
