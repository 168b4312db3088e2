"""The `tremor_daily` table in reports and studies."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epochlet._profiles.days import Calendar
from epochlet._profiles.display import (
    NOTHING,
    Column,
    Example,
    Examples,
    Figure,
    Lane,
    ReportSection,
    Samples,
    clock,
    counted,
    lane,
    median_figure,
)
from epochlet._profiles.outputs import Outputs, Part, ResultTable, Summary, Tables
from epochlet._profiles.spans import spoken, step_s
from epochlet._profiles.tremor.examples import axes_of, spread, window_plot
from epochlet._profiles.tremor_daily.day_pages import day_sections
from epochlet._profiles.tremor_daily.measures import COLUMNS, WINDOW_S, at_rest, measures, with_wear

TABLE = ResultTable(
    "tremor_daily", ("tremor", "hz", "rms_g", "displacement_mm", "movement_g"), ("state",), in_batch="windows"
)
_LEAST_FOR_DAYS_S = 3600
_BAND_HZ = (3.1, 9)  # in which the node looks for tremor
_SHARE = "The share of the time at rest in which the arm shook. While it moves, tremor cannot be judged."
_FREQUENCY = "How many times a second the arm shook, in the windows with tremor."
_SIZE = "How hard it shook: the RMS acceleration of the tremor over all three axes."
_DISPLACEMENT = "How far the sensor moved from side to side, as estimated from the size and the frequency."
_DESCRIBED = {
    "rest_h": Column("At rest", "h", ".2f", "The time for which the sensor was worn on an arm quiet enough to judge."),
    "rest_tremor_share": Column("Tremor at rest", "%", ".1f", _SHARE),
    "rest_tremor_hz": Column("Its frequency", "Hz", ".1f", _FREQUENCY),
    "rest_tremor_g": Column("Its size", "g", ".2f", _SIZE),
}


def _parts(rows: pd.DataFrame, settings: Mapping[str, Any]) -> Iterator[Part]:
    hop_s = step_s(rows)

    def measure(inside: pd.DataFrame) -> dict[str, Any]:
        values = measures(inside)
        note = None if values["rest_h"] else "the sensor was never worn on an arm at rest"
        return values | {"coverage": (~inside["quality"].isin(["gap"])).sum() * hop_s, "note": note}

    yield Part(with_wear(rows), hop_s, measure)


class TremorDailyOutputs(Outputs):
    tables = (TABLE,)
    rank = 5
    senses_motion = True
    has_days = True
    subject = "tremor at rest"
    example_kind = "acceleration"
    footnote = (
        "Tremor at rest is found by a model that no clinician labelled; tooth brushing can pass it. "
        "Time at rest includes sleep."
    )
    summary = Summary(
        TABLE,
        COLUMNS,
        ("worn_h", "rest_h", "rest_tremor_share", "rest_tremor_g", "rest_tremor_hz"),
        _parts,
        described=_DESCRIBED,
        totals=COLUMNS[:3],
        weights={"rest_tremor_share": "rest_h"} | dict.fromkeys(COLUMNS[4:], "rest_tremor_h"),
    )
    batch_weights = dict.fromkeys(
        ("tremor_daily_hz", "tremor_daily_rms_g", "tremor_daily_displacement_mm"), "tremor_daily_tremor"
    )

    def worn_s(self, tables: Tables) -> float:
        return 3600 * float(with_wear(tables[TABLE.name])["worn_h"].sum())

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        rows = with_wear(tables[TABLE.name])
        found = measures(rows)
        if not found["rest_h"]:
            yield Figure("Tremor at rest", NOTHING, "no time at rest", _SHARE)
            return
        detail = f"of {spoken(3600 * found['rest_h'])} at rest"
        basis = counted(int(at_rest(rows).sum()), "windows")
        yield Figure("Tremor at rest", f"{found['rest_tremor_share']:.1%}", detail, _SHARE, basis)
        for label, column, spec, unit, meaning in (
            ("Its frequency", "hz", ".1f", "Hz", _FREQUENCY),
            ("Its size, RMS", "rms_g", ".2f", "g", _SIZE),
            ("Its displacement", "displacement_mm", ".1f", "mm", _DISPLACEMENT),
        ):
            about = spec, unit, "no tremor was found", meaning, "flagged windows", step_s(rows)
            yield median_figure(label, rows[column], *about)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        rows = with_wear(tables[TABLE.name])
        worn = rows[rows["worn_h"] > 0]
        shares = {"moving": worn["state"].isin(["moving"]), "tremor": worn["tremor"]}
        yield lane("Share of time worn", rows, shares, "share").saying("What is left blank is rest without tremor.")
        yield lane("Share of rest with tremor", rows, {"": rows["tremor"].where(at_rest(rows))}).saying(_SHARE)
        yield lane("Size of tremor at rest (g)", rows, {"": rows["rms_g"]}, "dots").saying(_SIZE)
        yield lane("Frequency of tremor at rest (Hz)", rows, {"": rows["hz"]}, "dots").saying(_FREQUENCY)

    def method(self, settings: Mapping[str, Any]) -> str:
        return (
            f"A small model judges each window of {WINDOW_S:g} s that has at least {settings['floor_g']:g} g RMS from "
            f"{_BAND_HZ[0]:g} to {_BAND_HZ[1]:g} Hz. A window without tremor is at rest if it moves by under "
            f"{settings['rest_g']:g} g RMS."
        )

    def examples(self, tables: Tables, settings: Mapping[str, Any], samples: Samples) -> Iterator[Examples]:
        rows = tables[TABLE.name]
        rows = rows[samples.covers(rows["time_s"], WINDOW_S) & ~rows["quality"].isin(["gap", "flat"])]
        chosen = spread(rows["rms_g"], [f"Flagged: the {word} tremor" for word in ("largest", "median", "smallest")])
        quiet, moving = (rows["movement_g"][rows["state"].isin([state])] for state in ("none", "moving"))
        chosen |= spread(quiet, ["Not flagged: the largest movement at rest", "Not flagged: a typical window at rest"])
        chosen |= spread(moving, ["Not judged: the largest movement"])
        shown = rows.loc[list(chosen)]
        windows = samples.read([(start_s, start_s + WINDOW_S) for start_s in shown["time_s"]])
        examples = []
        for title, row, window in zip(chosen.values(), shown.itertuples(), windows, strict=True):
            size = f"The tremor is {row.rms_g:.2f} g RMS at {row.hz:.1f} Hz."
            caption = (
                f"At {clock(row.time_s)}. {size if row.tremor else f'The movement is {row.movement_g:.3f} g RMS.'}"
            )
            examples.append(Example(title, caption, window_plot(axes_of(window), samples.rate_hz, _BAND_HZ)))
        if examples:
            text = "Each shows the acceleration, less its mean, and below it the spectrum with the tremor band shaded."
            yield Examples("Windows with and without tremor at rest", text, examples)

    def day_sections(self, tables: Tables, calendar: Calendar) -> Iterator[ReportSection]:
        nodes = tables[TABLE.name].groupby("node")
        for node, rows in nodes:
            if rows["time_s"].max() >= _LEAST_FOR_DAYS_S:
                yield from day_sections(with_wear(rows.sort_values("time_s")), calendar, f": {node}" * (len(nodes) > 1))

    def batch_rows(self, table: ResultTable, rows: pd.DataFrame) -> pd.DataFrame:
        moving = rows["state"].isin(["moving"]).where(rows["state"].notna()).astype(float)
        return super().batch_rows(table, rows).assign(moving=moving)
