"""The summary's columns from the epochs in a table of `batch`."""

import math
from typing import Any

import pandas as pd

from epochlet._stream.quality import UNUSABLE
from epochlet._study.groups.quantities import COLUMNS, SUMMARIES


class EpochQuantities:
    """As `Quantities`, for one recording's epochs. `epoch_s` is NaN if they do not follow each other."""

    def __init__(self, epochs: pd.DataFrame, epoch_s: float) -> None:
        self._epochs, self._epoch_s = epochs, epoch_s
        self.end_s = float(epochs["time_s"].max()) + epoch_s

    def between(self, start_s: float, end_s: float) -> dict[str, Any]:
        """From the epochs that lie wholly inside; from all of them if their length is unknown."""
        inside, possible = self._epochs, len(self._epochs)
        if not math.isnan(self._epoch_s):
            inside = inside[inside["time_s"].between(start_s - 1e-6, end_s - self._epoch_s + 1e-6)]
            possible = max(len(inside), math.floor((end_s - start_s) / self._epoch_s + 1e-6), 1)
        usable = inside[~inside["quality"].isin(UNUSABLE)]
        found: dict[str, Any] = dict.fromkeys(COLUMNS, math.nan)
        notes = [] if len(usable) else ["no usable epoch lies wholly in the phase"]
        for name, summary in SUMMARIES.items():
            values = summary.of_epochs(usable, self._epoch_s) if summary.of_epochs else {}
            if not summary.of_epochs and usable.columns.str.startswith(f"{summary.table.name}_").any():
                values = {"note": f"a batch lacks what {name} needs, so summarize its manifest with --profile"}
            notes += filter(None, [values.pop("note", None)])
            found |= values
        return found | {"coverage": len(usable) / possible, "note": "; ".join(notes) or None}
