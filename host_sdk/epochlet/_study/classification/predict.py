"""A saved model, applied to new rows. It needs NumPy alone."""

from os import PathLike

import numpy as np
import pandas as pd

from epochlet._models.cut_trees import margins
from epochlet._readers.text import find_column, require_column
from epochlet._results.folder import ResultFolder
from epochlet._study.classification.baseline import baseline_column, from_baseline
from epochlet._study.classification.feature_table import load_features, named_features, names_in
from epochlet._study.classification.model_file import TreeModel, load_model
from epochlet._study.classification.scores import decide, score_names, subject_scores
from epochlet._study.classification.svm_model import CLIP_SD, Machine
from epochlet._study.inputs import TableSource, kind_of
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
        The same features: a table, a data frame, the folder of a batch, or a folder of results.
    subject
        The column that names the person. In a folder of results, the node's name does.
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
    cells = load_features(
        table, [subject or fitted.subject, fitted.test, baseline_column(fitted.baseline)], labelled=False
    )
    file = cells.attrs["file"]
    folder = None
    if out is not None:
        folder = ResultFolder(
            out, "predict", inputs=[table, model], tables=["predictions"], source=file, model=str(model)
        )
    features = named_features(cells, fitted.features)
    rows = pd.DataFrame({"row": cells.index + 1})
    if kind_of(table) == "results":
        subject = subject or "node"
    if subject or fitted.within or fitted.baseline:
        column: str | None = require_column(cells, subject or fitted.subject)
    else:
        column = find_column(cells, fitted.subject)
    if column:
        rows["subject"] = names_in(cells, column)
    for key in ("file", "time_s"):
        if key in cells:
            rows[key] = cells[key]
    parts, part_column = pd.Series("", cells.index), fitted.subject if fitted.within else fitted.test
    if fitted.within:
        parts = rows["subject"]
    elif fitted.test:
        parts = rows["test"] = names_in(cells, require_column(cells, fitted.test))

    usable = usable_rows(cells, column, "get no prediction", keep_if_all=False).to_numpy(copy=True)
    if fitted.baseline:
        changes, kept = from_baseline(cells, pd.DataFrame(features)[usable], rows["subject"][usable], fitted.baseline)
        features, usable[usable] = changes.reindex(cells.index).to_numpy(float), kept.to_numpy()
    names = score_names(fitted.classes)
    scores = np.full((len(rows), len(names)), np.nan)
    for part, machine in fitted.machines.items():
        read = features if isinstance(machine, Machine) else features[:, machine.columns]
        chosen = (parts.fillna("").str.casefold() == part.casefold()).to_numpy() & usable & ~np.isnan(read).all(axis=1)
        if chosen.any():
            scores[chosen] = machine.scores(features[chosen])
            if isinstance(machine, Machine):
                _warn_if_strange(file, features[chosen], machine)
    scored = np.isfinite(scores).all(axis=1)
    if not scored[usable].all():
        known = f", or a {part_column} other than {', '.join(fitted.machines)}" if part_column else ""
        if not scored.any():
            raise InputError(f"{file}: every row has empty features{known}. Give a table like the model's.")
        empty = (usable & ~scored).sum()
        warn(f"{file}: {empty} of {len(rows)} rows have empty features{known}, and get no prediction.")
    rows[names] = scores
    if isinstance(fitted, TreeModel):
        rows["score"] = margins(scores)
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
