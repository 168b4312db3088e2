"""The `tremor` table in reports and studies."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from epochlet._profiles.display import NOTHING, Column, Examples, Figure, Lane, Samples, counted, lane, median_figure
from epochlet._profiles.outputs import FeatureType, Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import spoken, step_s
from epochlet._profiles.tremor.examples import rule_examples
from epochlet._profiles.tremor.peaks import FLAGGED, tremor_peaks
from epochlet._profiles.wear import time_with_motion_s

TREMOR = ResultTable(
    "tremor",
    ("tremor", "x_hz", "x_g", "y_hz", "y_g", "z_hz", "z_g"),
    in_batch="windows",
    amplitudes=("x_g", "y_g", "z_g"),
)
_COLUMNS = {
    "tremor_share": Column("Tremor", "%", ".1f", "The share of the usable windows that the rule flags."),
    "tremor_s": Column("Time in tremor", "s", ".0f", "The time for which the arm shook in a way that the rule flags."),
    "tremor_hz": Column(
        "Tremor frequency", "Hz", ".1f", "How many times a second the arm shook, in the flagged windows."
    ),
    "tremor_g": Column(
        "Tremor amplitude", "g", ".2f", "How hard it shook: the peak acceleration of the tremor on its strongest axis."
    ),
}


def _judged(rows: pd.DataFrame) -> pd.DataFrame:
    """The windows whose verdict a study may use. Clipped ones stay, since they are the strongest tremor."""
    return rows[~TremorOutputs().study_quality(TREMOR, rows).isin(["gap", "flat"]) & rows["tremor"].notna()]


def _summary_parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    yield Part(rows, settings["window_s"], partial(_measure, step_s(rows) if len(rows) > 1 else settings["hop_s"]))


def _measure(hop_s: float, rows: pd.DataFrame) -> dict[str, Any]:
    rows = _judged(rows)
    if rows.empty:
        return {"coverage": 0, "note": "no usable tremor window lies wholly in the phase"}
    peaks = tremor_peaks(rows).astype(float).quantile(0.5)
    values = rows["tremor"].mean(), rows["tremor"].sum() * hop_s, peaks["hz"], peaks["g"]
    return dict(zip(_COLUMNS, values, strict=True)) | {"coverage": len(rows) * hop_s}


def _of_epochs(epochs: pd.DataFrame, epoch_s: float) -> dict[str, Any]:
    """An epoch has the mean of its windows, so the medians are weighted by each epoch's share of tremor."""
    if "tremor" not in epochs or (shares := epochs["tremor"].dropna()).empty:
        return {}
    medians = [_weighted_median(epochs.reindex(columns=FLAGGED)[column], shares) for column in FLAGGED]
    return dict(zip(_COLUMNS, (shares.mean(), shares.sum() * epoch_s, *medians), strict=True))


def _weighted_median(values: pd.Series, weights: pd.Series) -> float:
    ordered = values.dropna().sort_values()
    below = weights.reindex(ordered.index).cumsum()
    return float(ordered[below >= below.max() / 2].min())


class TremorOutputs(Outputs):
    tables = (TREMOR,)
    rank = 10
    subject = "tremor"
    example_kind = "acceleration"
    summary = Summary(
        TREMOR,
        columns=tuple(_COLUMNS),
        printed=tuple(_COLUMNS),
        parts=_summary_parts,
        described=_COLUMNS,
        totals=("tremor_s",),
        weights=dict.fromkeys(("tremor_hz", "tremor_g"), "tremor_s"),
        of_epochs=_of_epochs,
    )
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

    def method(self, settings: Mapping[str, Any]) -> str:
        where = "the resultant" if settings["rule"] == "resultant" else f"at least {settings['axes']} of the 3 axes"
        return (
            f"A window of {settings['window_s']:g} s begins every {settings['hop_s']:g} s. It is flagged as tremor if, "
            f"on {where}, the largest peak of the spectrum lies from {settings['band_low_hz']:g} to "
            f"{settings['band_high_hz']:g} Hz and is above {settings['threshold_g']:g} g (Teufl et al., 2021)."
        )

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows, hop_s = _judged(tables["tremor"]), step_s(tables["tremor"])
        time, hz, g = (_COLUMNS[name] for name in ("tremor_s", "tremor_hz", "tremor_g"))
        if not worn_s or rows.empty:
            yield Figure(time.label, NOTHING, "no usable signal", time.meaning)
            return
        tremor_s = rows["tremor"].sum() * hop_s
        detail = f"{min(1, tremor_s / worn_s):.1%} of time worn"
        yield Figure(time.label, spoken(tremor_s), detail, time.meaning, counted(len(rows), "windows", hop_s))
        for column, (_, values) in zip((hz, g), tremor_peaks(rows).items(), strict=True):
            about = column.spec, column.unit, "no tremor was flagged", column.meaning, "flagged windows", hop_s
            yield median_figure(column.label, values, *about)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = tables["tremor"]
        rows = rows.assign(quality=self.study_quality(TREMOR, rows), tremor=_judged(rows)["tremor"])
        peaks = tremor_peaks(rows)
        yield lane("Share of tremor", rows, {"": rows["tremor"]}, "share").saying(
            "The share of the windows that are flagged, from 0 to 1."
        )
        for name, values in zip(("tremor_hz", "tremor_g"), (peaks["hz"], peaks["g"]), strict=True):
            if values.notna().any():
                yield lane(_COLUMNS[name].heading, rows, {"": values}, "dots").saying(_COLUMNS[name].meaning)
        yield lane("Largest spectral peak (g)", rows, {axis: rows[f"{axis}_g"] for axis in "xyz"}).saying(
            "The height of each axis's largest peak at any frequency, with or without tremor.", technical=True
        )

    def examples(self, tables: Tables, settings: Mapping[str, Any], samples: Samples) -> Iterator[Examples]:
        return rule_examples(_judged(tables["tremor"]), settings, samples)

    def study_quality(self, table: ResultTable, rows: pd.DataFrame) -> pd.Series:
        """Two stuck axes make a row flat, although the node's resultant rule takes one live axis for enough."""
        stuck_axes = (rows.filter(table.amplitudes) == 0).sum(axis=1)
        return super().study_quality(table, rows).mask((rows["quality"] == "ok") & (stuck_axes >= 2), "flat")

    def batch_rows(self, table: ResultTable, rows: pd.DataFrame) -> pd.DataFrame:
        peaks = tremor_peaks(rows)
        return super().batch_rows(table, rows).assign(flagged_hz=peaks["hz"], flagged_g=peaks["g"])
