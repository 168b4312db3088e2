"""Teufl's Table 1: the eight variants of the tremor rule, scored against labelled tasks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles.tremor.outputs import TREMOR, TremorOutputs
from epochlet._readers.text import require_column
from epochlet._readers.text.cells import parse_number
from epochlet._readers.text.numbers import place
from epochlet._replay.replay import Replay
from epochlet._results import folder as results
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings, load_settings
from epochlet._stream.quality import UNUSABLE
from epochlet._study.batch.excerpts import Excerpt, cut_region
from epochlet._study.batch.manifest import Entry, read_manifest
from epochlet._study.batch.rows import FLOATS
from epochlet._study.batch.workers import open_pool, problems_of
from epochlet._study.inputs import TableSource, kind_of
from epochlet.api import Options, input_files
from epochlet.errors import InputError, warn

_THRESHOLDS_G = {2: 0.06, 3: 0.05}  # by the window's length in seconds
_VARIED = {"window_s", "hop_s", "rule"}
_LABELS = ("tremor", "label", "rating", "fahn")
_WORDS = {**dict.fromkeys(("yes", "y", "true", "tremor"), True), **dict.fromkeys(("no", "n", "false", "none"), False)}
_KEYS = ["window_s", "overlap_percent", "rule", "threshold_g"]


@dataclass(frozen=True)
class _Job:
    variants: list[Settings]
    engine: str


def evaluate_tremor(
    manifest: TableSource,
    *,
    label: str | None = None,
    positive: str | None = None,
    out: str | PathLike[str] | None = None,
    engine: str = "host",
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Score the eight variants of Teufl's tremor rule on labelled tasks.

    A task is detected if any of its windows is.

    Parameters
    ----------
    manifest
        A table with a row for each task: its file and its label. It may be a data frame, or the folder of a `batch`,
        which stands for that batch's manifest.
    label
        The column of ratings. A task has tremor if its rating is 1 or more.
    positive
        The label that means tremor, if the labels are not numbers.
    out
        A folder in which to write the tables too.
    engine
        Where the firmware runs, as for `run`; or "reference" for the float references.
    jobs
        The number of worker processes. The default is one for each core.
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
    The tables `variants` (Teufl's Table 1), `tasks` (each variant's verdict on each task) and `problems`.

    Examples
    --------
    >>> epochlet.evaluate_tremor("tasks.csv", label="rating")["variants"]
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    job = _Job(_variants(load_settings("tremor", options.get("config"), options.get("settings"))), engine.lower())
    if job.engine != FLOATS:
        open_engine(engine)
    names = (label,) if label else _LABELS
    manifest = _manifest_of(manifest)
    listed = read_manifest(manifest, options, text=names)
    truths = _truths(listed.table, require_column(listed.table, *names), positive)
    folder = None
    if out is not None:
        inputs = [manifest, *(entry.path for entry in listed.entries), *input_files(options)]
        folder = results.ResultFolder(
            out, "evaluate tremor", inputs=inputs, tables=["variants", "tasks", "problems"], engine=engine,
            source="a data frame" if isinstance(manifest, pd.DataFrame) else str(manifest),
        )  # fmt: skip
    entries = [listed.entries[row] for row in truths]
    outcomes = {}
    with open_pool(jobs, None) as pool:
        for number, outcome in pool(_count_windows, dict(enumerate(entries)), job):
            outcomes[number] = outcome
            if progress:
                progress(len(outcomes) / len(entries))
    problems = problems_of(entries, outcomes)
    rows = [
        (entry.place, entry.file, entry.start_s, int(truth), *_keys(variant), *counts)
        for number, (entry, truth) in enumerate(zip(entries, truths.values(), strict=True))
        for variant, counts in zip(job.variants, outcomes[number].value or (), strict=False)
    ]
    tasks = pd.DataFrame(rows, columns=["place", "file", "start_s", "tremor", *_KEYS, "windows", "tremor_windows"])
    tasks["detected"] = (tasks["tremor_windows"] > 0).astype("Int64").where(tasks["windows"] > 0)
    variants = pd.DataFrame(
        dict(zip(_KEYS, keys, strict=True)) | _score(group) for keys, group in tasks.groupby(_KEYS, sort=False)
    )
    tables = {"variants": variants, "tasks": tasks, "problems": problems}
    if folder is not None:
        with folder:
            folder.write(tables.items())
    return tables


def _manifest_of(source: TableSource) -> TableSource:
    """Each variant replays the samples, which neither a batch's table nor a node's tables hold."""
    if isinstance(source, pd.DataFrame) or kind_of(source) == "table":
        return source
    about = results.read_manifest(Path(source))
    if about.get("command") == "batch":
        if (listed := Path(str(about.get("source")))).is_file():
            return listed
        raise InputError(f"{source} was made from {listed}, which is not found from here. Give that manifest itself.")
    raise InputError(
        f"{source} is a folder, and the eight variants need the recordings themselves. Give a manifest: a table with "
        "the columns file and tremor."
    )


def _variants(settings: Settings) -> list[Settings]:
    """In the order of Teufl's table."""
    base = settings.sections["tremor"]
    if fixed := _VARIED & base.model_fields_set:
        warn(f"tremor.{min(fixed)} is one of the settings that the variants go through, so its value is not used.")
    variants = []
    for hops, window_s, rule in product((1, 2), _THRESHOLDS_G, ("axes", "resultant")):
        changes = {"window_s": window_s, "hop_s": window_s / hops, "rule": rule}
        if "threshold_g" not in base.model_fields_set:
            changes["threshold_g"] = _THRESHOLDS_G[window_s]
        variants.append(replace(settings, sections={"tremor": base.model_copy(update=changes)}))
    return variants


