"""How well features tell classes apart, in people or trials that the classifier has never seen."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from epochlet._models.cut_trees import margins
from epochlet._results.folder import ResultFolder
from epochlet._study.classification.cohort import FOLDS, Cohort, Method, read_cohort
from epochlet._study.classification.model_file import MODEL_FILE, SvmModel, TreeModel
from epochlet._study.classification.node_settings import settings_files
from epochlet._study.classification.ordered import rms_baseline, weighted_kappa
from epochlet._study.classification.scores import (
    auroc,
    decide,
    interval_of_rows,
    interval_of_subjects,
    score_names,
    subject_scores,
)
from epochlet._study.classification.svm_fitting import Grid, fitting
from epochlet._study.classification.tree_fitting import Boosting
from epochlet._study.classification.weights import feature_weights
from epochlet._study.folder import SETTINGS
from epochlet._study.inputs import TableSource
from epochlet.errors import InputError

PAGE = "classification.html"
_HEAVIEST = 10


@dataclass(frozen=True)
class Classification:
    """`summary` is what `--json` prints. `tables` has `subjects`, `predictions`, `confusion`, `roc` and `weights`."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def classify(
    table: TableSource,
    label: str,
    subject: str,
    *,
    model: str = "svm",
    test: str | None = None,
    within: str | None = None,
    baseline: str | None = None,
    positive: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    seed: int = 0,
    config: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
) -> Classification:
    """Cross-validate a classifier in five folds, and fit one to all the rows.

    Parameters
    ----------
    table
        A table of features, as `batch` makes: its folder, a file or a data frame.
    label
        The column to predict.
    subject
        The column that names the person. No fold splits a person.
    model
        "svm" for scaling, PCA and a polynomial SVM; or "trees" for boosted decision trees, which a node can run.
    test
        A column whose values each get their own classifier. Akhmadeev's rule combines them.
    within
        Fit a model to each subject alone, in folds that never split a value of this column, such as a trial.
    baseline
        Take features as changes from each person's own baseline: "all" their rows, or those such as "visit=1".
    positive
        Of two classes, the one that sensitivity refers to.
    features
        The columns to use. The default is every column that looks like a feature.
    ignore
        Columns to leave out.
    seed
        For the choice of folds.
    config
        For trees, the settings that made the table. The default is the file that `batch` stored beside it.
    out
        A folder for the tables, a page of plots, the model, and for trees the settings with which a node runs it.

    Returns
    -------
    The scores: `summary` has the main figures, and `tables` the details.

    Examples
    --------
    >>> epochlet.classify("features/features.csv", "group", "subject", out="model").summary
    >>> epochlet.classify("features", "score", "subject", model="trees", out="model").summary["weighted_kappa"]
    """
    trees = is_trees(model)
    if config is not None and not trees:
        raise InputError("--config gives the settings for a node, which only runs --model trees.")
    cohort = read_cohort(
        table, label, subject, test=test, within=within, baseline=baseline, positive=positive, features=features,
        ignore=ignore, for_node=trees, seed=seed,
    )  # fmt: skip
    folder = None
    if out is not None:
        folder = ResultFolder(
            out, "classify", inputs=[table, config], tables=["subjects", "predictions", "confusion", "roc", "weights"],
            files=["summary.json", MODEL_FILE, PAGE, *[SETTINGS] * trees], source=cohort.file,
        )  # fmt: skip
    method: Method = Boosting() if trees else Grid()
    with fitting():
        scores, machines = cohort.cross_validate(method)
        fitted = final_model(cohort, method, list(cohort.features), baseline)
    result = _assess(cohort, scores, trees)
    weights = result.tables["weights"] = _weights(cohort, fitted)
    result.summary["model"] = "trees" if trees else "svm"
    result.summary["heaviest_features"] = _heaviest(weights)
    if baseline:
        result.summary["baseline"] = baseline
    if not trees:
        result.summary["chosen_in_folds"] = [
            {"components": len(machine.components), "degree": machine.degree, "c": machine.c} for machine in machines
        ]
    if folder is not None:
        from epochlet._study.classification.pages import classification_page

        files = {}
        if isinstance(fitted, TreeModel):
            files = settings_files(fitted, list(cohort.features), table, config)
            result.summary["node_settings"] = list(files)
            fitted = fitted.pruned()
        files["summary.json"] = json.dumps(result.summary, indent=2) + "\n"
        files[MODEL_FILE] = fitted.model_dump_json(exclude_none=True)
        files[PAGE] = classification_page(result.summary, result.tables)
        with folder:
            folder.write(result.tables.items())
            for name, text in files.items():
                folder.path(name).write_text(text, "utf-8")
    return result


