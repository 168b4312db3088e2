"""The `tremor` table in reports and studies."""

from collections.abc import Iterator

import pandas as pd

from epochlet._profiles.display import NOTHING, Figure, Lane, lane, median_figure
from epochlet._profiles.outputs import FeatureType, Outputs, ResultTable, Tables
from epochlet._profiles.spans import spoken, step_s
from epochlet._profiles.tremor.peaks import FLAGGED, tremor_peaks
from epochlet._profiles.wear import time_with_motion_s

TREMOR = ResultTable(
    "tremor",
    ("tremor", "x_hz", "x_g", "y_hz", "y_g", "z_hz", "z_g"),
    in_batch="windows",
    amplitudes=("x_g", "y_g", "z_g"),
)


class TremorOutputs(Outputs):
    tables = (TREMOR,)
    rank = 10
    senses_motion = True
    footnote = "Tremor is a spectral rule, not a clinical rating: rhythmic voluntary movement can pass it."
    feature_types = (FeatureType("tremor", (), r"tremor(_([xyz]|resultant)_(hz|g))?", ("band_peak", "resultant")),)
    batch_weights = dict.fromkeys(FLAGGED, "tremor")  # so that each flagged window counts once
    batch_note = (
        "tremor_x_hz, tremor_x_g and the like are each axis's peak in all windows, with or without tremor. "
        "The tremor's own frequency and size are tremor_flagged_hz and tremor_flagged_g."
    )

    def worn_s(self, tables: Tables) -> float:
        return time_with_motion_s(tables["tremor"], list(TREMOR.amplitudes))

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = tables["tremor"]
        if not worn_s or rows["quality"].isin(["gap", "flat"]).all():
            yield Figure("Time in tremor", NOTHING, "no usable signal")
            return
        tremor_s = rows["tremor"].sum() * step_s(rows)
        peaks = tremor_peaks(rows)
        yield Figure("Time in tremor", spoken(tremor_s), f"{min(1, tremor_s / worn_s):.1%} of time worn")
        yield median_figure("Tremor frequency", peaks["hz"], ".1f", "Hz", "no tremor was flagged")
        yield median_figure("Tremor amplitude", peaks["g"], ".2f", "g", "no tremor was flagged")

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["tremor"]
        yield lane("Share of tremor", rows, {"": rows["tremor"]}, "share")
        yield lane("Largest spectral peak (g)", rows, {axis: rows[f"{axis}_g"] for axis in "xyz"})
        yield lane("Tremor frequency (Hz)", rows, {"": tremor_peaks(rows)["hz"]}, "dots")

    def study_quality(self, table: ResultTable, rows: pd.DataFrame) -> pd.Series:
        """Two stuck axes make a row flat, although the node's resultant rule takes one live axis for enough."""
        stuck_axes = (rows.filter(table.amplitudes) == 0).sum(axis=1)
        return super().study_quality(table, rows).mask((rows["quality"] == "ok") & (stuck_axes >= 2), "flat")

    def batch_rows(self, table: ResultTable, rows: pd.DataFrame) -> pd.DataFrame:
        peaks = tremor_peaks(rows)
        return super().batch_rows(table, rows).assign(flagged_hz=peaks["hz"], flagged_g=peaks["g"])
