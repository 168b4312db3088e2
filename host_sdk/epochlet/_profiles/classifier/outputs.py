"""The `scores` table in reports."""

from collections.abc import Iterator

import pandas as pd

from epochlet._profiles.display import Figure, Lane, counted, lane
from epochlet._profiles.outputs import Outputs, ResultTable, Tables
from epochlet._profiles.spans import spoken, step_s
from epochlet._profiles.wear import time_with_signal_s

SCORES = "scores"
_MEANING = "The time for which the model on the node predicted a class."


class ClassifierOutputs(Outputs):
    tables = (ResultTable(SCORES, ("score",), ("predicted",)),)
    rank = 5
    footnote = (
        "The classes are the predictions of decision trees on the node, not clinical ratings. An epoch whose signal is "
        "missing or flat has none. From the classes alone, a sensor that lies still cannot be told from a worn one."
    )
    subject = "predicted classes"

    def worn_s(self, tables: Tables) -> float:
        return time_with_signal_s(tables[SCORES])

    def figures(self, tables: Tables, worn_s: float) -> Iterator[Figure]:
        counts = _classes(tables).value_counts().sort_index()
        total, epoch_s = int(counts.sum()), step_s(tables[SCORES])
        for name, count in counts.items():
            detail, basis = f"{count / total:.1%} of the time with a class", counted(total, "epochs", epoch_s)
            yield Figure(f"Classed as {name}", spoken(count * epoch_s), detail, _MEANING, basis)

    def lanes(self, tables: Tables) -> Iterator[Lane]:
        classes = _classes(tables)
        lines = {name: classes == name for name in sorted(classes.unique())}
        yield lane("Share of each predicted class", tables[SCORES], lines, "share").saying(_MEANING)


def _classes(tables: Tables) -> pd.Series:
    """As text. A file gives grades back as floats."""
    return tables[SCORES]["predicted"].dropna().map(lambda name: f"{name:g}" if isinstance(name, float) else str(name))
