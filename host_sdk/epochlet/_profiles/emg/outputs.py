"""The `emg_rms` table in reports and studies."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from epochlet._profiles.display import Column, Figure, Lane, column_lane, median_figure, ok_rows, unit_of
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.wear import time_with_signal_s

_RMS = ResultTable("emg_rms", ("rms",), ("channel",), in_batch="points", amplitudes=("rms",))
_UNIT = unit_of("emg")
_MEANING = "How active the muscle was: the RMS of its electrical signal. It also depends on the electrodes."


def rms_figure(rows: pd.DataFrame) -> Figure:
    return median_figure("Muscle (EMG RMS)", ok_rows(rows)["rms"], ".3g", _UNIT, "no valid windows", _MEANING)


def rms_lane(rows: pd.DataFrame) -> Lane:
    return column_lane(f"EMG RMS ({_UNIT})", rows, "rms").saying(_MEANING)


def _summary_parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    for _, channel in rows.groupby("channel"):
        yield Part(channel, settings["window_s"], partial(_measure, settings["hop_s"]))


def _measure(hop_s: float, rows: pd.DataFrame) -> dict[str, Any]:
    # Clipped windows stay: leaving out the strongest contractions would bias the mean further.
    rms = rows["rms"][rows["quality"] != "flat"].dropna()
    note = None if len(rms) else "no usable EMG window lies wholly in the phase"
    return {"emg_rms": rms.mean(), "coverage": len(rms) * hop_s, "note": note}


def _of_epochs(epochs: pd.DataFrame, epoch_s: float) -> dict[str, Any]:
    return {"emg_rms": epochs.filter(regex="^emg_rms_rms").astype(float).mean().mean()}


class EmgOutputs(Outputs):
    tables = (_RMS,)
    rank = 50
    summary = Summary(
        _RMS,
        columns=("emg_rms",),
        printed=("emg_rms",),
        parts=_summary_parts,
        described={"emg_rms": Column("EMG RMS", _UNIT, ".3g", _MEANING)},
        of_epochs=_of_epochs,
    )
    subject = "muscle activity"

    def method(self, settings: Mapping[str, Any]) -> str:
        notch = f", with a notch at {settings['mains_hz']:g} Hz" * bool(settings["mains_hz"])
        return (
            f"The EMG is filtered above {settings['high_pass_hz']:g} Hz{notch}. Its RMS is over "
            f"{settings['window_s']:g} s, every {settings['hop_s']:g} s."
        )

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables["emg_rms"])

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        yield rms_figure(tables["emg_rms"])

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        yield rms_lane(tables["emg_rms"])
