"""How well features tell classes apart in people whom the classifier has never seen."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from epochlet._results.folder import ResultFolder
from epochlet._study.classification.cohort import FOLDS, Cohort, read_cohort
from epochlet._study.classification.scores import (
    auroc,
    decide,
    interval_of_rows,
    interval_of_subjects,
    score_names,
    subject_scores,
)
from epochlet._study.classification.svm_fitting import Grid, fit, fitting
from epochlet._study.classification.svm_model import MODEL_FILE, Model
from epochlet._study.inputs import TableSource

PAGE = "classification.html"


@dataclass(frozen=True)
class Classification:
    """`summary` is what `--json` prints. `tables` has `subjects`, `predictions`, `confusion` and `roc`."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def classify(
    table: TableSource,
    label: str,
    subject: str,
    *,
    test: str | None = None,
    positive: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
) -> Classification:
    """Cross-validate scaling, PCA and a polynomial SVM in five folds.

    Parameters
    ----------
    table
        A table of features, as `batch` makes: a path or a data frame.
    label
        The column to predict.
    subject
        The column that names the person. No fold splits a person.
    test
        A column whose values each get their own classifier. Akhmadeev's rule combines them.
    positive
        Of two classes, the one that sensitivity refers to.
    features
        The columns to use. The default is every column that looks like a feature.
    ignore
        Columns to leave out.
    seed
        For the choice of folds.
    out
        A folder for the tables, a page of plots, and a model fitted to all subjects.

    Returns
    -------
    The scores: `summary` has the main figures, and `tables` the details.

    Examples
    --------
    >>> epochlet.classify("features/features.csv", "group", "subject", out="model").summary
    """
    cohort = read_cohort(
        table, label, subject, test=test, positive=positive, features=features, ignore=ignore, seed=seed
    )
    folder = None
    if out is not None:
        folder = ResultFolder(
            out, "classify", inputs=[table], tables=["subjects", "predictions", "confusion", "roc"],
            files=["summary.json", MODEL_FILE, PAGE], source=cohort.file,
        )  # fmt: skip
    with fitting():
        scores, machines = cohort.cross_validate(Grid())
        result = _assess(cohort, scores)
        result.summary["chosen_in_folds"] = [
            {"components": len(machine.components), "degree": machine.degree, "c": machine.c} for machine in machines
        ]
        if folder is not None:
            from epochlet._study.classification.pages import classification_page

            model = _final_model(cohort)
            with folder:
                folder.write(result.tables.items())
                folder.path("summary.json").write_text(json.dumps(result.summary, indent=2) + "\n", "utf-8")
                folder.path(MODEL_FILE).write_text(model.model_dump_json(), "utf-8")
                folder.path(PAGE).write_text(classification_page(result.summary, result.tables), "utf-8")
    return result


def _final_model(cohort: Cohort) -> Model:
    sample = cohort.sample()
    return Model(
        label=cohort.columns["label"],
        subject=cohort.columns["subject"],
        test=cohort.columns.get("test"),
        by_subject=cohort.by_subject,
        classes=cohort.classes,
        features=list(cohort.features),
        machines={name: fit(sample[rows], Grid(), cohort.seed) for name, rows in cohort.tests.items()},
    )


def _assess(cohort: Cohort, scores: np.ndarray) -> Classification:
    """Rows are pooled by subject only where a subject has one class. Pooling by class would use the labels."""
    from sklearn.metrics import confusion_matrix

    classes, names, by_subject = cohort.classes, score_names(cohort.classes), cohort.by_subject
    rows = cohort.rows.join(pd.DataFrame(scores, columns=names))
    rows["predicted"] = np.array(classes, object)[decide(scores)]
    wrong = 100.0 * (rows["predicted"] != rows["label"])
    subjects = rows.groupby("subject").agg(fold=("fold", "first"), rows=("row", "size"))
    subjects["row_error_percent"] = wrong.groupby(rows["subject"]).mean().round(2)
    if by_subject:
        subjects = subjects.join(rows.groupby("subject")["label"].first()).join(subject_scores(rows, classes))
    subjects = subjects.reset_index()
    cases = subjects if by_subject else rows

    matrix = confusion_matrix(cases["label"], cases["predicted"], labels=classes)
    recalls = np.diag(matrix) / matrix.sum(axis=1)
    summary: dict[str, Any] = {
        "label": cohort.columns["label"],
        "classes": classes,
        "subjects": len(subjects),
        "rows": len(rows),
        "folds": FOLDS,
        "seed": cohort.seed,
        "scored_by": "subject" if by_subject else "row",
        "error_percent": _percent(1 - np.trace(matrix) / matrix.sum()),
        "balanced_error_percent": _percent(1 - recalls.mean()),
        "majority_error_percent": _percent(1 - matrix.sum(axis=1).max() / matrix.sum()),
        "row_error_percent": round(float(wrong.mean()), 2),
        "confusion": matrix.tolist(),
    }
    if len(classes) == 2:
        specificity, sensitivity = recalls.round(4).tolist()
        summary |= {"positive": classes[1], "sensitivity": sensitivity, "specificity": specificity}
        curves = {classes[1]: (cases, "score", classes[1])}
        summary |= _area(*curves[classes[1]], cohort)
        if "test" in rows:
            tests = {
                name: (subjects.dropna(subset=f"score_{name}"), f"score_{name}") if by_subject else (group, "score")
                for name, group in rows.groupby("test")
            }
            summary["tests"] = {name: _area(*test, classes[1], cohort) for name, test in tests.items()}
            curves = {"all tests": curves[classes[1]]} | {name: (*test, classes[1]) for name, test in tests.items()}
    else:
        curves = {name: (cases, column, name) for name, column in zip(classes, names, strict=True)}
        summary["one_against_rest"] = {name: _area(*curve, cohort) for name, curve in curves.items()}
    summary |= {"features": list(cohort.features), "left_out": cohort.left_out}

    confusion = pd.DataFrame(matrix, columns=[f"predicted_{name}" for name in classes])
    confusion.insert(0, "label", classes)
    roc = pd.concat([_roc(name, *curve) for name, curve in curves.items()], ignore_index=True)
    tables = {"subjects": subjects, "predictions": rows, "confusion": confusion, "roc": roc}
    return Classification(summary, {name: table.round(6) for name, table in tables.items()})


def _percent(share: float) -> float:
    return round(100 * float(share), 2)


def _area(cases: pd.DataFrame, column: str, positive: str, cohort: Cohort) -> dict[str, Any]:
    scores, truth = cases[column].to_numpy(float), (cases["label"] == positive).to_numpy()
    area = auroc(scores, truth)
    if cases["subject"].is_unique:
        interval = interval_of_subjects(area, int(truth.sum()), int((~truth).sum()))
    else:
        interval = interval_of_rows(scores, truth, pd.factorize(cases["subject"], sort=True)[0], cohort.seed)
    return {"auroc": round(area, 4), "auroc_ci": [round(end, 4) for end in interval]}


def _roc(name: str, cases: pd.DataFrame, column: str, positive: str) -> pd.DataFrame:
    from sklearn.metrics import roc_curve

    false_rate, true_rate, thresholds = roc_curve(cases["label"] == positive, cases[column])
    thresholds[0] = np.nan  # above every score
    rates = {"false_positive_rate": false_rate, "true_positive_rate": true_rate}
    return pd.DataFrame({"curve": name, "threshold": thresholds, **rates})
