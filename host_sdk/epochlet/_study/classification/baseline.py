"""Features as changes from each person's own baseline."""

import numpy as np
import pandas as pd

from epochlet._readers.text import require_column
from epochlet._readers.text.cells import folded
from epochlet._study.classification.feature_table import names_in
from epochlet.errors import InputError, warn

ALL = "all"


def baseline_column(baseline: str | None) -> str | None:
    """Of `all` or `COL=VALUE`."""
    if baseline is None or baseline.strip().lower() == ALL:
        return None
    column, _, value = (part.strip() for part in baseline.partition("="))
    if not column or not value:
        raise InputError(f"--baseline takes {ALL}, or the rows that are the baseline, e.g. --baseline visit=1.")
    return column


def from_baseline(
    table: pd.DataFrame, values: pd.DataFrame, subjects: pd.Series, baseline: str
) -> tuple[pd.DataFrame, pd.Series]:
    """(x - mean) / RMS, both of the person's own baseline rows; and which rows remain to be scored.

    Rows that were named as the baseline are not scored: the name may give their class away.
    """
    file, chosen, scored = table.attrs["file"], pd.Series(True, values.index), pd.Series(True, values.index)
    if name := baseline_column(baseline):
        value = baseline.partition("=")[2].strip()
        cells = names_in(table, require_column(table, name))[values.index]
        chosen = cells.map(folded, na_action="ignore") == folded(value)
        scored = ~chosen & subjects.isin(subjects[chosen])
        if not scored.any():
            known = ", ".join(cells.dropna().unique()[:10])
            raise InputError(f"{file}: no subject has both rows with {name} {value!r} and others. {name} has: {known}.")
        if len(lacking := subjects[~chosen & ~scored].dropna().unique()):
            warn(f"{file}: {len(lacking)} subjects, such as {lacking[0]}, have no baseline rows, and are left out.")
    means, squares = (part.where(chosen, axis=0).groupby(subjects).transform("mean") for part in (values, values**2))
    return (values - means) / np.sqrt(squares.where(squares > 0)), scored & subjects.notna()
