"""Many recordings into one wide table of features."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles import profile_class
from epochlet._readers.text import require_column
from epochlet._results.folder import ResultFolder
from epochlet._settings.loading import Settings, load_settings
from epochlet._study.batch.manifest import SUBJECT, Entry, Manifest, read_manifest
from epochlet._study.batch.rows import FLOATS, Job, entry_rows, entry_seconds, epoch_settings
from epochlet._study.batch.workers import Outcome, Pool, open_pool, problems_of
from epochlet._study.folder import SETTINGS, settings_text
from epochlet._study.inputs import TableSource
from epochlet._study.row_quality import UNUSABLE, worst_for_study
from epochlet.api import Options, input_files
from epochlet.errors import InputError, warn

_NEARLY = 0.9  # of a window: a shorter trial is a failed one, and must not shorten all the others
_ROWS_LAYOUT = 2  # raised when an entry's columns or labels change, so that cached ones are not used


class Cache:
    """Each finished entry, under a digest of all that its rows depend on. Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None, job: Job, entries: Sequence[Entry]) -> None:
        self._folder = folder
        settings = [section.model_dump_json() for section in (job.settings.general, *job.settings.sections.values())]
        common = version("epochlet"), _ROWS_LAYOUT, settings, job.engine, job.epochs, job.seed
        self._names = [self._name(entry, common) for entry in entries]

    def load(self, number: int) -> Outcome | None:
        if self._folder is None:
            return None
        try:
            rows = pd.read_parquet(self._folder / self._names[number])
        except (OSError, ValueError):  # absent, or torn by a power cut
            return None
        return Outcome(rows, warnings=tuple(rows.attrs.pop("warnings", ())))

    def store(self, number: int, outcome: Outcome) -> None:
        if self._folder is not None and outcome.error is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            rows = outcome.value.copy(deep=False)
            rows.attrs["warnings"] = list(outcome.warnings)
            rows.to_parquet(self._folder / "unfinished")
            (self._folder / "unfinished").replace(self._folder / self._names[number])

    def prune(self) -> None:
        wanted = set(self._names)
        for path in self._folder.glob("*.rows") if self._folder else ():
            if path.name not in wanted:
                path.unlink()

    @staticmethod
    def _name(entry: Entry, common: object) -> str:
        stamps = []
        for path in (entry.path, f"{entry.path.parent / entry.path.stem}.dat"):  # WFDB keeps its samples apart
            with suppress(OSError, ValueError):
                status = Path(path).stat()
                stamps.append((status.st_size, status.st_mtime_ns))
        described = repr((replace(entry, place=""), stamps, common))
        return hashlib.sha256(described.encode()).hexdigest()[:32] + ".rows"


def batch(
    manifest: TableSource,
    profile: str | Sequence[str] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    epochs: int | None = None,
    seed: int = 0,
    average: bool = False,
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
    job = _job(load_settings(profile, config, settings), engine.lower(), epochs, seed)
    listed = read_manifest(manifest, options)
    require_column(listed.table, *SUBJECT)
    entries, folder = listed.entries, None
    if out is not None:
        folder = ResultFolder(
            out, "batch", parquet=parquet, inputs=[manifest, *(entry.path for entry in entries), *input_files(options)],
            tables=["features", "problems"], files=[SETTINGS], engine=engine,
            source="a data frame" if isinstance(manifest, pd.DataFrame) else str(manifest),
        )  # fmt: skip
    with open_pool(jobs, scheduler) as pool:
        job = _with_window_that_fits(job, entries, pool)
        cache = Cache(None if out is None else Path(out, ".finished"), job, entries)
        outcomes = {number: kept for number in range(len(entries)) if (kept := cache.load(number))}
        waiting = {number: entry for number, entry in enumerate(entries) if number not in outcomes}
        for number, outcome in pool(entry_rows, waiting, job):
            cache.store(number, outcome)
            outcomes[number] = outcome
            if progress:
                progress(len(outcomes) / len(entries))
    problems = problems_of(entries, outcomes)
    tables = {"features": _join(listed, outcomes, average, _weights(job.settings)), "problems": problems}
    if folder is not None:
        with folder:
            folder.write(tables.items())
            folder.path(SETTINGS).write_text(settings_text(job.settings), encoding="utf-8")
        cache.prune()
    return tables


def _job(settings: Settings, engine: str, epochs: int | None, seed: int) -> Job:
    if engine != FLOATS:
        open_engine(engine)
    if seed < 0 or (epochs is not None and epochs < 1):
        raise InputError("--epochs must be 1 or more, and --seed 0 or more, e.g. --epochs 30 --seed 1.")
    for name in sorted(settings.general.profiles) if epochs else ():
        changes = profile_class(name).in_batch.excerpt_settings
        if changes is None:
            raise InputError(f"{name} needs an unbroken signal, so it cannot go with --epochs. Leave one out.")
        settings = _changed(settings, name, changes)
    return Job(settings, engine, epochs, seed)


def _changed(settings: Settings, profile: str, changes: Mapping[str, Any]) -> Settings:
    section = settings.sections[profile].model_copy(update=changes)
    return replace(settings, sections={**settings.sections, profile: section})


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
    return replace(job, settings=_changed(job.settings, profiles[0], {key: window_s}))


def _weights(settings: Settings) -> dict[str, str]:
    outputs = [profile_class(name).outputs for name in settings.general.profiles]
    return {column: weight for each in outputs for column, weight in each.batch_weights.items()}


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


def _join(listed: Manifest, outcomes: dict[int, Outcome], average: bool, weighted: Mapping[str, str]) -> pd.DataFrame:
    """The manifest's columns, then `time_s` and `quality`, then the features: `classify` relies on that order."""
    done = {number: outcome.value for number, outcome in sorted(outcomes.items()) if outcome.error is None}
    if len({tuple(rows.columns) for rows in done.values()}) > 1:
        warn("The recordings do not all have the same channels, so some cells are empty.")
    rows = pd.concat(done).droplevel(1)
    if average:
        rows = _averaged(rows, weighted)
    rows = rows.drop(columns=[column for column in rows if rows[column].isna().all() and column not in weighted])
    about = listed.table.rename(columns={name: f"manifest_{name}" for name in listed.table if name in rows})
    about.attrs = {}
    return pd.concat([about.iloc[rows.index].reset_index(drop=True), rows.reset_index(drop=True)], axis=1)
