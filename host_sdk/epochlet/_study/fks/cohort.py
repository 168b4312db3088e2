"""The fatigue index of everyone in a manifest, and its agreement with a conventional rating."""

import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._readers.text import find_column, require_column
from epochlet._readers.text.numbers import numbers, place
from epochlet._results.folder import ResultFolder
from epochlet._settings.loading import load_settings
from epochlet._study.batch.manifest import SUBJECT
from epochlet._study.fks.agreement import RATINGS, Kappa, kappa, rated_fatigued
from epochlet._study.fks.figures import cohort_page
from epochlet._study.fks.index import FatigueIndex
from epochlet._study.fks.recordings import REFERENCE, fks
from epochlet._study.fks.stored import fks_by_minute
from epochlet._study.fks.threshold import COHORT
from epochlet._study.inputs import TableSource, base_folder, kind_of, load_table
from epochlet.api import Options, input_files
from epochlet.errors import EpochletWarning, InputError, warn

PAGE = "cohort.html"
_FEET = {  # the names of each of the four columns of recordings
    f"{whens[0]}_{side}": [name for when in whens for name in (f"{when}_{side}", f"{side}_{when}")]
    for whens in (("begin", "start", "first"), ("end", "last"))
    for side in ("left", "right")
}
_TEXTS = {"folder": ["folder", "recording", "result", "stream"], **_FEET}
_TEXTS |= {name: [name] for name in ("nodes", "units", "channels")}
_NUMBERS = {
    "speed_m_s": ["speed_m_s", "speed"],
    "speed_km_h": ["speed_km_h"],
    "begin_at_s": ["begin_at_s", "begin_at"],
    "end_at_s": ["end_at_s", "end_at"],
    "rate_hz": ["rate_hz", "rate"],
}
_RESULTS = ("speed_m_s", "delta_m", "delta_d", "fks", "threshold", "fatigued", "reason", "warnings")
_COUNTS = ("both_fatigued", "only_rating", "only_index", "neither")


class _Walk(NamedTuple):
    """A row of the manifest. Empty cells are None."""

    place: str
    cells: Mapping[str, Any]
    paths: Mapping[str, Path]


def fks_cohort(
    manifest: TableSource,
    speed_m_s: float | None = None,
    *,
    label: str | None = None,
    fatigued: str | None = None,
    out: str | PathLike[str] | None = None,
    engine: str = "host",
    progress: Callable[[float], None] | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Compute the gait fatigue index for each person in a manifest.

    Parameters
    ----------
    manifest
        A path or a data frame with a row for each person. It has `person`, `speed_m_s`, any labels, and either the
        recordings `begin_left`, `begin_right`, `end_left` and `end_right`, or a `folder` of two foot nodes' results.
    speed_m_s
        The walking speed of those for whom the manifest gives none.
    label
        The column of the conventional rating, if its name is not a usual one.
    fatigued
        The value in that column that means fatigued.
    out
        A folder for the tables and `cohort.html`, which plots delta M against delta D.
    engine
        Where the firmware runs, as for `run`; or "reference" for the float references.
    progress
        Called with the share of the work that is done.
    rate_hz
        The sampling rate, if the recordings do not give it.
    units
        The unit of the samples, such as "g" or "m/s2", if the recordings do not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"threshold": 3}.

    Returns
    -------
    The tables `cohort`, with a row for each person, and `agreement`, which has one row with Cohen's kappa if there is
    a rating. A walk that fails, or is no valid comparison, has a `reason` and no verdict.

    Examples
    --------
    >>> cohort = epochlet.fks_cohort("walks.csv", out="cohort")["cohort"]
    >>> epochlet.calibrate_fks(cohort).threshold
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    load_settings("gait", config, settings).section("gait", GaitSettings)
    if engine != REFERENCE:
        open_engine(engine)
    people, walks = _read(manifest, speed_m_s)
    label = _rating_column(people, label, fatigued)
    rated = _rated(people, label, fatigued)
    folder = None
    if out is not None:
        inputs = [manifest, *(path for walk in walks for path in walk.paths.values()), *input_files(options)]
        folder = ResultFolder(
            out, "fks --cohort", inputs=inputs, tables=[COHORT, "agreement"], files=[PAGE], engine=engine,
            source="a data frame" if isinstance(manifest, pd.DataFrame) else str(manifest),
        )  # fmt: skip
    rows = []
    for walk in walks:
        rows.append(_row(walk, engine, options))
        if progress:
            progress(len(rows) / len(walks))
    results = pd.DataFrame(rows, columns=_RESULTS)
    cohort = people.join(results.astype({"fatigued": "boolean", "reason": "string", "warnings": "string"}))
    cohort.attrs = {}
    _tell(cohort, walks)
    tables = {COHORT: cohort, "agreement": _agreement(cohort, label, rated)}
    if folder is not None:
        with folder:
            folder.write(tables.items())
            folder.path(PAGE).write_text(cohort_page(cohort, label, tables["agreement"]), "utf-8")
    return tables


