"""The few figures that a report leads with, for one node."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from epochlet._profiles.display import Figure
from epochlet._profiles.outputs import Outputs, Tables, time_worn_s
from epochlet._profiles.spans import merged, spoken, total_s
from epochlet._stream.losses import ALL_CHANNELS, channels_of

_WORN = "The time with a signal, less any 90 minutes or more without motion."
_LOST = "The time for which samples or results are missing. No figure fills it in."


def headline(outputs: Sequence[Outputs], tables: Tables, recorded_s: float) -> list[Figure]:
    present = [each for each in outputs if each.has_rows(tables)]
    worn_s = time_worn_s(present, tables)
    figures = [figure for each in present for figure in each.figures(tables, worn_s)]
    worn = Figure("Time worn", spoken(worn_s), f"of {spoken(recorded_s)}", _WORN)
    basis = f"the whole recording ({spoken(recorded_s)})"
    return [*figures, replace(worn, basis=basis), replace(_lost(tables, recorded_s), meaning=_LOST, basis=basis)]


def _lost(tables: Tables, recorded_s: float) -> Figure:
    gaps = tables.get("gaps", pd.DataFrame({"time_s": [], "duration_s": []}))
    gaps = gaps[gaps["duration_s"] != 0]
    if gaps.empty:
        return Figure("Data lost", "none", "no gaps")
    lost_s, unknown = total_s(merged(gaps["time_s"], gaps["duration_s"])), int(gaps["duration_s"].isna().sum())
    detail = f"{lost_s / max(recorded_s, lost_s, 1e-9):.1%}, in {len(gaps):,} gap{'s' * (len(gaps) > 1)}"
    if some := [names for names in channels_of(gaps).unique() if names != ALL_CHANNELS]:
        detail += f", at times only of {' or '.join(some[:3])}{' or others' * (len(some) > 3)}"
    if unknown:
        return Figure("Data lost", f"{spoken(lost_s)} or more", f"{detail}, {unknown} of unknown length")
    return Figure("Data lost", spoken(lost_s), detail)
