"""The rows of `summarize --by day`."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from epochlet._profiles import profile_classes
from epochlet._profiles.days import LEAST_WORN_H, Calendar, is_short
from epochlet._profiles.outputs import time_worn_s
from epochlet._study.groups.quantities import COLUMNS, SUMMARIES, Quantities
from epochlet.errors import warn

DAY_COLUMNS = ("day", "start_s", "duration_s", "worn_h", "short_day", "medication_markers")


def day_rows(
    tables: Mapping[str, pd.DataFrame], quantities: Quantities, calendar: Calendar
) -> Iterator[dict[str, Any]]:
    """Only the profiles that have a table here get their columns."""
    present = {column for each in SUMMARIES.values() if each.table.name in tables for column in each.columns}
    for day, start_s, end_s in calendar.days(quantities.end_s):
        found = quantities.between(start_s, end_s)
        worn_h = found["worn_h"] if "worn_h" in present else _worn_h(tables, start_s, end_s)
        markers = len(calendar.medication_between(start_s, end_s))
        own = (day, start_s, end_s - start_s, worn_h, int(is_short(worn_h)), markers)
        yield (
            dict(zip(DAY_COLUMNS, own, strict=True))
            | {column: found[column] for column in COLUMNS if column in present}
            | {"coverage": found["coverage"], "why_empty": found["note"]}
        )


def day_table(rows: pd.DataFrame) -> pd.DataFrame:
    last = ["coverage", "why_empty"]
    table = rows[[*rows.columns.drop(last), *last]].astype({"why_empty": "string"})
    measured = [column for column in table if column in (*COLUMNS, *DAY_COLUMNS, "coverage")]
    floats = table[measured].select_dtypes(float).columns
    table[floats] = table[floats].map(lambda value: float(f"{value:.8g}"))
    if len(short := table[table["short_day"] == 1]):
        warn(
            f"On {len(short)} of {len(table)} days the sensor was worn for under {LEAST_WORN_H} hours, the first being "
            f"{short['day'].iloc[0]} of {short['person'].iloc[0]}. The column short_day marks them."
        )
    if len(twice := table[table.duplicated(list(table.columns[: table.columns.get_loc("day") + 1]))]):
        warn(f"{twice['person'].iloc[0]} has several results for {twice['day'].iloc[0]}, and each has its own row.")
    return table


def _worn_h(tables: Mapping[str, pd.DataFrame], start_s: float, end_s: float) -> float:
    """As the report counts it, for the node that was worn longest."""
    nodes: dict[object, dict[str, pd.DataFrame]] = {}
    for name, rows in tables.items():
        for node, own in rows[rows["time_s"].between(start_s, end_s, inclusive="left")].groupby("node"):
            nodes.setdefault(node, {})[name] = own.sort_values("time_s")
    outputs = [profile.outputs for profile in profile_classes()]
    return max((time_worn_s(outputs, own) for own in nodes.values()), default=0) / 3600
