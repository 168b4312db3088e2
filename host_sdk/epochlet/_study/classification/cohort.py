"""A table of features made ready for cross-validation by subject, or refused with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epochlet._readers.text import require_column
from epochlet._readers.text.cells import folded, parse_number
from epochlet._stream.arrays import Floats
from epochlet._study.classification.feature_table import choose_features, load_features, names_in
from epochlet._study.classification.svm_fitting import Codes, Grid, Sample, deal_folds, fit
from epochlet._study.classification.svm_model import Machine, score_count
from epochlet._study.inputs import TableSource
from epochlet._study.row_quality import usable_rows
from epochlet.errors import InputError, warn

FOLDS = 5
_MOST_CLASSES = 20
_NEGATIVE = {"control", "controls", "ctl", "ctrl", "hc", "healthy", "normal", "no", "none", "false", "negative", "rest"}


@dataclass(frozen=True)
class Cohort:
    """`rows` has `row` (from 1), `subject`, `label`, `fold` (from 1) and perhaps `test`, in step with `features`."""

    file: str
    columns: dict[str, str]  # the table's own names for label, subject and test
    rows: pd.DataFrame
    features: pd.DataFrame
    classes: list[str]
    left_out: dict[str, list[str]]
    seed: int

    @property
    def by_subject(self) -> bool:
        """Whether each subject has one class."""
        return bool((self.rows.groupby("subject")["label"].nunique() == 1).all())

    @property
    def tests(self) -> dict[str, Codes]:
        """The rows of each test, or all of them under ""."""
        return dict(self.rows.groupby("test").indices) if "test" in self.rows else {"": np.arange(len(self.rows))}

    def sample(self, features: Sequence[str] | None = None) -> Sample:
        values = self.features if features is None else self.features[list(features)]
        classes = pd.Index(self.classes).get_indexer(self.rows["label"])
        subjects = pd.factorize(self.rows["subject"], sort=True)[0]
        return Sample(values.to_numpy(float), classes, subjects, len(self.classes))

    def cross_validate(self, grid: Grid, features: Sequence[str] | None = None) -> tuple[Floats, list[Machine]]:
        """Each row's scores from a machine that never saw its subject, and those machines."""
        from joblib import Parallel, delayed

        sample, folds = self.sample(features), self.rows["fold"].to_numpy()
        splits = [
            (rows[folds[rows] != fold], rows[folds[rows] == fold])
            for rows in self.tests.values()
            for fold in np.unique(folds[rows])
        ]
        machines = Parallel(-1, prefer="threads")(delayed(fit)(sample[train], grid, self.seed) for train, _ in splits)
        scores = np.empty((len(folds), score_count(len(self.classes))))
        for machine, (_, held) in zip(machines, splits, strict=True):
            scores[held] = machine.scores(sample.features[held])
        return scores, machines


def read_cohort(
    source: TableSource,
    label: str,
    subject: str,
    *,
    test: str | None = None,
    positive: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    seed: int = 0,
) -> Cohort:
    if seed < 0:
        raise InputError("--seed must be 0 or more.")
    table = load_features(source, [label, subject, test])
    file = table.attrs["file"]
    asked = {"subject": subject, "label": label, **({"test": test} if test else {})}
    columns = {role: require_column(table, name) for role, name in asked.items()}
    if len(set(columns.values())) < len(columns):
        raise InputError(f"{file}: --label, --subject and --test must be different columns.")
    table = table[usable_rows(table, columns["subject"])]
    rows = pd.DataFrame({"row": table.index + 1} | {role: names_in(table, name) for role, name in columns.items()})
    values, left_out = choose_features(table, list(columns.values()), features, ignore)
    usable = rows.notna().all(axis=1) & values.notna().any(axis=1)
    if not usable.all():
        lack = f"lack their {', their '.join(columns.values())} or every feature"
        if not usable.any():
            raise InputError(f"{file}: all rows {lack}. Fill them in, or name other columns.")
        warn(f"{file}: {(~usable).sum()} of {len(rows)} rows {lack}, and are left out.")
    rows, values = rows[usable].reset_index(drop=True), values[usable].reset_index(drop=True)
    classes = _classes(file, columns["label"], rows["label"], positive)
    _check_size(file, columns, rows, classes)
    cohort = Cohort(file, columns, rows, values, classes, left_out, seed)
    rows["fold"] = deal_folds(cohort.sample(), FOLDS, seed) + 1
    for name, group in rows.groupby("test") if test else ():
        _check_size(f"{file}, {columns['test']} {name}", columns, group, classes)
        if group["fold"].nunique() < 2:
            raise InputError(f"{file}: all subjects of {columns['test']} {name} fell in one fold. Try another --seed.")
    few_valued = values.loc[:, values.nunique() == len(classes)]
    for name in few_valued.columns[(few_valued.groupby(rows["label"]).nunique() == 1).all()]:
        warn(f"{file}: the feature {name} is {columns['label']} in other words. Leave it out with --ignore.")
    return cohort


def _classes(file: str, column: str, labels: pd.Series, positive: str | None) -> list[str]:
    """In order. Of two, the positive one is last."""
    classes = sorted(labels.unique(), key=lambda name: (folded(name) not in _NEGATIVE, folded(name)))
    numbers = {name: number for name in classes if (number := parse_number(name.replace(",", "."))) is not None}
    if len(numbers) == len(classes):
        classes.sort(key=numbers.__getitem__)
    if len(classes) < 2:
        raise InputError(
            f"{file}: {column} has a single class, {classes[0]!r}. A classifier needs two or more classes; add "
            "subjects of another, or name another column with --label."
        )
    if len(classes) > _MOST_CLASSES:
        raise InputError(
            f"{file}: {column} has {len(classes)} different values, and the limit is {_MOST_CLASSES} classes. "
            "Group a continuous score into a few grades, or name another column with --label."
        )
    if positive is not None:
        if len(classes) > 2 or positive.casefold() not in map(str.casefold, classes):
            raise InputError(f"{file}: --positive picks one of two classes, and {column} has {', '.join(classes)}.")
        classes.sort(key=lambda name: name.casefold() == positive.casefold())
    return classes


def _check_size(where: str, columns: dict[str, str], rows: pd.DataFrame, classes: list[str]) -> None:
    subjects = rows["subject"].nunique()
    if subjects < FOLDS:
        raise InputError(
            f"{where} has too few subjects: {subjects} in the column {columns['subject']}, and {FOLDS} folds that "
            f"never split a subject need at least {FOLDS}. Add subjects, or name another column with --subject."
        )
    holders = rows.groupby("label")["subject"].nunique().reindex(classes, fill_value=0)
    rarest, count = holders.idxmin(), holders.min()
    if count < 2:
        raise InputError(
            f"{where} has too few subjects with {columns['label']} {rarest!r}: {count}, and a class needs at least 2, "
            "one to learn from and one to test on. Add subjects, or merge that class with another."
        )
    if count < FOLDS:
        warn(f"{where}: only {count} subjects have {columns['label']} {rarest!r}, so the figures are very uncertain.")
