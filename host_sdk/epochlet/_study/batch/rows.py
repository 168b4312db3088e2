"""One entry of a manifest as wide rows: an epoch to a row, a feature of a channel to a column."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._engines import open_engine
from epochlet._profiles import PROFILES, profile_class
from epochlet._readers import Recording
from epochlet._replay.replay import Replay
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet._settings.node_setup import Setup
from epochlet._study.batch.excerpts import Excerpt, check_region, cut, cut_region, region_rows
from epochlet._study.batch.manifest import Entry
from epochlet._study.row_quality import worst_for_study
from epochlet.errors import InputError, warn

FLOATS = "reference"
"""In place of an engine's name."""

_KEYS = ("time_s", "channel", "boot", "segment")
_PLAIN_EPOCH_S = 5  # when no profile has epochs of its own


@dataclass(frozen=True)
class Job:
    settings: Settings
    engine: str
    epochs: int | None
    seed: int


@dataclass(frozen=True)
class _Grid:
    """In samples."""

    window: int
    hop: int
    settling: int

    @property
    def lead(self) -> int:
        """Whole epochs to replay before an excerpt, so that the filters have forgotten how they started."""
        return -(-2 * self.settling // self.window) * self.window


def entry_rows(entry: Entry, job: Job) -> pd.DataFrame:
    """`time_s` counts from the start of the recording. Epochs with a gap are left out."""
    recording = entry.open(job.settings)
    replay = Replay(recording, job.settings)
    rate_hz, grid = replay.setup.rate_hz, _grid(replay.setup)
    starts = None
    lead = grid.lead if job.epochs or entry.start_s else 0
    if job.epochs:
        starts = _draw(recording, rate_hz, entry, grid.window, job)
        excerpts = cut(recording, rate_hz, [(start - lead, start + grid.window) for start in starts])
        replay.recording = Excerpt(recording, np.concatenate(excerpts), rate_hz)
    elif not entry.is_whole:
        replay.recording = Excerpt(recording, cut_region(recording, rate_hz, entry, lead), rate_hz)
    tables = replay.reference() if job.engine == FLOATS else replay.tables(open_engine(job.engine))

    samples = round(replay.replayed_s * rate_hz)
    replayed = np.arange(lead, samples - grid.window + 1, grid.hop if starts is None else lead + grid.window)
    if starts is None:
        starts = replayed - lead + region_rows(entry, rate_hz)[0]
    if not len(replayed):
        raise _too_short(entry, (samples - lead) / rate_hz, grid.window / rate_hz)
    wide = _widen(tables, replay.setup, replayed, grid.window)
    wide.loc[(starts < grid.settling) & (wide["quality"] == "ok"), "quality"] = "settling"
    wide.insert(0, "time_s", np.round(starts / rate_hz, 6))
    wide = wide[wide["quality"] != "gap"].reset_index(drop=True)
    if wide.empty:
        raise InputError(f"{entry.path.name} has a gap in every epoch. Choose another region, or shorter epochs.")
    return wide


def entry_seconds(entry: Entry, job: Job) -> float:
    """How much of the entry there is to replay."""
    recording = entry.open(job.settings)
    rate_hz = node_setup.node_rate_hz(job.settings, recording.rate_hz)
    start, stop = region_rows(entry, rate_hz)
    samples = 0
    for block in recording.blocks(rate_hz):
        samples += len(block)
        if samples >= min(stop, start + 60 * rate_hz):  # longer than any window
            break
    return (min(samples, stop) - start) / rate_hz


def epoch_settings(profiles: Iterable[str]) -> dict[str, str]:
    """Of those profiles whose windows are the rows of the wide table, the setting that gives their length."""
    return {name: f"{name}.{key}" for name in profiles if (key := profile_class(name).in_batch.epoch_setting)}


def _too_short(entry: Entry, seconds: float, epoch_s: float) -> InputError:
    return InputError(
        f"{entry.path.name} gives {seconds:g} s, and an epoch is {epoch_s:g} s. Leave it out, or shorten the "
        f"epochs with --set ({', '.join(epoch_settings(PROFILES).values())})."
    )


def _grid(setup: Setup) -> _Grid:
    parts = zip(setup.profiles, setup.node_config["extractors"], strict=True)
    extractors = [extractor for profile, extractor in parts if profile.in_batch.epoch_setting]
    grids = {(extractor["window"], extractor["hop"]) for extractor in extractors}
    if len(grids) > 1:
        keys = epoch_settings(setup.settings.general.profiles)
        raise InputError(f"{' and '.join(keys)} share the table's rows. Set {' and '.join(keys.values())} alike.")
    window, hop = grids.pop() if grids else (_PLAIN_EPOCH_S * setup.rate_hz,) * 2
    settling = [profile.settling_samples() for profile in setup.profiles if profile.in_batch.epoch_setting]
    return _Grid(window, hop, max(settling, default=0))


def _draw(recording: Recording, rate_hz: int, entry: Entry, window: int, job: Job) -> NDArray[np.int64]:
    """Patel's choice: epochs that start at random samples, and so may overlap. None has a gap."""
    assert job.epochs
    first, stop = region_rows(entry, rate_hz)
    gaps = [np.isnan(block).any(axis=1) for block in recording.blocks(rate_hz)]
    missing = np.concatenate([np.zeros(0, bool), *gaps])
    check_region(entry, len(missing) / rate_hz)
    edges = first + np.flatnonzero(np.diff(np.concatenate([[True], missing[first:stop], [True]])))
    begins, room = edges[::2], np.maximum(edges[1::2] - edges[::2] - window + 1, 0)
    if not room.any():
        raise _too_short(entry, (edges[1::2] - begins).max(initial=0) / rate_hz, window / rate_hz)
    if room.sum() < job.epochs:
        warn(f"{entry.path.name} has room for only {room.sum()} different epochs.")
    # Seeded by the entry itself, so that neither the order of the manifest nor its other rows matter.
    random = np.random.default_rng([job.seed, zlib.crc32(entry.file.encode()), first])
    drawn = np.sort(random.choice(room.sum(), min(job.epochs, room.sum()), replace=False))
    stretch = np.searchsorted(np.cumsum(room), drawn, side="right")
    return np.asarray(begins[stretch] + drawn - (np.cumsum(room) - room)[stretch])


def _widen(tables: Mapping[str, pd.DataFrame], setup: Setup, starts: NDArray[np.int64], window: int) -> pd.DataFrame:
    """Tables with a pace of their own are averaged over their rows within each epoch."""
    order = {name: place for place, name in enumerate(PROFILES)}  # so that --profile's order moves no column
    found = [
        (profile, declared, extractor["window"])
        for profile, extractor in zip(setup.profiles, setup.node_config["extractors"], strict=True)
        for declared in profile.outputs.tables
        if declared.in_batch and declared.name in tables
    ]
    found.sort(key=lambda one: (one[1].in_batch != "epochs", order.get(one[0].name, len(order)), one[0].name))
    parts, labels = [], []
    for profile, declared, own_window in found:
        name = declared.name
        table = profile.outputs.batch_rows(declared, tables[name])
        table["time_s"] = np.rint(table["time_s"].to_numpy(float) * setup.rate_hz)
        values = _by_channel(table)
        if declared.in_batch == "epochs":
            parts.append(values.reindex(starts.astype(float)).reset_index(drop=True))
            quality = table.groupby("time_s")["quality"].agg(worst_for_study)
            labels.append(quality.reindex(starts.astype(float)).fillna("gap").to_numpy())
        else:
            length = min(own_window, window) if declared.in_batch == "windows" else 1
            means = _means(values, starts, starts + window - length)
            parts.append(means.rename(columns={column: f"{name}_{column}" for column in means if column != name}))
            if declared.in_batch != "slow":
                labels += _faults(table, starts, starts + window - length)
    if not parts:
        others = " or ".join(epoch_settings(PROFILES))
        raise InputError(f"These profiles have no features by epoch. Choose others, such as {others}.")
    wide = pd.concat(parts, axis=1)
    labels.append(np.where(wide.isna().all(axis=1), "gap", "ok"))
    return pd.concat(
        [pd.Series([worst_for_study(row) for row in zip(*labels, strict=True)], name="quality"), wide], axis=1
    )


def _faults(table: pd.DataFrame, firsts: NDArray[np.int64], lasts: NDArray[np.int64]) -> list[NDArray[np.str_]]:
    """For each fault that spoils a mean, the epochs that have a row with it. A gap's values are empty anyway."""
    found = pd.DataFrame({label: table["quality"] == label for label in ("clipped", "flat", "noisy")}, dtype=float)
    shares = _means(found.set_axis(table["time_s"]).sort_index(), firsts, lasts)
    return [np.where(shares[label] > 0, label, "ok") for label in shares]


def _by_channel(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by time, with a column for each feature of each channel."""
    features = [column for column in table.select_dtypes("number") if column not in _KEYS]
    if "channel" not in table:
        return table.set_index("time_s")[features].astype(float).sort_index()
    wide = table.astype(dict.fromkeys(features, float)).pivot(index="time_s", columns="channel", values=features)
    return wide.set_axis([f"{feature}_{channel}" for feature, channel in wide.columns], axis=1)


def _means(values: pd.DataFrame, firsts: NDArray[np.int64], lasts: NDArray[np.int64]) -> pd.DataFrame:
    """Of the rows whose index is from each first to its last."""
    begin, end = values.index.searchsorted(firsts), values.index.searchsorted(lasts, side="right")
    sums, counts = (
        np.vstack([np.zeros((1, values.shape[1])), part.to_numpy(float).cumsum(axis=0)])
        for part in (values.fillna(0), values.notna())
    )
    with np.errstate(invalid="ignore"):
        means = (sums[end] - sums[begin]) / (counts[end] - counts[begin])
    return pd.DataFrame(means.round(8), columns=values.columns)
