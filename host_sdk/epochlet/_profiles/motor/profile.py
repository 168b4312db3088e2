"""The `motor` profile: Patel's features of each axis of an accelerometer."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field as Setting

from epochlet import design
from epochlet._profiles.base import AXES, Cost, InBatch, InBench, InClassifier, PostProcessor, Profile
from epochlet._profiles.checks import Check, pair_rows, within
from epochlet._profiles.motor.outputs import COLUMNS, MotorOutputs
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import CommaList, Section
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.motor import MotorSpec

Feature = Literal["range", "rms", "apen", "dominant", "energy_ratio", "autocov"]

_ROOT = "autocov_root_g"  # sent in place of the range, whose 16 decades would not fit a field
_SETTLING_PERIODS = 2  # of the high-pass cut-off, after which a step has decayed to 0.01%
_BIN_NOISE_COUNTS = 0.25  # about the RMS of rounding, should all of it fall in one bin
_QUIET_G = 0.005  # below this RMS, ApEn measures the converter's noise


class MotorSettings(Section):
    features: Annotated[tuple[Feature, ...], CommaList] = get_args(Feature)
    epoch_s: float = Setting(5, gt=0, le=1000)
    high_pass_hz: float = Setting(1, gt=0)
    low_pass_hz: float = Setting(15, gt=0)
    apen_m: int = Setting(2, ge=1, le=8)
    apen_r: float = Setting(0.2, ge=0.01, le=1)
    dominant_below_hz: float = Setting(10, gt=0, le=2000)


class _SquareTheRoot(PostProcessor):
    def reads(self) -> dict[str, list[str]]:
        return {"motor": [_ROOT]}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        if table == "motor":
            rows = rows.assign(**{_ROOT: (rows[_ROOT] ** 2).round(12)}).rename(columns={_ROOT: COLUMNS["autocov"]})
        return [(table, rows)]


class Motor(Profile[MotorSettings]):
    name = "motor"
    Settings = MotorSettings
    outputs = MotorOutputs()
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100
    in_batch = InBatch(epoch_setting="epoch_s", excerpt_settings={}, pairs_sites=True, rms_columns="rms_g(_[xyz])?")
    in_bench = InBench(node="motor,tremor")
    in_classifier = InClassifier(
        {column: (_ROOT if word == "autocov" else column, word) for word, column in COLUMNS.items()}, "[xyz]"
    )

    _spectra: "pd.Series | None" = None  # behind the last reference table, to tell a tie from an error
    _rms_g: "pd.Series | None" = None  # of its rows, even where that feature is off

    @property
    def _epoch(self) -> int:
        return self.samples("epoch_s", 16, 2048)

    def settling_samples(self) -> int:
        return round(_SETTLING_PERIODS * self.rate_hz / self.settings.high_pass_hz)

    @property
    def _bin_hz(self) -> float:
        return self.rate_hz / self._epoch

    @property
    def _last_bin(self) -> int:
        return min(math.ceil(self.settings.dominant_below_hz / self._bin_hz - 1e-9) - 1, (self._epoch - 1) // 2)

    def band_hz(self) -> float:
        return self.settings.low_pass_hz

    def tables(self) -> list[Table]:
        step_g = self.inputs[0].scale / 8
        fields = (
            Field(name="range_g", unit="g", scale=step_g),
            Field(name="rms_g", unit="g", scale=step_g),
            Field(name="apen", unit="nat", scale=2**-12, coding="signed"),
            Field(name="dominant_hz", unit="Hz", scale=self._bin_hz),
            Field(name="energy_ratio", scale=2**-14),
            Field(name=_ROOT, unit="g", scale=step_g / math.sqrt(self._epoch)),
        )
        return [Table(name="motor", channels=AXES, fields=fields)]

    def extractor(self) -> "MotorSpec":
        settings = self.settings
        try:
            low_pass, high_pass = design.band_pass(settings.high_pass_hz, settings.low_pass_hz, self.rate_hz)
        except ValueError as error:
            raise self.refuse(str(error)) from None
        if self._last_bin < 1 and {"dominant", "energy_ratio"} & set(settings.features):
            raise self.refuse(f"dominant_below_hz must be above the first bin, {self._bin_hz:g} Hz")
        r = Fraction(settings.apen_r).limit_denominator(500)
        return {
            "module": "motor",
            "class": "Motor",
            "window": self._epoch,
            "hop": self._epoch,
            "features": list(settings.features),
            "low_pass": low_pass,
            "high_pass": high_pass,
            "settling": self.settling_samples(),
            "apen_m": settings.apen_m,
            "r_numerator": r.numerator,
            "r_denominator": r.denominator,
            "last_bin": self._last_bin,
        }

    def post_processor(self) -> PostProcessor:
        return _SquareTheRoot()

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.motor import motor_table

        settings = self.settings
        table = motor_table(
            signal,
            epoch=self._epoch,
            settling=self.settling_samples(),
            low_hz=settings.high_pass_hz,
            high_hz=settings.low_pass_hz,
            m=settings.apen_m,
            r=settings.apen_r,
            last_bin=self._last_bin,
        )
        self._spectra, self._rms_g = table.pop("bins"), table["rms_g"].copy()
        table[[column for name, column in COLUMNS.items() if name not in settings.features]] = np.nan
        return {"motor": table}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["motor"], reference["motor"].assign(bins=self._spectra, size_g=self._rms_g))
        moving = theirs["size_g"] > _QUIET_G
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
            **self._spectral_checks(ours, theirs),
            "autocov": within(
                "autocov", ours["autocov_range_g2"] ** 0.5, theirs["autocov_range_g2"] ** 0.5,
                bound="0.25% + 0.1 mg of its root", unit="g", relative=0.0025, absolute=0.0001,
            ),
        }  # fmt: skip
        return [check for name, check in checks.items() if name in self.settings.features]

    def _spectral_checks(self, ours: pd.DataFrame, theirs: pd.DataFrame) -> dict[str, Check]:
        """The node's samples are rounded to counts, which can tip a near tie between two bins either way."""
        noise_g = _BIN_NOISE_COUNTS * self.inputs[0].scale
        got_hz, wanted_hz = (table["dominant_hz"].to_numpy(float) for table in (ours, theirs))
        tied = np.zeros(len(ours), bool)
        band_g = np.full(len(ours), np.inf)
        for row, (hz, bins_g) in enumerate(zip(got_hz, theirs["bins"], strict=True)):
            if isinstance(bins_g, np.ndarray) and bins_g.any():
                band_g[row] = np.linalg.norm(bins_g)
                chosen = hz / self._bin_hz
                chosen_g = bins_g[round(chosen) - 1] if 0.5 < chosen < len(bins_g) + 0.5 else 0
                tied[row] = chosen_g >= 0.998 * bins_g.max() - noise_g
        felt = band_g > noise_g
        ratio = within(
            "energy_ratio", ours["energy_ratio"][felt], theirs["energy_ratio"][felt],
            bound=f"0.002 + {1000 * noise_g:.2g} mg / the band's RMS",
            absolute=0.002 + noise_g / band_g[felt],
        )  # fmt: skip
        dominant = within(
            "dominant", np.where(tied, wanted_hz, got_hz), wanted_hz,
            bound=f"the same bin, or one within 0.2% + {1000 * noise_g:.2g} mg of it",
            unit="Hz", absolute=self._bin_hz / 2,
        )  # fmt: skip
        worst_hz = float(np.nanmax(np.abs(got_hz - wanted_hz).round(6), initial=0))
        return {"dominant": replace(dominant, worst_error=worst_hz), "energy_ratio": ratio}

    def costs(self) -> list[Cost]:
        epoch = f"{self._epoch} samples"
        per_s = len(AXES) * self.rate_hz / self._epoch
        features = self.settings.features
        stages = {"range": "peak_to_peak", "rms": "rms", "apen": "apen", "autocov": "autocov"}
        spectral = tuple(COLUMNS[name] for name in ("dominant", "energy_ratio") if name in features)
        return [
            Cost("biquad", ("low_pass", "high_pass"), epoch, 2 * per_s, alternatives=True),
            *(
                Cost(name, (stage,), epoch, per_s, fields=(_ROOT if name == "autocov" else COLUMNS[name],))
                for name, stage in stages.items()
                if name in features
            ),
            *([Cost("spectrum", ("spectrum",), epoch, per_s, fields=spectral)] if spectral else []),
        ]


PROFILE = Motor
