"""Many recordings into one wide table of features."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles import CLASSIFIER, profile_class
from epochlet._profiles.wide import epoch_settings
from epochlet._readers.text import require_column
from epochlet._replay.replay_group import settings_for
from epochlet._results.folder import ResultFolder
from epochlet._settings.loading import Settings, load_settings
from epochlet._stream.quality import UNUSABLE, worst_for_study
from epochlet._study.batch.cache import Cache
from epochlet._study.batch.manifest import SUBJECT, Entry, read_manifest
from epochlet._study.batch.rows import FLOATS, Job, entry_rows, entry_seconds
from epochlet._study.batch.site_rows import observation_rows
from epochlet._study.batch.sites import Observation, at_sites, named_pairs, observations
from epochlet._study.batch.stored import stored_boots
from epochlet._study.batch.workers import Outcome, Pool, open_pool, problems_of
from epochlet._study.folder import SETTINGS, settings_text
from epochlet._study.inputs import TableSource
from epochlet.api import Options, Pairs, input_files
from epochlet.errors import InputError, warn

_NEARLY = 0.9  # of a window: a shorter trial is a failed one, and must not shorten all the others


def batch(
    manifest: TableSource,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    epochs: int | None = None,
    seed: int = 0,
    average: bool = False,
    pairs: Pairs = None,
    engine: str = "host",
    jobs: int | None = None,
    scheduler: str | None = None,
    parquet: bool = False,
    progress: Callable[[float], None] | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Turn the recordings of a manifest into one wide table of features.

    Parameters
    ----------
    manifest
        A table with a row for each recording: its file, its subject and any labels. It may be a data frame.
        A file may be a folder of results. Rows that agree in all but `file` and `site` are one observation.
    profile
        What to compute, such as "motor,tremor". The default is `profiles` in the settings.
    out
        A folder for the tables. A second call repeats none of the work that the first finished there.
    epochs
        Draw this many epochs at random from each recording. The default is all, in order.
    seed
        For that draw.
    average
        Leave one row for each recording.
    pairs
        The pairs of body sites to correlate, such as [("left", "right")]. The default is every pair.
    engine
        Where the firmware runs, as for `run`; or "reference" for the float references.
    jobs
        The number of worker processes. The default is one for each core.
    scheduler
        The address of a Dask scheduler to work on.
    parquet
        Write Parquet, and not CSV.
    progress
        Called with the share of the work that is done.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    The tables `features`, with a row for each epoch, and `problems`, with the recordings that failed.

    Examples
    --------
    >>> epochlet.batch("manifest.csv", "motor", epochs=30, out="features")["features"]
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    listed = read_manifest(manifest, options)
    require_column(listed.table, *SUBJECT)
    about, joined = observations(listed) or (listed.table, [])
    items: Sequence[Entry | Observation] = joined or listed.entries
    job = _job(_nodes(listed.entries, joined, pairs, profile, options), engine.lower(), epochs, seed)
    signal_units: dict[str, str] = {}  # by the kind of signal; known once the recordings are read
    folder = None
    if out is not None:
        inputs = [manifest, *(entry.path for entry in listed.entries), *input_files(options)]
        folder = ResultFolder(
            out, "batch", parquet=parquet, inputs=inputs, tables=["features", "problems"], files=[SETTINGS],
            source="a data frame" if isinstance(manifest, pd.DataFrame) else str(manifest), engine=engine,
            units=signal_units,
        )  # fmt: skip
    with open_pool(jobs, scheduler) as pool:
        job = _with_window_that_fits(job, listed.entries, pool)
        cache = Cache(None if out is None else Path(out, ".finished"), job, items)
        outcomes = {number: kept for number in range(len(items)) if (kept := cache.load(number))}
        waiting = {number: item for number, item in enumerate(items) if number not in outcomes}
        for number, outcome in pool(observation_rows if joined else entry_rows, waiting, job):
            cache.store(number, outcome)
            outcomes[number] = outcome
            if progress:
                progress(len(outcomes) / len(items))
    problems = problems_of(items, outcomes)
    signal_units |= _units(outcomes)
    tables = {"features": _join(about, outcomes, average, _weights(job)), "problems": problems}
    if folder is not None:
        with folder:
            folder.write(tables.items())
            folder.path(SETTINGS).write_text(settings_text(job.settings, _shared(job)), encoding="utf-8")
        cache.prune()
    return tables


class _Nodes(NamedTuple):
    settings: Settings
    sites: dict[str, Settings]
    pairs: tuple[tuple[str, ...], ...]


def _nodes(
    entries: Sequence[Entry],
    joined: Sequence[Observation],
    pairs: Pairs,
    profile: str | Sequence[str] | None,
    options: Options,
) -> _Nodes:
    """The settings of a node alone, and of each site's. A classifier among them adds nothing to a table."""
    config, changes = options.get("config"), dict(options.get("settings") or {})
    sites = sorted({site for observation in joined for site, _ in observation.entries})
    if not sites:
        if pairs:
            raise InputError("--pair needs several sites in one observation. Give the manifest a column called site.")
        if not (profile or config or changes) and (first := next((e for e in entries if e.is_result), None)):
            return _Nodes(stored_boots(first.path)[0][0].settings, {}, ())
        return _Nodes(_without(load_settings(profile, config, changes), CLASSIFIER.__eq__), {}, ())
    if pairs is None:
        only_profiles = {key: value for key, value in changes.items() if key.strip().lower() == "profiles"}
        named = load_settings(profile, config, only_profiles).general.profiles
        pairs = list(combinations(sites, 2)) if any(profile_class(n).in_batch.pairs_sites for n in named) else []
    chosen = named_pairs(pairs, sites)
    each = [_without(own, CLASSIFIER.__eq__) for own in settings_for(sites, chosen, profile, config, changes)]
    alone = _without(each[0], lambda name: profile_class(name).between_nodes)
    alone = replace(alone, general=alone.general.model_copy(update={"node": None}))
    return _Nodes(alone, dict(zip(sites, each, strict=True)), tuple(chosen))


