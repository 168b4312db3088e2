"""The `ecg` profile: heartbeats on the node, and their variability on the host."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field as Setting
from pydantic import model_validator

from epochlet.errors import warn
from epochlet.profiles import ecg_filters, hrv
from epochlet.profiles.base import Cost, Finisher, Profile, Tables
from epochlet.profiles.checks import Check, allowance, within
from epochlet.profiles.ecg_hrv import HrvFinisher
from epochlet.profiles.phases import Phases
from epochlet.recordings import Need
from epochlet.references.ecg import beat_tables
from epochlet.references.ecg_famos import famos_beats
from epochlet.references.ecg_rhythm import rhythm_beats
from epochlet.references.windows import Floats, Signal
from epochlet.section import Section
from epochlet.stream.descriptor import Field, Table

_RATES_HZ = (128, 1000)
_SAME_BEAT_S = 0.15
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

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in ("rr_min_s", "rr_max_s"), ("lf_low_hz", "lf_high_hz"), ("hf_low_hz", "hf_high_hz"):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} must be below {high}")
        return self


class Ecg(Profile[EcgSettings]):
    name = "ecg"
    Settings = EcgSettings
    needs = (Need("ecg", 1),)
    rate_hz_default = 250
    rate_hz_range = _RATES_HZ
    host_settings = tuple(key for key in EcgSettings.model_fields if key not in ("method", "famos_threshold"))

    def tables(self) -> list[Table]:
        return [
            Table(name="beats", fields=(Field(name="rr_s", unit="s", coding="interval"),)),
            Table(name="ecg_quality", fields=(Field(name="duration_s", unit="s", scale=1 / self.rate_hz),)),
        ]

    def extractor(self) -> dict[str, Any]:
        rate_hz = self.rate_hz
        if not _RATES_HZ[0] <= rate_hz <= _RATES_HZ[1]:
            raise self.refuse(f"rate_hz = {rate_hz}; choose from {_RATES_HZ[0]} to {_RATES_HZ[1]}")
        delay_s = ecg_filters.resampling_delay_s(rate_hz)
        plan: dict[str, Any] = {"method": self.settings.method}
        if self.settings.method == "famos":
            delay_s += ecg_filters.FAMOS_BAND_DELAY_S
            plan["band_q10"] = ecg_filters.famos_band_q10()
            plan["threshold_q8"] = round(256 * self.settings.famos_threshold)
        return plan | {
            "module": "ecg",
            "class": "Ecg",
            "window": rate_hz,
            "hop": rate_hz,
            "phases_q10": ecg_filters.resampling_phases_q10(rate_hz),
            "delay_q10": round(1024 * delay_s * rate_hz),
        }

    def finisher(self) -> Finisher:
        settings = self.settings
        rules = hrv.Rules(
            (settings.rr_min_s, settings.rr_max_s),
            settings.ectopic_fraction,
            (settings.lf_low_hz, settings.lf_high_hz),
            (settings.hf_low_hz, settings.hf_high_hz),
        )
        if settings.phases and settings.hrv_window_s != EcgSettings.model_fields["hrv_window_s"].default:
            warn("hrv_window_s has no effect, since the phases replace the windows. For windows, add --set phases=")
        return HrvFinisher(settings.hrv_window_s, settings.phases, rules)

    def reference(self, signal: Signal) -> dict[str, pd.DataFrame]:
        famos = partial(famos_beats, fraction=self.settings.famos_threshold)
        tables = beat_tables(signal, self.inputs[0].scale, famos if self.settings.method == "famos" else rhythm_beats)
        finisher = self.finisher()
        firsts_s = [segment.first / self.rate_hz - 1e-6 for segment in signal.segments()]
        pieces: list[tuple[str, pd.DataFrame]] = []
        for name, table in tables.items():
            pieces += finisher.feed(name, table.assign(segment=np.searchsorted(firsts_s, table["time_s"])))
        pieces += finisher.close()
        rows = pd.concat([rows for name, rows in pieces if name == "hrv"], ignore_index=True)
        return tables | {"hrv": rows.drop(columns="node")}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        """Beats that either side marks as doubtful are not compared: in noise, rounding decides."""
        # Yu's method takes its pattern from the recording, which a node cannot, so the two differ more.
        share, timing_s = (0.95, 0.02) if self.settings.method == "famos" else (0.99, 0.004)
        ours, theirs = (_sound_times_s(tables["beats"], node, reference) for tables in (node, reference))
        our_errors_s = _distances_s(ours, reference["beats"]["time_s"].to_numpy(float))
        their_errors_s = _distances_s(theirs, node["beats"]["time_s"].to_numpy(float))
        beats = max(len(ours), len(theirs))
        unmatched = int((our_errors_s > _SAME_BEAT_S).sum() + (their_errors_s > _SAME_BEAT_S).sum())
        errors_ms = 1000 * our_errors_s[our_errors_s <= _SAME_BEAT_S]
        # A median, because where two waves of a complex are equally sharp, rounding picks between them.
        timing_ms = 1000 * max(timing_s, 1 / self.rate_hz) + 0.01
        rates = node["hrv"].merge(reference["hrv"], on=["time_s", "phase"])
        rates = rates[(rates["quality_x"] == "ok") & (rates["quality_y"] == "ok")]
        return [
            Check(
                "r_peak", f"the same beat within 150 ms on {share:.0%} of sound beats",
                beats, unmatched, allowance(beats, 1 - share), unmatched, "beats",
            ),
            within(
                "r_peak_time", errors_ms, np.zeros(len(errors_ms)), absolute=timing_ms, share=0.5,
                bound=f"{timing_ms:.0f} ms in the median", unit="ms",
            ),
            within(
                "hr_bpm", rates["hr_bpm_x"], rates["hr_bpm_y"], relative=2 * (1 - share),
                bound=f"{2 * (1 - share):.0%} in sound windows", unit="bpm",
            ),
        ]  # fmt: skip

    def costs(self) -> list[Cost]:
        epoch = f"{_EPOCH_S} s at {self.rate_hz} Hz"
        return [Cost("r_peak", ("r_peak",), epoch, 1 / _EPOCH_S, calls=_EPOCH_S, fields=("rr_s", "duration_s"))]


def _sound_times_s(beats: pd.DataFrame, *results: Tables) -> Floats:
    """The beats that lie where each of `results` calls the signal sound."""
    time_s: Floats = beats["time_s"].to_numpy(float)
    for tables in results:
        stretches = tables["ecg_quality"]
        labels = np.append(stretches["quality"].to_numpy(str), "gap")
        inside = np.searchsorted(stretches["time_s"].to_numpy(float), time_s, side="right") - 1
        time_s = time_s[np.isin(labels[inside], ("ok", "settling"))]
    return time_s


def _distances_s(time_s: Floats, others_s: Floats) -> Floats:
    """From each time to the nearest of the others."""
    fenced_s = np.concatenate([[-np.inf], others_s, [np.inf]])
    after = np.searchsorted(fenced_s, time_s)
    return np.asarray(np.minimum(fenced_s[after] - time_s, time_s - fenced_s[after - 1]))


PROFILE = Ecg
