"""A table of features made ready for cross-validation by subject, or refused with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from epochlet._profiles.classifier.columns import node_column
from epochlet._readers.text import require_column
from epochlet._readers.text.cells import folded, parse_number
from epochlet._stream.arrays import Floats
from epochlet._study.classification.baseline import ALL, baseline_column, from_baseline
from epochlet._study.classification.feature_table import choose_features, load_features, log_rms, names_in
from epochlet._study.classification.node_settings import OFF_NODE, some_of
from epochlet._study.classification.svm_fitting import Codes, Sample, deal_folds
from epochlet._study.classification.svm_model import score_count
from epochlet._study.inputs import TableSource
from epochlet._study.row_quality import usable_rows
from epochlet.errors import InputError, warn

FOLDS = 5
_MOST_CLASSES = 20
_NEGATIVE = {"control", "controls", "ctl", "ctrl", "hc", "healthy", "normal", "no", "none", "false", "negative", "rest"}


class Method(Protocol):
    def fit(self, sample: Sample, seed: int) -> Any:
        """A machine, whose `scores` takes rows of features."""


@dataclass(frozen=True)
class Cohort:
    """`rows` has `row` (from 1), `subject`, `label`, `fold` (from 1) and perhaps `test` or `within`.

    It is in step with `features` and `log_rms`.
    """

    file: str
    columns: dict[str, str]  # the table's own names for those
    rows: pd.DataFrame
    features: pd.DataFrame
    log_rms: pd.Series
    classes: list[str]
    left_out: dict[str, list[str]]
    seed: int

    @property
    def by_subject(self) -> bool:
        """Whether each subject has one class."""
        return bool((self.rows.groupby("subject")["label"].nunique() == 1).all())

    @property
    def is_graded(self) -> bool:
        """Whether the classes are numbers, which may be an ordered score."""
        return None not in map(_number, self.classes)

    @property
    def parts(self) -> dict[str, Codes]:
        """The rows that each machine is for: a subject's, a test's, or all of them under ""."""
        key = "subject" if "within" in self.rows else "test"
        return dict(self.rows.groupby(key).indices) if key in self.rows else {"": np.arange(len(self.rows))}

    def sample(self, features: Sequence[str] | None = None) -> Sample:
        """Within a subject, its trials take the place of subjects."""
        values = self.features if features is None else self.features[list(features)]
        classes = pd.Index(self.classes).get_indexer(self.rows["label"])
        units = self.rows.groupby([key for key in ("subject", "within") if key in self.rows]).ngroup()
        return Sample(values.to_numpy(float), classes, units.to_numpy(), len(self.classes))

    def splits(self) -> list[tuple[Codes, Codes]]:
        """The rows to learn from and the rows to score, for each fold of each part."""
        folds = self.rows["fold"].to_numpy()
        return [
            (rows[folds[rows] != fold], rows[folds[rows] == fold])
            for rows in self.parts.values()
            for fold in np.unique(folds[rows])
        ]

    def cross_validate(self, method: Method, features: Sequence[str] | None = None) -> tuple[Floats, list[Any]]:
        """Each row's scores from a machine that never saw its fold, and those machines."""
        from joblib import Parallel, delayed

        sample, splits = self.sample(features), self.splits()
        machines = Parallel(-1, prefer="threads")(delayed(method.fit)(sample[train], self.seed) for train, _ in splits)
        scores = np.empty((len(self.rows), score_count(len(self.classes))))
        for machine, (_, held) in zip(machines, splits, strict=True):
            scores[held] = machine.scores(sample.features[held])
        return scores, machines


