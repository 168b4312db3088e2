"""The `ecg` profile: heartbeats on the node, and their variability on the host."""

from functools import partial
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field as Setting
from pydantic import model_validator

from epochlet._profiles.base import Cost, PostProcessor, Profile
from epochlet._profiles.checks import Check
from epochlet._profiles.ecg import checks as ecg_checks
from epochlet._profiles.ecg import filters as ecg_filters
from epochlet._profiles.ecg import hrv
from epochlet._profiles.ecg.hrv_table import HrvPostProcessor
from epochlet._profiles.ecg.outputs import EcgOutputs
from epochlet._profiles.outputs import Tables
from epochlet._profiles.phases import Phases
from epochlet._profiles.section import Section
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table
from epochlet.errors import warn

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.ecg import EcgSpec

_RATES_HZ = (128, 1000)
_EPOCH_S = 5


class EcgSettings(Section):
    method: Literal["rhythm", "famos"] = "rhythm"
    famos_threshold: float = Setting(0.35, ge=0.05, le=0.95)
    hrv_window_s: float = Setting(300, ge=10, le=86_400)
    phases: Phases = ()
    rr_min_s: float = Setting(0.25, ge=0.2, le=10)
    rr_max_s: float = Setting(2.5, ge=0.2, le=10)
    ectopic_fraction: float = Setting(0.2, ge=0, lt=1)
    lf_low_hz: float = Setting(0.04, gt=0, le=2)
    lf_high_hz: float = Setting(0.15, gt=0, le=2)
    hf_low_hz: float = Setting(0.15, gt=0, le=2)
    hf_high_hz: float = Setting(0.4, gt=0, le=2)
    irregular_fraction: float = Setting(0.2, gt=0, le=1)
    hrv_min_s: float = Setting(10, ge=2, le=86_400)
    hf_min_s: float = Setting(50, ge=10, le=86_400)
    lf_min_s: float = Setting(100, ge=25, le=86_400)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in ("rr_min_s", "rr_max_s"), ("lf_low_hz", "lf_high_hz"), ("hf_low_hz", "hf_high_hz"):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} must be below {high}")
        return self


class Ecg(Profile[EcgSettings]):
    name = "ecg"
    Settings = EcgSettings
    outputs = EcgOutputs()
    needs = (Need("ecg", 1),)
    rate_hz_default = 250
    rate_hz_range = _RATES_HZ
    host_settings = tuple(key for key in EcgSettings.model_fields if key not in ("method", "famos_threshold"))

    def band_hz(self) -> float:
        return 40  # a QRS complex has little above this

    def tables(self) -> list[Table]:
        return [
            Table(name="beats", fields=(Field(name="rr_s", unit="s", coding="interval"),)),
            Table(name="ecg_quality", fields=(Field(name="duration_s", unit="s", scale=1 / self.rate_hz),)),
        ]

    def extractor(self) -> "EcgSpec":
        rate_hz = self.rate_hz
        if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
            raise self.refuse(f"rate_hz = {rate_hz}; choose from {_RATES_HZ[0]} to {_RATES_HZ[1]}")
        delay_s = ecg_filters.resampling_delay_s(rate_hz)
        is_famos = self.settings.method == "famos"
        if is_famos:
            delay_s += ecg_filters.FAMOS_BAND_DELAY_S
        spec: EcgSpec = {
            "module": "ecg",
            "class": "Ecg",
            "window": rate_hz,
            "hop": rate_hz,
            "method": self.settings.method,
            "phases_q10": ecg_filters.resampling_phases_q10(rate_hz),
            "delay_q10": round(1024 * delay_s * rate_hz),
        }
        if is_famos:
            spec["band_q10"] = ecg_filters.famos_band_q10()
            spec["threshold_q8"] = round(256 * self.settings.famos_threshold)
        return spec

    def post_processor(self) -> PostProcessor:
        settings = self.settings
        rules = hrv.Rules.of(dict(settings))
        if settings.phases and settings.hrv_window_s != EcgSettings.model_fields["hrv_window_s"].default:
            warn("hrv_window_s has no effect, since the phases replace the windows. For windows, add --set phases=")
        return HrvPostProcessor(settings.hrv_window_s, settings.phases, rules)

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.ecg import beat_tables
        from epochlet._references.ecg_famos import famos_beats
        from epochlet._references.ecg_rhythm import rhythm_beats

        famos = partial(famos_beats, fraction=self.settings.famos_threshold)
        tables = beat_tables(signal, self.inputs[0].scale, famos if self.settings.method == "famos" else rhythm_beats)
        post_processor = self.post_processor()
        firsts_s = [segment.first / self.rate_hz - 1e-6 for segment in signal.segments()]
        chunks: list[tuple[str, pd.DataFrame]] = []
        for name, table in tables.items():
            chunks += post_processor.feed(name, table.assign(segment=np.searchsorted(firsts_s, table["time_s"])))
        chunks += post_processor.close()
        rows = pd.concat([rows for name, rows in chunks if name == "hrv"], ignore_index=True)
        return tables | {"hrv": rows.drop(columns="node")}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        # Yu's method takes its pattern from the recording, which a node cannot, so the two differ more.
        share, timing_s = (0.95, 0.02) if self.settings.method == "famos" else (0.99, 0.004)
        return ecg_checks.beat_checks(node, reference, share=share, timing_s=max(timing_s, 1 / self.rate_hz))

    def row_checks(self, node: Tables, reference: Tables) -> list[Check]:
        return ecg_checks.label_checks(node, reference)

    def costs(self) -> list[Cost]:
        epoch = f"{_EPOCH_S} s at {self.rate_hz} Hz"
        return [Cost("r_peak", ("r_peak",), epoch, 1 / _EPOCH_S, calls=_EPOCH_S, fields=("rr_s", "duration_s"))]


PROFILE = Ecg
