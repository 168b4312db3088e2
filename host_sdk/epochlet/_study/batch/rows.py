"""One entry of a manifest as wide rows: an epoch to a row, a feature of a channel to a column."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._engines import open_engine
from epochlet._profiles import PROFILES, profile_class
from epochlet._profiles.wide import Starts, epoch_settings, grid_of, widen
from epochlet._replay.replay import Replay
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet._settings.node_setup import Setup
from epochlet._study.batch.excerpts import Excerpt, check_region, cut, cut_region, region_rows
from epochlet._study.batch.manifest import Entry
from epochlet._study.batch.stored import stored_boots
from epochlet.errors import InputError, warn

FLOATS = "reference"
"""In place of an engine's name."""


@dataclass(frozen=True)
class Job:
    settings: Settings
    engine: str
    epochs: int | None
    seed: int
    sites: Mapping[str, Settings] = field(default_factory=dict)  # each one's, with what its pairs add
    pairs: tuple[tuple[str, ...], ...] = ()


def entry_rows(entry: Entry, job: Job) -> pd.DataFrame:
    """`time_s` counts from the start of the recording. Epochs with a gap are left out."""
    if entry.is_result:
        return _result_rows(entry, job)
    recording = entry.open(job.settings)
    replay = Replay(recording, job.settings)
    rate_hz, grid = replay.setup.rate_hz, grid_of(replay.setup.parts)
    starts = None
    lead = grid.lead if job.epochs or entry.start_s else 0
    first, stop = region_rows(entry, rate_hz)
    if job.epochs:
        gaps = [np.isnan(block).any(axis=1) for block in recording.blocks(rate_hz)]
        missing = np.concatenate([np.zeros(0, bool), *gaps])
        check_region(entry, len(missing) / rate_hz)
        starts = draw(missing[first:stop], first, rate_hz, entry, grid.window, job)
        excerpts = cut(recording, rate_hz, [(start - lead, start + grid.window) for start in starts])
        replay.recording = Excerpt(recording, np.concatenate(excerpts), rate_hz)
    elif not entry.is_whole:
        replay.recording = Excerpt(recording, cut_region(recording, rate_hz, entry, lead), rate_hz)
    tables = replay.reference() if job.engine == FLOATS else replay.tables(open_engine(job.engine))

    samples = round(replay.replayed_s * rate_hz)
    replayed = np.arange(lead, samples - grid.window + 1, grid.hop if starts is None else lead + grid.window)
    if starts is None:
        starts = replayed - lead + first
    if not len(replayed):
        raise too_short(entry, (samples - lead) / rate_hz, grid.window / rate_hz)
    wide = widen(tables, replay.setup.parts, replayed, grid.window, of_node=job.engine != FLOATS)
    return finished_rows(wide, starts, replay.setup, entry)


def finished_rows(wide: pd.DataFrame, starts: Starts, setup: Setup, entry: Entry) -> pd.DataFrame:
    """With their times, and without the epochs that have a gap."""
    grid, rate_hz = grid_of(setup.parts), setup.rate_hz
    if list(wide) == ["quality"]:
        others = " or ".join(epoch_settings(PROFILES))
        raise InputError(f"These profiles have no features by epoch. Choose others, such as {others}.")
    wide.loc[(starts < grid.settling) & (wide["quality"] == "ok"), "quality"] = "settling"
    wide.insert(0, "time_s", np.round(starts / rate_hz, 6))
    wide = wide[wide["quality"] != "gap"].reset_index(drop=True)
    if wide.empty:
        raise InputError(f"{entry.path.name} has a gap in every epoch. Choose another region, or shorter epochs.")
    return _with_units(wide, setup)


def _with_units(rows: pd.DataFrame, setup: Setup) -> pd.DataFrame:
    rows.attrs["units"] = {source.kind: source.unit for source in setup.inputs}
    return rows


def _result_rows(entry: Entry, job: Job) -> pd.DataFrame:
    """The epochs that the node made and that lie wholly in the region. --epochs draws from those."""
    if job.engine == FLOATS:
        raise InputError(f"{entry.path.name} holds results, and --engine {FLOATS} needs samples. List the recording.")
    boots = stored_boots(entry.path, job.settings.general.profiles)
    nodes = sorted({setup.descriptor.node for setup, _ in boots})
    boots = [(setup, rows) for setup, rows in boots if entry.node in (None, setup.descriptor.node)]
    if not boots or (entry.node is None and len(nodes) > 1):
        raise InputError(f"{entry.path.name} has the nodes {', '.join(nodes)}. Name one in a column called node.")
    if len(boots) > 1 and not entry.is_whole:
        raise InputError(f"The node of {entry.path.name} restarted, and its time with it. Leave the region out.")
    for setup, _ in boots:
        for name in (name for name in job.settings.general.profiles if not profile_class(name).between_nodes):
            if name not in setup.settings.sections or (
                setup.settings.sections[name].model_dump() != job.settings.sections[name].model_dump()
            ):
                raise InputError(
                    f"{entry.path.name} was not made with the same {name} settings as this batch's. Give --profile "
                    "and --config as for its node, or leave both out to use the first folder's."
                )
    setup, rows = boots[0][0], pd.concat([rows for _, rows in boots]).drop(columns=["node", "boot"])
    epoch_s = grid_of(setup.parts).window / setup.rate_hz
    rows = rows[rows["time_s"].between(entry.start_s, entry.end_s - epoch_s + 1e-6)]
    if rows.empty:
        raise InputError(f"{entry.path.name} has no whole epoch in its region. Correct start_s or end_s.")
    if job.epochs:
        if len(rows) < job.epochs:
            warn(f"{entry.path.name} has only {len(rows)} epochs.")
        random = _random(entry, region_rows(entry, setup.rate_hz)[0], job)
        rows = rows.iloc[np.sort(random.choice(len(rows), min(job.epochs, len(rows)), replace=False))]
    return _with_units(rows.reset_index(drop=True), setup)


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


def too_short(entry: Entry, seconds: float, epoch_s: float) -> InputError:
    return InputError(
        f"{entry.path.name} gives {seconds:g} s, and an epoch is {epoch_s:g} s. Leave it out, or shorten the "
        f"epochs with --set ({', '.join(epoch_settings(PROFILES).values())})."
    )


def draw(missing: NDArray[np.bool_], first: int, rate_hz: int, entry: Entry, window: int, job: Job) -> Starts:
    """Patel's choice: epochs that start at random samples, and so may overlap. None has a gap.

    `missing` is of the region's samples, which start at `first`.
    """
    assert job.epochs
    edges = first + np.flatnonzero(np.diff(np.concatenate([[True], missing, [True]])))
    begins, room = edges[::2], np.maximum(edges[1::2] - edges[::2] - window + 1, 0)
    if not room.any():
        raise too_short(entry, (edges[1::2] - begins).max(initial=0) / rate_hz, window / rate_hz)
    if room.sum() < job.epochs:
        warn(f"{entry.path.name} has room for only {room.sum()} different epochs.")
    drawn = np.sort(_random(entry, first, job).choice(room.sum(), min(job.epochs, room.sum()), replace=False))
    stretch = np.searchsorted(np.cumsum(room), drawn, side="right")
    return np.asarray(begins[stretch] + drawn - (np.cumsum(room) - room)[stretch])


def _random(entry: Entry, first: int, job: Job) -> np.random.Generator:
    """Seeded by the entry itself, so that neither the order of the manifest nor its other rows matter."""
    return np.random.default_rng([job.seed, zlib.crc32(entry.file.encode()), first])