def _read(manifest: TableSource, speed_m_s: float | None) -> tuple[pd.DataFrame, list[_Walk]]:
    """The person and the labels of each row; and its walk."""
    if kind_of(manifest) not in ("table", "frame"):
        raise InputError(f"{manifest} is a folder. Give --cohort a table with a row for each person.")
    table = load_table(manifest, [*SUBJECT, "id", *(name for names in _TEXTS.values() for name in names)])
    name, person = table.attrs["file"], require_column(table, "person", *SUBJECT, "id")
    found = {key: column for key, names in (_TEXTS | _NUMBERS).items() if (column := find_column(table, *names))}
    if table.empty or not ("folder" in found or _FEET.keys() <= found.keys()):
        raise InputError(
            f"{name} needs a row for each person, with the columns {', '.join(_FEET)} for four recordings, or a column "
            f"folder for the results of two foot nodes. It has {len(table)} rows of {', '.join(table.columns[:40])}."
        )
    if speed_m_s is None and not found.keys() & {"speed_m_s", "speed_km_h"}:
        raise InputError(f"{name} has no walking speeds. Add a column speed_m_s, or give one for all with --speed.")
    cells = pd.DataFrame({key: numbers(table, each) if key in _NUMBERS else table[each] for key, each in found.items()})
    cells = cells.reindex(columns=[*_TEXTS, *_NUMBERS])
    cells["speed_m_s"] = cells["speed_m_s"].fillna(cells["speed_km_h"] / 3.6).fillna(speed_m_s or math.nan)
    walks = []
    for number, row in enumerate(cells.astype(object).where(cells.notna(), None).to_dict("records")):
        given = {key: str(row[key]).replace("\\", "/") for key in ("folder", *_FEET) if row[key] is not None}
        walks.append(_Walk(place(table, number), row, {key: base_folder(manifest) / given[key] for key in given}))

    people = table[[person, *table.columns.drop([person, *found.values()])]]
    names = {column: f"manifest_{column}" for column in people if column.lower() in (*_RESULTS, "person")}
    if (rating := find_column(people, "fatigued")) and not find_column(people, "label"):
        names[rating] = "label"  # in the result, `fatigued` is the index's verdict
    people = people.rename(columns=names | {person: "person"})
    people.attrs["renamed"] = names
    return people, walks


def _rating_column(people: pd.DataFrame, label: str | None, fatigued: str | None) -> str | None:
    if label:
        renamed = {old.casefold(): new for old, new in people.attrs["renamed"].items()}
        return require_column(people, renamed.get(label.casefold(), label))
    return (require_column if fatigued else find_column)(people, *RATINGS)


def _rated(people: pd.DataFrame, label: str | None, fatigued: str | None) -> pd.Series:
    """Whether each person who has a rating is fatigued by it. Groups need not be ratings, so those only warn."""
    labels = people[label].dropna() if label else pd.Series()
    try:
        return pd.Series(rated_fatigued(labels, fatigued, people.attrs["file"]), labels.index)
    except InputError as error:
        if fatigued:
            raise
        warn(f"There is no kappa. {error}")
        return pd.Series(dtype=bool)


def _row(walk: _Walk, engine: str, options: Options) -> dict[str, Any]:
    """One walk's failure does not stop the others."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpochletWarning)  # the index keeps them
            index = _index(walk, engine, options)
    except InputError as error:
        return {"speed_m_s": walk.cells["speed_m_s"], "reason": str(error)}
    remarks = " ".join(text for text in index.warnings if not (index.reason and index.reason in text))
    return {key: getattr(index, key) for key in _RESULTS} | {"warnings": remarks or None}


def _index(walk: _Walk, engine: str, options: Options) -> FatigueIndex:
    def split(key: str) -> list[str] | None:
        return None if walk.cells[key] is None else re.split(r"\s*[,;]\s*", str(walk.cells[key]))

    speed_m_s, times = walk.cells["speed_m_s"], {key: walk.cells[key] for key in ("begin_at_s", "end_at_s")}
    if speed_m_s is None:
        raise InputError("The walking speed is missing. Fill it in, or give one for all with --speed.")
    if walk.paths.keys() == {"folder"}:
        changes = {"config": options.get("config"), "settings": options.get("settings")}
        return fks_by_minute(walk.paths["folder"], speed_m_s, nodes=split("nodes"), **times, **changes)  # type: ignore[arg-type]
    if walk.paths.keys() != _FEET.keys():
        raise InputError(f"Fill in either all of {', '.join(_FEET)}, or the folder alone.")
    own: Any = {"rate_hz": walk.cells["rate_hz"], "units": walk.cells["units"], "channels": split("channels")}
    reading: Any = options | {key: value for key, value in own.items() if value is not None}
    paths = [walk.paths[key] for key in _FEET]
    return fks(paths[:2], paths[2:], speed_m_s, engine=engine, **times, **reading)


def _tell(cohort: pd.DataFrame, walks: Sequence[_Walk]) -> None:
    if cohort["fks"].isna().all():
        raise InputError(f"None of the {len(walks)} walks could be used. {walks[0].place}: {cohort['reason'][0]}")
    for column, what in ("reason", "have no verdict"), ("warnings", "have a warning"):
        if len(noted := cohort[column].dropna()):
            warn(
                f"{len(noted)} of {len(walks)} walks {what}; see the column {column}. "
                f"The first is {walks[noted.index[0]].place}: {noted.iloc[0]}"
            )


def _agreement(cohort: pd.DataFrame, label: str | None, rated: pd.Series) -> pd.DataFrame:
    """Over those who have both a rating and a verdict. A person with several such rows counts once, by the first."""
    columns = ["rating", "people", *_COUNTS, *Kappa._fields]
    if rated.empty:
        return pd.DataFrame(columns=columns)
    judged = cohort.loc[rated.index].dropna(subset="fatigued")
    if (again := judged["person"].duplicated() & judged["person"].notna()).any():
        warn(f"{judged['person'][again].iloc[0]} has several walks. For kappa each person counts once, by the first.")
    rating, found = rated[judged.index[~again]].to_numpy(bool), judged["fatigued"][~again].to_numpy(bool)
    counts = [int(np.sum(one & other)) for one in (rating, ~rating) for other in (found, ~found)]
    return pd.DataFrame([[label, len(found), *counts, *kappa(rating, found)]], columns=columns)