def _keys(variant: Settings) -> tuple[float, int, str, float]:
    values = dict(variant.sections["tremor"])
    overlap_percent = round(100 * (1 - values["hop_s"] / values["window_s"]))
    return values["window_s"], overlap_percent, values["rule"], values["threshold_g"]


def _truths(table: pd.DataFrame, column: str, positive: str | None) -> dict[int, bool]:
    """Whether there is tremor, for each row that has a label."""
    cells = {row: str(cell).casefold() for row, cell in enumerate(table[column]) if not pd.isna(cell)}
    if positive is not None and positive.casefold() not in cells.values():
        known = ", ".join(table[column].dropna().astype(str).unique()[:20])
        raise InputError(f"{table.attrs['file']}: no {column} is {positive!r}. Give --positive one of: {known}.")
    truths = {}
    for row, cell in cells.items():
        if positive is not None or cell in _WORDS:
            truths[row] = _WORDS[cell] if positive is None else cell == positive.casefold()
        elif (rating := parse_number(cell.replace(",", "."))) is None:
            raise InputError(
                f"{place(table, row)}: {column} is {table[column].iloc[row]!r}. Write a rating (0 for no tremor), "
                "yes or no; or name the value that means tremor with --positive."
            )
        elif not np.isnan(rating):
            truths[row] = rating >= 1
    if not truths:
        raise InputError(f"{table.attrs['file']}: the column {column} is empty. Label each task, with 0 for no tremor.")
    if len(truths) < len(table):
        warn(f"{table.attrs['file']}: {len(table) - len(truths)} tasks have no {column}, and are left out.")
    return truths


def _count_windows(entry: Entry, job: _Job) -> list[tuple[int, int]]:
    """For each variant, the windows that have a verdict, and those with tremor."""
    recording = entry.open(job.variants[0])
    rate_hz = node_setup.node_rate_hz(job.variants[0], recording.rate_hz)
    task = Excerpt(recording, cut_region(recording, rate_hz, entry), rate_hz)
    counts = []
    for variant in job.variants:
        replay = Replay(task, variant)
        tables = replay.reference() if job.engine == FLOATS else replay.tables(open_engine(job.engine))
        windows = tables["tremor"]
        verdicts = windows["tremor"][~TremorOutputs().study_quality(TREMOR, windows).isin(UNUSABLE)].dropna()
        if verdicts.empty and len(windows):
            warn(f"{entry.path.name} has no usable signal, so it is not scored.")
        counts.append((len(verdicts), int(verdicts.sum())))
    return counts


def _score(tasks: pd.DataFrame) -> dict[str, Any]:
    """A task without one whole window has no verdict."""
    from scipy.stats import binomtest

    scored = tasks.dropna(subset="detected")
    (true_negatives, false_positives), (false_negatives, true_positives) = (
        [int(((scored["tremor"] == truth) & (scored["detected"] == verdict)).sum()) for verdict in (0, 1)]
        for truth in (0, 1)
    )
    row: dict[str, Any] = {
        "true_positives": true_positives,
        "false_negatives": false_negatives,
        "false_positives": false_positives,
        "true_negatives": true_negatives,
        "unscored": len(tasks) - len(scored),
    }
    for name, right, wrong in (
        ("sensitivity", true_positives, false_negatives),
        ("specificity", true_negatives, false_positives),
        ("positive_predictive_value", true_positives, false_positives),
        ("negative_predictive_value", true_negatives, false_negatives),
    ):
        values = [np.nan] * 3
        if right + wrong:
            values = [right / (right + wrong), *binomtest(right, right + wrong).proportion_ci(method="wilson")]
        row |= dict(zip((name, f"{name}_low", f"{name}_high"), np.round(values, 4), strict=True))
    return row
