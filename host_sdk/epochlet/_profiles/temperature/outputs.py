"""The `temperature` table in reports and studies. A steady temperature is `flat`, and that is no fault."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from epochlet._profiles.display import Column, Figure, Lane, column_lane, median_figure
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import step_s
from epochlet._profiles.wear import time_with_signal_s

_TEMPERATURE = ResultTable("temperature", ("celsius",), in_batch="points")
_MEANING = "The temperature of the skin under the sensor. It is not the body's core temperature."
_COLUMNS = {
    "celsius": Column("Skin temperature", "°C", ".1f", _MEANING),
    "sd_celsius": Column("SD of temperature", "°C", ".2f", "How widely the skin temperature varied."),
}


def _usable_celsius(rows: pd.DataFrame) -> pd.Series:
    return rows["celsius"][rows["quality"] != "clipped"].dropna()


def _summary_parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    yield Part(rows, settings["window_s"], partial(_measure, settings["window_s"]))


def _measure(hop_s: float, rows: pd.DataFrame) -> dict[str, Any]:
    celsius = _usable_celsius(rows)
    note = None if len(celsius) > 1 else "the phase has under two usable temperatures"
    return {"celsius": celsius.mean(), "sd_celsius": celsius.std(), "coverage": len(celsius) * hop_s, "note": note}


def _of_epochs(epochs: pd.DataFrame, epoch_s: float) -> dict[str, Any]:
    if "temperature_celsius" not in epochs:
        return {}
    note = "a batch lacks the single temperatures for an SD, so summarize its manifest with --profile"
    return {"celsius": epochs["temperature_celsius"].mean(), "note": note}


class TemperatureOutputs(Outputs):
    tables = (_TEMPERATURE,)
    rank = 70
    summary = Summary(
        _TEMPERATURE,
        columns=("celsius", "sd_celsius"),
        printed=("celsius", "sd_celsius"),
        parts=_summary_parts,
        described=_COLUMNS,
        of_epochs=_of_epochs,
    )
    subject = "skin temperature"

    def method(self, settings: Mapping[str, Any]) -> str:
        return (
            f"A jump in temperature of more than {settings['artefact_c']:g} °C is taken for an artefact and replaced, "
            f"unless it lasts {settings['step_s']:g} s."
        )

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables["temperature"], dead=("gap",))

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = tables["temperature"]
        about = ".1f", "°C", "no usable signal", _MEANING, "readings", step_s(rows)
        yield median_figure("Skin temperature", _usable_celsius(rows), *about)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["temperature"]
        yield column_lane("Skin temperature (°C)", self.batch_rows(_TEMPERATURE, rows), "celsius").saying(_MEANING)

    def study_quality(self, table: ResultTable, rows: pd.DataFrame) -> pd.Series:
        return rows["quality"].replace("flat", "ok")