def _without(settings: Settings, unwanted: Callable[[str], bool]) -> Settings:
    names = tuple(name for name in settings.general.profiles if not unwanted(name))
    sections = {name: settings.sections[name] for name in names}
    return Settings(settings.general.model_copy(update={"profiles": names}), sections)


def _shared(job: Job) -> dict[str, dict[str, Any]]:
    """What was set for the profiles that the sites' pairs add."""
    return {
        name: own.sections[name].model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"partners"})
        for own in job.sites.values()
        for name in own.general.profiles
        if profile_class(name).between_nodes
    }


def _job(nodes: _Nodes, engine: str, epochs: int | None, seed: int) -> Job:
    settings = nodes.settings
    if engine != FLOATS:
        open_engine(engine)
    if seed < 0 or (epochs is not None and epochs < 1):
        raise InputError("--epochs must be 1 or more, and --seed 0 or more, e.g. --epochs 30 --seed 1.")
    for name in sorted(settings.general.profiles) if epochs else ():
        changes = profile_class(name).in_batch.excerpt_settings
        if changes is None:
            raise InputError(f"{name} needs an unbroken signal, so it cannot go with --epochs. Leave one out.")
        settings = settings.changed(name, changes)
    return Job(settings, engine, epochs, seed, nodes.sites, nodes.pairs)


def _with_window_that_fits(job: Job, entries: Sequence[Entry], pool: Pool) -> Job:
    """Trials meant to last a window often fall a few samples short. Akhmadeev trims them all to one length."""
    profiles = list(epoch_settings(job.settings.general.profiles))
    if len(profiles) != 1:
        return job
    rules, section = profile_class(profiles[0]).in_batch, job.settings.sections[profiles[0]]
    key = rules.epoch_setting
    if not key or not rules.fits_epoch or key in section.model_fields_set:
        return job
    usual_s = getattr(section, key)
    lengths_s = [outcome.value or 0 for _, outcome in pool(entry_seconds, dict(enumerate(entries)), job)]
    short_s = [seconds for seconds in lengths_s if _NEARLY * usual_s <= seconds < usual_s]
    if not short_s:
        return job
    window_s = math.floor(10 * min(short_s) + 1e-9) / 10
    warn(
        f"{len(short_s)} of {len(entries)} recordings are a little shorter than the window of {usual_s:g} s, "
        f"so all get one of {window_s:g} s. To choose it yourself, add --set {key}=SECONDS."
    )
    return replace(job, settings=job.settings.changed(profiles[0], {key: window_s}))


def _units(outcomes: Mapping[int, Outcome]) -> dict[str, str]:
    """Of each kind of signal on which the recordings agree."""
    found: dict[str, set[str]] = defaultdict(set)
    for outcome in outcomes.values():
        for kind, unit in outcome.value.attrs.pop("units", {}).items() if outcome.error is None else ():
            found[kind].add(unit)
    for kind, units in found.items():
        if len(units) > 1:
            warn(f"The recordings have their {kind} in {' and '.join(sorted(units))}, so amplitudes do not compare.")
    return {kind: min(units) for kind, units in found.items() if len(units) == 1}


def _weights(job: Job) -> dict[str, str]:
    outputs = [profile_class(name).outputs for name in job.settings.general.profiles]
    return {
        at_sites(column, *site): at_sites(weight, *site)
        for each in outputs
        for column, weight in each.batch_weights.items()
        for site in [[name] for name in job.sites] or [[]]
    }


def _averaged(rows: pd.DataFrame, weighted: Mapping[str, str]) -> pd.DataFrame:
    """The mean of each entry's usable epochs. If under half are usable, it is of them all, and keeps their label."""
    usable = ~rows["quality"].isin(UNUSABLE)
    kept = usable | (usable.groupby(level=0).transform("mean") < 0.5)
    if not kept.all():
        warn(f"{(~kept).sum()} of {len(rows)} epochs are flat or noisy, and are left out of the averages.")
    rows = rows[kept.to_numpy()]
    grouped = rows.groupby(level=0)
    keys = grouped.agg({"time_s": "first", "quality": lambda labels: worst_for_study(set(labels) - {"settling"})})
    means = grouped[list(rows.columns[2:])].mean()
    for column in filter(rows.columns.__contains__, weighted):
        weights = rows[weighted[column]].where(rows[column].notna())
        means[column] = (rows[column] * weights).groupby(level=0).sum(min_count=1) / weights.groupby(level=0).sum()
    return keys.join(means)


def _join(
    about: pd.DataFrame, outcomes: dict[int, Outcome], average: bool, weighted: Mapping[str, str]
) -> pd.DataFrame:
    """The manifest's columns, then `time_s` and `quality`, then the features: `classify` relies on that order."""
    done = {number: outcome.value for number, outcome in sorted(outcomes.items()) if outcome.error is None}
    if len({tuple(rows.columns) for rows in done.values()}) > 1:
        warn("The recordings do not all have the same channels or sites, so some cells are empty.")
    rows = pd.concat(done).droplevel(1)
    if average:
        rows = _averaged(rows, weighted)
    rows = rows.drop(columns=[column for column in rows if rows[column].isna().all() and column not in weighted])
    about = about.rename(columns={name: f"manifest_{name}" for name in about if name in rows})
    about.attrs = {}
    return pd.concat([about.iloc[rows.index].reset_index(drop=True), rows.reset_index(drop=True)], axis=1)
