"""The `tremor-daily` profile: decision trees that tell tremor from everyday movement."""

import math
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd
from pydantic import Field as Setting

from epochlet._models.ensemble import Ensemble
from epochlet._profiles.base import Cost, InBatch, PostProcessor, Profile
from epochlet._profiles.checks import Check, allowance, pair_rows, within
from epochlet._profiles.outputs import Tables
from epochlet._profiles.section import Section
from epochlet._profiles.tremor_daily.measures import WINDOW_S
from epochlet._profiles.tremor_daily.outputs import TremorDailyOutputs
from epochlet._readers import Need
from epochlet._stream.descriptor import Field, Table
from epochlet_node.config import ExtractorConfig
from epochlet_node.extractors.tremor_daily import FIRST_EIGHTH

if TYPE_CHECKING:
    from epochlet._references.windows import Signal
    from epochlet_node.extractors.tremor_daily import TremorDailySpec

MODEL = Path(__file__).with_name("model.json")
STATES = ("none", "tremor", "moving")
_RATES_HZ = (25, 1000)
_SIZE_STEP_G = 0.0005
_MM_S2_PER_G = 9806.65


@cache
def fitted_trees() -> Ensemble:
    return Ensemble.model_validate_json(MODEL.read_bytes())


class TremorDailySettings(Section):
    floor_g: float = Setting(0.04, ge=0.01, le=10)
    rest_g: float = Setting(0.07, gt=0, le=10)


def displacement_mm(rms_g: pd.Series, hz: pd.Series) -> pd.Series:
    """From peak to peak, of a sine along a line with this RMS acceleration."""
    return 2 * math.sqrt(2) * _MM_S2_PER_G * rms_g / (2 * math.pi * hz) ** 2


class SizePostProcessor(PostProcessor):
    """Makes the columns that follow from the three that are sent."""

    def reads(self) -> dict[str, list[str]]:
        return {"tremor_daily": ["state", "hz", "size_g"]}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        if table != "tremor_daily":
            return [(table, rows)]
        found = rows["state"].isin(["tremor"])
        rms_g = rows["size_g"].where(found)
        made = {
            "tremor": found.astype("Int64").where(rows["state"].notna()),
            "hz": rows["hz"],
            "rms_g": rms_g,
            "displacement_mm": displacement_mm(rms_g, rows["hz"]).round(3),
            "movement_g": rows["size_g"].mask(found),
        }
        columns = [name for name in rows.columns if name not in ("size_g", *made)]
        after_state = columns.index("state") + 1
        columns[after_state:after_state] = made
        return [(table, rows.assign(**made)[columns])]


class TremorDaily(Profile[TremorDailySettings]):
    name = "tremor-daily"
    Settings = TremorDailySettings
    outputs = TremorDailyOutputs()
    needs = (Need("acceleration", 3),)
    rate_hz_default = 50
    in_batch = InBatch(excerpt_settings={})
    frame_s_default = 15  # in frames of 5 s, framing would be two fifths of the stream

    @property
    def _window(self) -> int:
        if not _RATES_HZ[0] <= self.rate_hz <= _RATES_HZ[1]:
            raise self.refuse(f"the node runs at {self.rate_hz} Hz; set rate_hz from {_RATES_HZ[0]} to {_RATES_HZ[1]}")
        return 4 * round(WINDOW_S * self.rate_hz / 4)

    @property
    def _amplitude_g(self) -> float:
        """The RMS for which the extractor's amplitude is 1."""
        return self.inputs[0].scale / (math.sqrt(3) * self._window)

    @property
    def _size_step(self) -> int:
        return max(1, round(_SIZE_STEP_G / self._amplitude_g))

    def band_hz(self) -> float:
        return 9

    def tables(self) -> list[Table]:
        eighth_hz = self.rate_hz / self._window / 8
        fields = (
            Field(name="state", labels=STATES),
            Field(name="hz", unit="Hz", scale=eighth_hz, offset=FIRST_EIGHTH * eighth_hz),
            Field(name="size_g", unit="g", scale=float(f"{self._size_step * self._amplitude_g:.4g}")),
        )
        return [Table(name="tremor_daily", fields=fields)]

    def extractor(self) -> "TremorDailySpec":
        def amplitude(rms_g: float) -> int:
            return min(math.ceil(rms_g / self._amplitude_g), 1 << 29)

        return {
            "module": "tremor_daily",
            "class": "TremorDaily",
            "window": self._window,
            "hop": self._window // 2,
            "level_q8": round(512 * math.log2(self._amplitude_g)),
            "floor": amplitude(self.settings.floor_g),
            "rest": amplitude(self.settings.rest_g),
            "size_step": self._size_step,
            "trees": list(fitted_trees().nodes),
        }

    def bench_config(self, config: ExtractorConfig) -> ExtractorConfig:
        """Without the floor, every window goes through the trees, as when the arm never rests."""
        return cast(ExtractorConfig, {**config, "floor": 0})

    def post_processor(self) -> PostProcessor:
        return SizePostProcessor()

    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        from epochlet._references.tremor_daily import tremor_daily_table

        floor_g, rest_g = self.settings.floor_g, self.settings.rest_g
        return {"tremor_daily": tremor_daily_table(signal, self._window, fitted_trees().nodes, floor_g, rest_g)}

    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        ours, theirs = pair_rows(node["tremor_daily"], reference["tremor_daily"])
        same = ours["state"].fillna("").to_numpy(str) == theirs["state"].to_numpy(str)
        checks = []
        for state in STATES:  # rounding turns a window that lies on a threshold, however few there are
            wanted = theirs["state"].isin([state])
            wrong, allowed = int((ours["state"].isin([state]) != wanted).sum()), 2 + allowance(wanted.sum(), 0.03)
            bound = "differs on 2 windows + 3% as many as have it"
            checks.append(Check(f"state {state}", bound, len(theirs), wrong, allowed, float(wrong > 0), ""))
        count_g = self.inputs[0].scale
        for column, bound, unit, relative, absolute, share in (
            ("hz", "0.05 Hz on 98%", "Hz", 0, 0.05, 0.98),
            ("rms_g", "1% + 0.5 mg + a count on 98%", "g", 0.01, _SIZE_STEP_G + count_g, 0.98),
            ("displacement_mm", "4% + 0.02 mm on 98%", "mm", 0.04, 0.02, 0.98),
            ("movement_g", "1% + 0.5 mg + a count", "g", 0.01, _SIZE_STEP_G + count_g, 1),
        ):
            got, expected = (rows[column].astype(float)[same] for rows in (ours, theirs))
            checks.append(
                within(column, got, expected, bound=bound, unit=unit, relative=relative, absolute=absolute, share=share)
            )
        return checks

    def costs(self) -> list[Cost]:
        epoch, per_s = f"{self._window} samples of three axes", 2 * self.rate_hz / self._window
        return [
            Cost("daily_spectrum", ("spectrum",), epoch, per_s, fields=("hz", "size_g")),
            Cost("daily_decision", ("is_tremor",), epoch, per_s, fields=("state",)),
        ]


PROFILE = TremorDaily
