"""Which rows of a table of features a study may use."""

import pandas as pd

from epochlet._readers.text import find_column
from epochlet._stream.quality import UNUSABLE
from epochlet.errors import InputError, warn

_NAMES_SHOWN = 5


def usable_rows(
    table: pd.DataFrame, subject: str | None, fate: str = "are left out", *, keep_if_all: bool = True
) -> pd.Series:
    """By the column `quality`, if there is one. Tells the user, naming their files or subjects."""
    column = find_column(table, "quality")
    if column is None:
        return pd.Series(True, table.index)
    file = table.attrs.get("file", "The table")
    labels = table[column].astype("string").str.strip().str.lower()
    bad = labels.isin(UNUSABLE)
    kinds = " or ".join(labels[bad].unique())
    if len(table) and bad.all():
        if not keep_if_all:
            raise InputError(f"{file}: the quality of every row is {kinds}. Check the sensor, and the units.")
        warn(f"{file}: the quality of every row is {kinds}, as when one channel is unused. All are used: check why.")
        return pd.Series(True, table.index)
    if bad.any():
        name = find_column(table, "file") or subject
        names = table[name][bad].dropna().astype(str).unique().tolist() if name else []
        more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        source = f" They are from {', '.join(names[:_NAMES_SHOWN])}{more}." if names else ""
        warn(f"{file}: {bad.sum()} of {len(table)} rows {fate}, because their quality is {kinds}.{source}")
    if clipped := labels.isin(["clipped"]).sum():
        warn(f"{file}: {clipped} of {len(table)} rows are clipped. They are used, though their amplitudes are too low.")
    return ~bad