def is_trees(model: str) -> bool:
    if model.strip().lower() not in ("svm", "trees"):
        raise InputError(f"There is no model called {model!r}. Choose from: svm, trees.")
    return model.strip().lower() == "trees"


def final_model(
    cohort: Cohort, method: Method, features: list[str], baseline: str | None = None
) -> SvmModel | TreeModel:
    """Fitted to all the rows."""
    sample = cohort.sample(features)
    return (TreeModel if isinstance(method, Boosting) else SvmModel)(
        label=cohort.columns["label"],
        subject=cohort.columns["subject"],
        test=cohort.columns.get("test"),
        within=cohort.columns.get("within"),
        baseline=baseline,
        by_subject=cohort.by_subject,
        classes=cohort.classes,
        features=features,
        machines={name: method.fit(sample[rows], cohort.seed) for name, rows in cohort.parts.items()},
    )


def _weights(cohort: Cohort, fitted: SvmModel | TreeModel) -> pd.DataFrame:
    values, key = cohort.features.to_numpy(float), "subject" if fitted.within else "test"
    parts = {
        name: feature_weights(fitted.machines[name], fitted.features, values[rows])
        for name, rows in cohort.parts.items()
    }
    table = pd.concat(parts, names=[key]).reset_index(key, drop="" in parts)
    return table.reset_index(drop=True).round(6)


def _heaviest(weights: pd.DataFrame) -> list[str]:
    """Over all the machines."""
    means = weights.groupby("feature", sort=False)["weight_percent"].mean()
    return list(means[means > 0].nlargest(_HEAVIEST).index)


def _assess(cohort: Cohort, scores: np.ndarray, trees: bool) -> Classification:
    """Rows are pooled by subject only where a subject has one class. Pooling by class would use the labels."""
    from sklearn.metrics import confusion_matrix

    classes, names, by_subject = cohort.classes, score_names(cohort.classes), cohort.by_subject
    rows = cohort.rows.join(pd.DataFrame(scores, columns=names))
    if trees:
        rows["score"] = margins(scores)
    rows["predicted"] = np.array(classes, object)[decide(scores)]
    wrong = 100.0 * (rows["predicted"] != rows["label"])
    subjects = rows.groupby("subject").agg(fold=("fold", "first"), rows=("row", "size"))
    if "within" in rows:
        subjects = subjects.drop(columns="fold")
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
        "folds": int(rows["fold"].max()),
        "seed": cohort.seed,
        "scored_by": "subject" if by_subject else "row",
        "error_percent": _percent(1 - np.trace(matrix) / matrix.sum()),
        "balanced_error_percent": _percent(1 - recalls.mean()),
        "majority_error_percent": _percent(1 - matrix.sum(axis=1).max() / matrix.sum()),
        "row_error_percent": round(float(wrong.mean()), 2),
        "confusion": matrix.tolist(),
    }
    if "within" in rows:
        summary["within"] = cohort.columns["within"]
    if cohort.is_graded:
        truth, predicted = (pd.Index(classes).get_indexer(cases[name]) for name in ("label", "predicted"))
        summary |= {
            "weighted_kappa": weighted_kappa(truth, predicted, len(classes)),
            "rms_baseline": rms_baseline(cohort),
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
    # Too few people to draw from, each with a model of their own, give way to their trials.
    units = ["subject", "within"] if "within" in cases and cases["subject"].nunique() < FOLDS else ["subject"]
    if cases["subject"].is_unique:
        interval = interval_of_subjects(area, int(truth.sum()), int((~truth).sum()))
    else:
        interval = interval_of_rows(scores, truth, cases.groupby(units).ngroup().to_numpy(), cohort.seed)
    return {"auroc": round(area, 4), "auroc_ci": [round(end, 4) for end in interval]}


def _roc(name: str, cases: pd.DataFrame, column: str, positive: str) -> pd.DataFrame:
    from sklearn.metrics import roc_curve

    false_rate, true_rate, thresholds = roc_curve(cases["label"] == positive, cases[column])
    thresholds[0] = np.nan  # above every score
    rates = {"false_positive_rate": false_rate, "true_positive_rate": true_rate}
    return pd.DataFrame({"curve": name, "threshold": thresholds, **rates})
