"""A saved model, applied to new rows. It needs NumPy alone."""

from os import PathLike

import numpy as np
import pandas as pd

from epochlet._readers.text import find_column, require_column
from epochlet._results.folder import ResultFolder
from epochlet._study.classification.feature_table import load_features, named_features, names_in
from epochlet._study.classification.scores import decide, score_names, subject_scores
from epochlet._study.classification.svm_model import CLIP_SD, Machine, load_model
from epochlet._study.inputs import TableSource
from epochlet._study.row_quality import usable_rows
from epochlet.errors import InputError, warn

_STRANGE_SHARE = 0.2  # of the cells; in data like the model's, at most 4% can be beyond five SD


def predict(
    model: str | PathLike[str],
    table: TableSource,
    *,
    subject: str | None = None,
    out: str | PathLike[str] | None = None,
) -> dict[str, pd.DataFrame]:
    """Apply a saved model to a table of features.

    Parameters
    ----------
    model
        What `classify` wrote: its folder, or `model.json`.
    table
        A table with the same features: a path or a data frame.
    subject
        The column that names the person.
    out
        A folder in which to write the tables too.

    Returns
    -------
    The table `predictions`, with each row's scores and class, which are empty for a row that cannot be scored. Also
    `subjects`, if the model's label belongs to a whole subject and the table names them.

    Examples
    --------
    >>> epochlet.predict("model", "new/features.csv")["predictions"]
    """
    fitted = load_model(model)
    cells = load_features(table, [subject or fitted.subject, fitted.test])
    file = cells.attrs["file"]
    folder = None
    if out is not None:
        folder = ResultFolder(
            out, "predict", inputs=[table, model], tables=["predictions"], source=file, model=str(model)
        )
    features = named_features(cells, fitted.features)
    rows = pd.DataFrame({"row": cells.index + 1})
    if column := require_column(cells, subject) if subject else find_column(cells, fitted.subject):
        rows["subject"] = names_in(cells, column)
    for key in ("file", "time_s"):
        if key in cells:
            rows[key] = cells[key]
    tests = pd.Series("", cells.index)
    if fitted.test:
        tests = rows["test"] = names_in(cells, require_column(cells, fitted.test))

    usable = usable_rows(cells, column, "get no prediction", keep_if_all=False).to_numpy()
    names = score_names(fitted.classes)
    scores = np.full((len(rows), len(names)), np.nan)
    for test, machine in fitted.machines.items():
        chosen = (tests.fillna("").str.casefold() == test.casefold()).to_numpy() & ~np.isnan(features).all(axis=1)
        chosen &= usable
        if chosen.any():
            scores[chosen] = machine.scores(features[chosen])
            _warn_if_strange(file, features[chosen], machine)
    scored = np.isfinite(scores).all(axis=1)
    if not scored[usable].all():
        known = f", or a {fitted.test} other than {', '.join(fitted.machines)}" if fitted.test else ""
        if not scored.any():
            raise InputError(f"{file}: every row has empty features{known}. Give a table like the model's.")
        empty = (usable & ~scored).sum()
        warn(f"{file}: {empty} of {len(rows)} rows have empty features{known}, and get no prediction.")
    rows[names] = scores
    rows["predicted"] = pd.Series(np.array(fitted.classes, object)[decide(scores)]).where(scored)
    tables = {"predictions": rows.round(6)}
    if fitted.by_subject and "subject" in rows and rows["subject"][scored].notna().any():
        tables["subjects"] = subject_scores(rows[scored], fitted.classes).reset_index().round(6)
    if folder is not None:
        with folder:
            folder.write(tables.items())
    return tables


def _warn_if_strange(file: str, features: np.ndarray, machine: Machine) -> None:
    share = (np.abs(machine.scaled(features)) >= CLIP_SD).mean()
    if share > _STRANGE_SHARE:
        warn(
            f"{file}: {share:.0%} of the values are at least {CLIP_SD:g} SD from those that the model learnt from. "
            "Check that the units and the settings are the same."
        )