def read_cohort(
    source: TableSource,
    label: str,
    subject: str,
    *,
    test: str | None = None,
    within: str | None = None,
    baseline: str | None = None,
    positive: str | None = None,
    features: Sequence[str] | None = None,
    ignore: Sequence[str] | None = None,
    for_node: bool = False,
    seed: int = 0,
) -> Cohort:
    """With `for_node`, features that a node lacks are left out, unless they are named or are all that there is."""
    if seed < 0:
        raise InputError("--seed must be 0 or more.")
    if within and (test or baseline):
        raise InputError("--within fits a model to each subject alone, so it goes with neither --test nor --baseline.")
    table = load_features(source, [label, subject, test, within, baseline_column(baseline)])
    file = table.attrs["file"]
    asked = {"subject": subject, "label": label} | ({"test": test} if test else {"within": within} if within else {})
    columns = {role: require_column(table, name) for role, name in asked.items()}
    if len(set(columns.values())) < len(columns):
        third = "--within" if within else "--test"
        raise InputError(f"{file}: --label, --subject and {third} must be different columns.")
    table = table[usable_rows(table, columns["subject"])]
    rows = pd.DataFrame({"row": table.index + 1} | {role: names_in(table, name) for role, name in columns.items()})
    taken = [*columns.values(), *(require_column(table, name) for name in [baseline_column(baseline)] if name)]
    values, left_out = choose_features(table, taken, features, ignore)
    if for_node and not features and 0 < len(off := [n for n in values if node_column(n) is None]) < values.shape[1]:
        warn(f"{file}: a single node cannot compute {some_of(off)}, so the trees do not use them. See --features.")
        values, left_out[OFF_NODE] = values.drop(columns=off), off
    sizes = log_rms(table)
    if baseline:
        values, scored = from_baseline(table, values, rows["subject"], baseline)
        rows, values = rows[scored], values[scored]
    usable = rows.notna().all(axis=1) & values.notna().any(axis=1)
    if not usable.all():
        lack = f"lack their {', their '.join(columns.values())} or every feature"
        if not usable.any():
            raise InputError(f"{file}: all rows {lack}. Fill them in, or name other columns.")
        warn(f"{file}: {(~usable).sum()} of {len(rows)} rows {lack}, and are left out.")
    kept = _fit_for_own_model(file, columns, rows[usable]) if within else rows.index[usable]
    rows, values, sizes = (part.loc[kept].reset_index(drop=True) for part in (rows, values, sizes))
    classes = _classes(file, columns["label"], rows["label"], positive)
    cohort = Cohort(file, columns, rows, values, sizes, classes, left_out, seed)
    if baseline and baseline_column(baseline) is None and cohort.by_subject:
        raise InputError(
            f"{file}: each subject has one {columns['label']}, and --baseline {ALL} removes what sets subjects apart. "
            "Leave it out, or name rows of their own as the baseline, e.g. --baseline task=rest."
        )
    _deal(cohort)
    few_valued = values.loc[:, values.nunique() == len(classes)]
    for name in few_valued.columns[(few_valued.groupby(rows["label"]).nunique() == 1).all()]:
        warn(f"{file}: the feature {name} is {columns['label']} in other words. Leave it out with --ignore.")
    return cohort


def _deal(cohort: Cohort) -> None:
    """Give each row its fold."""
    file, columns, rows, sample = cohort.file, cohort.columns, cohort.rows, cohort.sample()
    if "within" in rows:
        rows["fold"] = 0
        for own in cohort.parts.values():
            rows.loc[own, "fold"] = deal_folds(sample[own], FOLDS, cohort.seed) + 1
        return
    _check_size(file, columns, rows, cohort.classes)
    rows["fold"] = deal_folds(sample, FOLDS, cohort.seed) + 1
    for name, group in rows.groupby("test") if "test" in rows else ():
        _check_size(f"{file}, {columns['test']} {name}", columns, group, cohort.classes)
        if group["fold"].nunique() < 2:
            raise InputError(f"{file}: all subjects of {columns['test']} {name} fell in one fold. Try another --seed.")


def _fit_for_own_model(file: str, columns: dict[str, str], rows: pd.DataFrame) -> pd.Index:
    """The rows of those subjects who have two classes, each in two trials: one to learn from and one to test on."""
    repeated = rows.groupby(["subject", "label"])["within"].nunique() > 1
    enough = repeated.groupby("subject").sum() > 1
    need = f"two values of {columns['label']}, each in two or more values of {columns['within']}"
    if not enough.any():
        raise InputError(f"{file}: --within needs a subject who has {need}. Name another column, or leave it out.")
    if len(lacking := enough.index[~enough]):
        warn(f"{file}: {len(lacking)} subjects, such as {lacking[0]}, are left out, because a model needs {need}.")
    if once := [(name, label) for name, label in repeated.index[~repeated] if name not in lacking]:
        warn(
            f"{file}: {once[0][0]} has {columns['label']} {once[0][1]!r} in one {columns['within']} only, so it is "
            f"never learnt before it is tested. There are {len(once)} such cases."
        )
    return rows.index[~rows["subject"].isin(lacking)]


def _number(name: str) -> float | None:
    return parse_number(name.replace(",", "."))


def _classes(file: str, column: str, labels: pd.Series, positive: str | None) -> list[str]:
    """In order. Of two, the positive one is last."""
    classes = sorted(labels.unique(), key=lambda name: (folded(name) not in _NEGATIVE, folded(name)))
    numbers = {name: number for name in classes if (number := _number(name)) is not None}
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
