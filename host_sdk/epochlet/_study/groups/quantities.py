"""Each profile's columns of the summary, for any stretch of one result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles import profile_classes
from epochlet._profiles.outputs import Part
from epochlet._results.provenance import NodeSetup
from epochlet._settings.loading import load_settings
from epochlet._stream.losses import channels_of

SUMMARIES = {profile.name: profile.outputs.summary for profile in profile_classes() if profile.outputs.summary}
COLUMNS = tuple(column for summary in SUMMARIES.values() for column in summary.columns)
FLAGS = tuple(column for summary in SUMMARIES.values() for column in summary.flags)
TABLES = tuple(summary.table.name for summary in SUMMARIES.values())


class Quantities:
    """`tables` are lined up on one axis, and `setups` are those of their nodes. `changes` override their settings."""

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], setups: Sequence[NodeSetup], changes: Mapping[str, Any] | None = None
    ) -> None:
        self._parts: list[Part] = []
        changed = load_settings(list(SUMMARIES), None, changes).sections
        for profile, summary in SUMMARIES.items():
            name = summary.table.name
            for node, rows in tables[name].groupby("node") if name in tables else ():
                sent = [own for setup in setups if setup.node == node and (own := setup.section(profile))]
                settings = sent[-1].model_dump() if sent else {}
                settings |= changed[profile].model_dump(exclude_unset=bool(sent))
                self._parts += summary.parts(rows.sort_values("time_s", kind="stable"), settings)
        self.end_s = max((rows["time_s"].iloc[-1] + window_s for rows, window_s, _ in self._parts), default=math.nan)
        self._missing = _missing_samples(tables)
        if self._parts and len(self._missing):  # a sensor that was absent until the end has left no rows there
            self.end_s = max(self.end_s, self._missing["end_s"].max())

    def between(self, start_s: float, end_s: float) -> dict[str, Any]:
        """From the windows that lie wholly inside. Several nodes or channels give their mean.

        `coverage` is the least share of those windows, or of the time for events, that any signal could fill.
        `note` says why a signal gave no value.
        """
        found = []
        for rows, window_s, measure in self._parts:
            times_s = rows["time_s"].to_numpy(float)
            inside = rows.iloc[slice(*np.searchsorted(times_s, [start_s - 1e-6, end_s - window_s + 1e-6]))]
            values = measure(inside)
            possible_s = max(end_s - start_s - window_s, 1e-9)
            found.append(values | {"coverage": min(values["coverage"] / possible_s, 1)})
        table = pd.DataFrame(found, columns=[*COLUMNS, "coverage"], dtype=float)
        notes = dict.fromkeys(str(each["note"]) for each in found if each.get("note"))
        kinds = [summary.events_of for summary in SUMMARIES.values() if summary.events_of]
        coverage = min([table["coverage"].min(), *(self._share_present(kind, start_s, end_s) for kind in kinds)])
        worst = {flag: table[flag].max() for flag in FLAGS} | {"coverage": coverage}
        return dict(table.mean()) | worst | {"note": "; ".join(notes) or None}

    def _share_present(self, kind: str, start_s: float, end_s: float) -> float:
        """By the list of gaps, for the node whose signal of this kind was absent longest."""
        gaps = self._missing[channels_of(self._missing).str.contains(kind)]
        missing_s = gaps["end_s"].clip(start_s, end_s) - gaps["time_s"].clip(start_s, end_s)
        return max(0, 1 - max(missing_s.groupby(gaps["node"]).sum(), default=0) / max(end_s - start_s, 1e-9))


def _missing_samples(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The gaps in the samples of the nodes that are summarized, with `end_s`."""
    gaps = tables.get("gaps", pd.DataFrame(columns=["node", "time_s", "duration_s", "cause"]))
    nodes = {node for name in TABLES if name in tables for node in tables[name]["node"].unique()}
    gaps = gaps[gaps["cause"].isin(["missing samples"]) & gaps["node"].isin(nodes)]
    return gaps.assign(end_s=gaps["time_s"] + gaps["duration_s"])
