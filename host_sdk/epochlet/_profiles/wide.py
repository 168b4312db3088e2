"""A node's tables as one wide table: an epoch to a row, and a feature of a channel to a column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._profiles import PROFILES, profile_class
from epochlet._profiles.base import Profile
from epochlet._profiles.outputs import Tables
from epochlet._stream.arrays import Floats
from epochlet._stream.quality import worst_for_study
from epochlet.errors import InputError
from epochlet_node.config import ExtractorSpec

Parts: TypeAlias = Sequence[tuple[Profile[Any], ExtractorSpec]]
"""A node's profiles, each with its extractor."""
Starts: TypeAlias = NDArray[np.int64]

_KEYS = ("time_s", "channel", "boot", "segment")
_PLAIN_EPOCH_S = 5  # when no profile has epochs of its own


@dataclass(frozen=True)
class Grid:
    """In samples."""

    window: int
    hop: int
    settling: int

    @property
    def lead(self) -> int:
        """Whole epochs to replay before an excerpt, so that the filters have forgotten how they started."""
        return -(-2 * self.settling // self.window) * self.window


def epoch_settings(profiles: Iterable[str]) -> dict[str, str]:
    """Of those profiles whose windows are the rows of the wide table, the setting that gives their length."""
    return {name: f"{name}.{key}" for name in profiles if (key := profile_class(name).in_batch.epoch_setting)}


def grid_of(parts: Parts) -> Grid:
    own = [(profile, extractor) for profile, extractor in parts if profile.in_batch.epoch_setting]
    grids = {(extractor["window"], extractor["hop"]) for _, extractor in own}
    if len(grids) > 1:
        keys = epoch_settings(profile.name for profile, _ in own)
        raise InputError(f"{' and '.join(keys)} share the table's rows. Set {' and '.join(keys.values())} alike.")
    window, hop = grids.pop() if grids else (_PLAIN_EPOCH_S * parts[0][0].rate_hz,) * 2
    return Grid(window, hop, max((profile.settling_samples() for profile, _ in own), default=0))


def averaged_name(table: str, column: str) -> str:
    return column if column == table else f"{table}_{column}"


def mean_in_units(mean_counts: Floats, scale: Floats | float) -> Floats:
    return np.asarray(np.round(mean_counts * scale, 8))


def widen(tables: Tables, parts: Parts, starts: Starts, window: int, *, of_node: bool) -> pd.DataFrame:
    """`quality`, and then the features. Tables with a pace of their own are averaged over their rows in each epoch.

    With `of_node`, the means that a classifier could take are of the node's integers, exactly as it takes them.
    """
    order = {name: place for place, name in enumerate(PROFILES)}  # so that --profile's order moves no column
    found = [
        (profile, declared, extractor["window"])
        for profile, extractor in parts
        for declared in profile.outputs.tables
        if declared.in_batch and declared.name in tables
    ]
    found.sort(key=lambda one: (one[1].in_batch != "epochs", order.get(one[0].name, len(order)), one[0].name))
    columns, labels = [], []
    for profile, declared, own_window in found:
        table = profile.outputs.batch_rows(declared, tables[declared.name])
        table["time_s"] = np.rint(table["time_s"].to_numpy(float) * profile.rate_hz)
        if declared.in_batch == "epochs":
            columns.append(epoch_rows(table, starts))
            quality = table.groupby("time_s")["quality"].agg(worst_for_study)
            labels.append(quality.reindex(starts.astype(float)).fillna("gap").to_numpy())
            continue
        lasts = starts + window - (min(own_window, window) if declared.in_batch == "windows" else 1)
        values = _by_channel(table)
        fields = profile.tables()[0].fields if of_node and profile.in_classifier else ()
        steps = {field.name: field.scale for field in fields if field.name in values}
        scales = np.array([steps.get(column, 1.0) for column in values])
        counts = values.assign(**{name: np.rint(values[name] / step) for name, step in steps.items()})
        names = [averaged_name(declared.name, column) for column in values]
        columns.append(pd.DataFrame(mean_in_units(_means(counts, starts, lasts), scales), columns=names))
        if declared.in_batch != "slow":
            labels += _faults(table, starts, lasts)
    wide = pd.concat([pd.DataFrame(index=range(len(starts))), *columns], axis=1)
    labels.append(np.where(wide.isna().all(axis=1) & bool(columns), "gap", "ok"))
    quality = pd.Series([worst_for_study(row) for row in zip(*labels, strict=True)], name="quality", dtype=object)
    return pd.concat([quality.infer_objects(), wide], axis=1)


def epoch_rows(table: pd.DataFrame, starts: Starts) -> pd.DataFrame:
    """Of a table whose rows are epochs, and whose `time_s` is in samples."""
    return _by_channel(table).reindex(starts.astype(float)).reset_index(drop=True)


def _faults(table: pd.DataFrame, firsts: Starts, lasts: Starts) -> list[NDArray[np.str_]]:
    """For each fault that spoils a mean, the epochs that have a row with it. A gap's values are empty anyway."""
    found = pd.DataFrame({label: table["quality"] == label for label in ("clipped", "flat", "noisy")}, dtype=float)
    shares = _means(found.set_axis(table["time_s"]).sort_index(), firsts, lasts)
    return [np.where(share > 0, label, "ok") for label, share in zip(found, shares.T, strict=True)]


def _by_channel(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by time, with a column for each feature of each channel."""
    features = [column for column in table.select_dtypes("number") if column not in _KEYS]
    if "channel" not in table:
        return table.set_index("time_s")[features].astype(float).sort_index()
    wide = table.astype(dict.fromkeys(features, float)).pivot(index="time_s", columns="channel", values=features)
    return wide.set_axis([f"{feature}_{channel}" for feature, channel in wide.columns], axis=1)


def _means(values: pd.DataFrame, firsts: Starts, lasts: Starts) -> Floats:
    """Of the rows whose index is from each first to its last."""
    begin, end = values.index.searchsorted(firsts), values.index.searchsorted(lasts, side="right")
    sums, counts = (
        np.vstack([np.zeros((1, values.shape[1])), part.to_numpy(float).cumsum(axis=0)])
        for part in (values.fillna(0), values.notna())
    )
    with np.errstate(invalid="ignore"):
        return np.asarray((sums[end] - sums[begin]) / (counts[end] - counts[begin]))
