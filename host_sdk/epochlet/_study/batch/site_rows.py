"""One observation of several body sites as wide rows: the sites side by side, and then each pair of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles.outputs import Tables
from epochlet._profiles.wide import epoch_rows, grid_of, widen
from epochlet._replay.replay import Replay
from epochlet._replay.replay_group import ReplayGroup
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings.loading import Settings
from epochlet._stream.quality import worst_for_study
from epochlet._study.batch.excerpts import Excerpt, cut_region, region_rows
from epochlet._study.batch.rows import FLOATS, Job, draw, finished_rows, too_short
from epochlet._study.batch.sites import Observation, at_sites
from epochlet.errors import InputError


def observation_rows(observation: Observation, job: Job) -> pd.DataFrame:
    """`time_s` counts from the moment at which all the sites are recording. Epochs with a gap in any are left out."""
    entries, settings = dict(observation.entries), _settings(observation, job)
    replays = {site: Replay(entry.open(settings[site]), settings[site]) for site, entry in entries.items()}
    entry, setup = next(iter(entries.values())), next(iter(replays.values())).setup
    rate_hz, grid = setup.rate_hz, grid_of(setup.parts)
    if any(replay.setup.rate_hz != rate_hz for replay in replays.values()):
        raise InputError("The sites' recordings differ in rate. Give them one with --set rate_hz=HZ.")
    lead = grid.lead if job.epochs or entry.start_s else 0
    begins_s = ReplayGroup(list(replays.values())).starts_s
    regions = {}
    for site, own in entries.items():
        early_s = max(begins_s.values()) - begins_s[site] if begins_s else 0
        shifted = replace(own, start_s=own.start_s + early_s, end_s=own.end_s + early_s)
        regions[site] = cut_region(replays[site].recording, rate_hz, shifted, lead)
    length, first = min(map(len, regions.values())), region_rows(entry, rate_hz)[0]

    if job.epochs:
        missing = np.any([np.isnan(samples[lead:length]).any(axis=1) for samples in regions.values()], axis=0)
        starts = draw(missing, first, rate_hz, entry, grid.window, job)
        kept = (starts[:, None] - first + np.arange(lead + grid.window)).ravel()
        replayed = lead + np.arange(len(starts)) * (lead + grid.window)
    else:
        kept, replayed = np.arange(length), np.arange(lead, length - grid.window + 1, grid.hop)
        starts = replayed - lead + first
    if not len(replayed):
        raise too_short(entry, (length - lead) / rate_hz, grid.window / rate_hz)
    for site, replay in replays.items():
        replay.recording = Excerpt(replay.recording, regions[site][kept], rate_hz)
    by_site = _tables(ReplayGroup(list(replays.values())), job.engine)

    parts, labels = [], []
    for site, replay in replays.items():
        wide = widen(by_site[site], replay.setup.parts, replayed, grid.window, of_node=job.engine != FLOATS)
        labels.append(wide.pop("quality"))
        parts.append(wide.rename(columns={name: at_sites(name, site) for name in wide}))
    for site, replay in replays.items():
        for other, rows in _pairs(replay, by_site[site], grid.window):
            wide = epoch_rows(rows, replayed)
            gaps = rows["time_s"][rows["quality"] == "gap"]
            labels.append(np.where(np.isin(replayed, rows["time_s"]) & ~np.isin(replayed, gaps), "ok", "gap"))
            parts.append(wide.rename(columns={name: at_sites(name, site, other) for name in wide}))
    quality = pd.Series([worst_for_study(row) for row in zip(*labels, strict=True)], name="quality")
    return finished_rows(pd.concat([quality, *parts], axis=1), starts, setup, entry)


def _settings(observation: Observation, job: Job) -> dict[str, Settings]:
    """Each site's: the job's own, with what its pairs add if both their sites are here."""
    here, found = dict(observation.entries), {}
    for site in here:
        own = job.sites[site]
        paired = any(site in pair and set(pair) <= here.keys() for pair in job.pairs)
        profiles = own.general.profiles if paired else job.settings.general.profiles
        if not profiles:
            raise InputError(f"The site {site} has no partner here, and no features of its own. Add a profile.")
        general = job.settings.general.model_copy(update={"node": site, "profiles": profiles})
        found[site] = Settings(general, {**own.sections, **job.settings.sections})
    return found


def _tables(group: ReplayGroup, engine: str) -> Mapping[str, Tables]:
    if engine == FLOATS:
        tables = group.reference()
    else:
        tables = collect(decode_stream(group.stream(open_engine(engine)), group.name))
    return {site: {name: rows[rows["node"].isin([site])] for name, rows in tables.items()} for site in group.replays}


def _pairs(replay: Replay, tables: Tables, window: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """The other site of each pair that this one leads, and the pair's rows with their times in samples."""
    for profile in replay.setup.profiles:
        if profile.between_nodes:
            if round(profile.settings.epoch_s * profile.rate_hz) != window:
                raise InputError(
                    f"Set {profile.name}.epoch_s to that of the table's rows, {window / profile.rate_hz:g} s."
                )
            rows = tables[profile.outputs.tables[0].name]
            times = np.rint(rows["time_s"].to_numpy(float) * profile.rate_hz)
            yield from rows.assign(time_s=times).groupby("other_node")
