"""The `coordination` profile: a node shares its filtered series, to be correlated with its partner's."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated

import pandas as pd
from pydantic import Field as Setting

from epochlet import design
from epochlet._profiles.base import AXES, Cost, InBatch, InBench, PostProcessor, Profile
from epochlet._profiles.checks import Check, pair_rows, same_labels, same_rows, within
from epochlet._profiles.coordination.outputs import CoordinationOutputs
from epochlet._profiles.coordination.pairs import coordinate
from epochlet._profiles.coordination.series import FILTERED, SharedSeries
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import CommaList, Section
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table
from epochlet._stream.session import Session
from epochlet_node.config import ExtractorConfig

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.coordination import SharingSpec

_RUN = 25  # samples in a record
_SETTLING_PERIODS = 2  # of the high-pass cut-off, as for motor
_QUIET_G = 0.005  # below this RMS, much of a series is the converter's rounding
_CLEAR_PEAK = 0.5  # below this, many lags are about as good as the best


class CoordinationSettings(Section):
    partners: Annotated[tuple[str, ...], CommaList] = ()
    epoch_s: float = Setting(5, gt=0, le=1000)
    max_lag_s: Annotated[float, Setting(ge=0, le=1000)] | None = None
    high_pass_hz: float = Setting(1, gt=0)
    low_pass_hz: float = Setting(15, gt=0)


class Coordination(Profile[CoordinationSettings]):
    name = "coordination"
    Settings = CoordinationSettings
    outputs = CoordinationOutputs()
    needs = (Need("acceleration", 3),)
    rate_hz_default = 100
    host_settings = ("epoch_s", "max_lag_s")
    between_nodes = True
    in_batch = InBatch(excerpt_settings={}, pairs_sites=True)
    in_bench = InBench(epochs=3)

    @property
    def epoch(self) -> int:
        return self.samples("epoch_s", 16, 2048)

    @property
    def max_lag(self) -> int:
        max_lag_s = self.settings.max_lag_s
        return self.epoch - 1 if max_lag_s is None else min(self.epoch - 1, round(max_lag_s * self.rate_hz))

    @property
    def step_g(self) -> float:
        return self.inputs[0].scale / 8

    def settling_samples(self) -> int:
        return round(_SETTLING_PERIODS * self.rate_hz / self.settings.high_pass_hz)

    def band_hz(self) -> float:
        return self.settings.low_pass_hz

    def tables(self) -> list[Table]:
        fields = tuple(Field(name=axis, unit="g", scale=self.step_g) for axis in AXES)
        return [Table(name=FILTERED, fields=fields, series=True)]

    def extractor(self) -> "SharingSpec":
        try:
            low_pass, high_pass = design.band_pass(self.settings.high_pass_hz, self.settings.low_pass_hz, self.rate_hz)
        except ValueError as error:
            raise self.refuse(str(error)) from None
        return {
            "module": "coordination",
            "class": "Sharing",
            "window": _RUN,
            "hop": _RUN,
            "low_pass": low_pass,
            "high_pass": high_pass,
            "settling": self.settling_samples(),
            "epoch": self.epoch,
            "max_lag": self.max_lag,
        }

    def bench_config(self, config: ExtractorConfig) -> ExtractorConfig:
        return {**config, "module": "coordination_harness", "class": "Correlating"}

    def post_processor(self) -> PostProcessor:
        return SharedSeries(self.rate_hz, self.step_g, self.epoch, self.max_lag, self.settings.partners)

    @classmethod
    def across_nodes(cls, closed: Mapping[Session, PostProcessor]) -> Iterable[tuple[str, pd.DataFrame]]:
        shared = {session: series for session, series in closed.items() if isinstance(series, SharedSeries)}
        return ((cls.name, rows) for rows in coordinate(shared))

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.coordination import filtered_table

        low_hz, high_hz = self.settings.high_pass_hz, self.settings.low_pass_hz
        return {
            FILTERED: filtered_table(signal, run=_RUN, settling=self.settling_samples(), low_hz=low_hz, high_hz=high_hz)
        }

    def row_checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node[self.name], reference[self.name], uncompared=())
        # The filter's rounding decides whether a series of about a count is flat.
        faint = (theirs["quieter_g"] < self.inputs[0].scale) & ours["quality"].isin(["flat", "settling", "ok"])
        faint &= theirs["quality"].isin(["flat", "settling", "ok"])
        return [
            same_rows(self.name, node[self.name], reference[self.name]),
            same_labels(self.name, ours["quality"][~faint], theirs["quality"][~faint]),
        ]

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        """For the rows of one pair."""
        if self.name not in reference:
            return []
        ours, theirs = pair_rows(node[self.name], reference[self.name])
        moving = ~(theirs["quieter_g"] <= _QUIET_G)
        ours, theirs = ours[moving], theirs[moving]
        clear = theirs["peak"] > _CLEAR_PEAK
        return [
            *(
                within(name, ours[name], theirs[name], bound="0.01 on epochs over 5 mg", absolute=0.01)
                for name in ("correlation", "peak")
            ),
            within(
                "lag", ours["lag_s"][clear], theirs["lag_s"][clear],
                bound=f"one sample on 98% of peaks over {_CLEAR_PEAK}", unit="s",
                absolute=1.01 / self.rate_hz, share=0.98,
            ),
        ]  # fmt: skip

    def costs(self) -> list[Cost]:
        runs = math.ceil(self.epoch / _RUN)
        lags = f"{self.epoch} samples, {2 * self.max_lag + 1} lags"
        return [
            Cost(
                "share_series", ("share",), f"3 x {runs * _RUN} samples", self.rate_hz / _RUN / runs, runs, False, AXES
            ),
            Cost("cross_correlation", ("correlate",), lags, len(AXES) * self.rate_hz / self.epoch),
        ]


PROFILE = Coordination
