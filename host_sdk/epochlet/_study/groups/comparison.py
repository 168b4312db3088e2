"""Groups side by side: each person counts once, and p is corrected for the number of tests."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epochlet._profiles.ecg.hrv import VARIABILITY
from epochlet._readers.text import find_column, require_column
from epochlet._readers.text.cells import folded, parse_number
from epochlet._readers.text.numbers import numbers, place
from epochlet._stream.arrays import Floats
from epochlet._study.batch.manifest import SUBJECT
from epochlet._study.fks.threshold import COHORT
from epochlet._study.groups.phase_finding import PERSON, WHOLE
from epochlet._study.groups.quantities import COLUMNS
from epochlet._study.groups.significance import CORRECTIONS, TESTS, adjusted, exact_signed_rank_p, tested
from epochlet._study.groups.sources import is_from_batch
from epochlet._study.groups.summary import summarize
from epochlet._study.inputs import TableSource, load_table
from epochlet._study.row_quality import usable_rows
from epochlet.errors import InputError, warn

DESCRIBED = ("n", "mean", "sd", "median", "q1", "q3")
STATISTICS = (
    *("f", "df_between", "df_within", "p", "p_adjusted", "eta_squared", "cohens_d", "hedges_g"),
    *("rank_biserial", "test", "statistic"),
)
_BOOKKEEPING = re.compile(
    r"(?i)node|boot|segment|channel|time_s|start_s|coverage|recordings|(hrv_)?(nn_share|irregular)|unnamed: \d+"
)
_MOST_GROUPS = 20
_NAMES_SHOWN = 5


def compare(
    table: TableSource,
    group: str = "group",
    *,
    measures: Sequence[str] | None = None,
    correction: str = "holm",
    test: str = "anova",
    paired: bool = False,
) -> pd.DataFrame:
    """Compare groups of people, or conditions within people, for each phase and measure.

    Parameters
    ----------
    table
        A table such as `summarize` makes, as a path or a data frame; or the folder of a `batch` or a cohort. A batch,
        or a table that lists folders of results, is summarized first if `measures` names columns of the summary.
    group
        The column that holds the groups, or with `paired` the conditions.
    measures
        The columns to compare. The default is every column of numbers.
    correction
        For multiple tests, over all the rows: "holm", "bonferroni", "fdr" or "none".
    test
        "anova" compares means. "rank" takes the Mann-Whitney, Kruskal-Wallis, Wilcoxon or Friedman test.
    paired
        The same people are in every group, as on and off medication. Those who lack a condition are left out.

    Returns
    -------
    A row for each phase and measure, with `test`, `p` and `p_adjusted`. Each group G has `n_G`, `mean_G` and `sd_G`,
    and in a rank test `median_G`, `q1_G` and `q3_G`. With two groups, the effect sizes are of the first minus the
    second. With more, each pair has `p_A_vs_B` and `p_adjusted_A_vs_B`.

    Examples
    --------
    >>> epochlet.compare("summary.csv", "group", measures=["hr_bpm"])
    >>> epochlet.compare("summary.csv", "medication", measures=["tremor_share"], test="rank", paired=True)
    """
    correction, test = correction.strip().lower(), test.strip().lower()
    if correction not in CORRECTIONS:
        raise InputError(f"There is no correction called {correction!r}. Choose from: {', '.join(CORRECTIONS)}.")
    if test not in TESTS:
        raise InputError(f"There is no test called {test!r}. Choose from: {', '.join(TESTS)}.")
    measures = [measures] if isinstance(measures, str) else measures
    table = _load(table, group, measures or ())
    name = table.attrs["file"]
    people, groups = _people(table, require_column(table, group), measures, paired)

    rows, incomplete = [], set()
    for phase, measure, values in _columns(people):
        wide = values.unstack("group", sort=False).reindex(columns=groups)
        if paired:
            incomplete |= set(wide.dropna(how="all").index[wide.dropna(how="all").isna().any(axis=1)])
            wide = wide.dropna()
        samples = {each: wide[each].dropna().to_numpy(float) for each in groups}
        rows.append({"phase": phase or None, "measure": measure} | _results(samples, test, paired))
        if paired and test == "rank" and len(groups) == 2:
            _warn_of_few_changes(rows[-1], *samples.values())
    if incomplete:
        shown = ", ".join(sorted(incomplete)[:_NAMES_SHOWN]) + " and others" * (len(incomplete) > _NAMES_SHOWN)
        warn(f"{name}: a measure's paired test leaves out those who lack it in a condition: {shown}.")

    described = [f"{what}_{each}" for each in groups for what in DESCRIBED[: None if test == "rank" else 3]]
    pairs = [f"{one}_vs_{other}" for one, other in combinations(groups, 2) if len(groups) > 2]
    raw, corrected = ([f"{what}_{pair}" for pair in pairs] for what in ("p", "p_adjusted"))
    result = pd.DataFrame(rows, columns=["phase", "measure", *described, *STATISTICS, *raw, *corrected])
    result["p_adjusted"] = adjusted(result["p"].to_numpy(float), correction)
    if pairs:
        result[corrected] = adjusted(result[raw].to_numpy(float).ravel(), correction).reshape(-1, len(pairs))
    if result["p"].isna().all():
        needed = "two people who are in every group" if paired else "two groups, three people"
        warn(f"Nothing in {name} could be tested: that takes {needed}, and values that vary.")
    return result.astype({"df_between": "Int64", "df_within": "Int64", "test": "string"})


def _load(source: TableSource, group: str, measures: Sequence[str]) -> pd.DataFrame:
    if not isinstance(source, pd.DataFrame) and (cohort := Path(source, f"{COHORT}.csv")).is_file():
        source = cohort
    table = load_table(source, (group, "phase", *PERSON, *SUBJECT))
    listed = find_column(table, "folder") is not None
    wants_summary = any(measure in COLUMNS and measure not in table for measure in measures)
    if (wants_summary and (listed or is_from_batch(table))) or (listed and table.select_dtypes("number").empty):
        name, table = table.attrs["file"], summarize(source)
        table.attrs["file"] = f"The summary of {name}"
    return table


def _people(
    table: pd.DataFrame, group: str, measures: Sequence[str] | None, paired: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The measures, indexed by phase, group and person; and the groups in order of appearance."""
    name = table.attrs["file"]
    names = (*PERSON, *SUBJECT) if paired or is_from_batch(table) else PERSON
    phase, person = (
        found if found != group else None for found in (find_column(table, "phase"), find_column(table, *names))
    )
    if paired and not person:
        raise InputError(f"{name} does not say whose each row is, and --paired must know. Add a column person.")
    if not person and find_column(table, "time_s"):
        warn(f"{name} has times and no column person, so each row counts as a person. If they are epochs, p is wrong.")
    values = _measures(table, name, measures, (group, phase, person))
    values.loc[~usable_rows(table, person).to_numpy()] = np.nan
    _drop_irregular_hrv(table, name, values)
    _drop_invalid_walks(table, name, values)
    keys = pd.DataFrame(
        {
            "phase": _labels(table, phase).fillna("") if phase else "",
            "group": _labels(table, group),
            "person": _labels(table, person) if person else None,
        }
    )
    groups = _groups(table, name, group, keys, paired)
    if paired and group == "phase" and WHOLE in groups and len(groups) > 2:
        groups.remove(WHOLE)  # it contains the others
    if paired and keys["person"].isna().any():
        raise InputError(f"{place(table, int(keys['person'].isna().argmax()))} has no {person}. --paired needs it.")
    # Labels are stripped, so no name starts with a space.
    keys["person"] = keys["person"].fillna(pd.Series([f" {row}" for row in range(len(keys))]))
    if keys.dropna().duplicated().any():
        warn(f"{name} has several rows for one person and phase. Each person counts once, with their mean.")
    return values.groupby([keys[key] for key in keys], sort=False).mean(), groups


def _columns(people: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    """For each test: its phase, its measure, and the values by group and person."""
    by_person = people.groupby(level=["group", "person"], sort=False)
    several_phases = people.index.get_level_values("phase").nunique() > 1
    # A person's age is on each of their rows, and is still one test.
    fixed = [m for m in people if several_phases and by_person[m].nunique().max() == 1 < by_person[m].count().max()]
    phases = people.drop(columns=fixed).groupby(level="phase", sort=False)
    for label, part in [*((label, part.droplevel("phase")) for label, part in phases), ("", by_person.first()[fixed])]:
        yield from ((label, measure, part[measure]) for measure in part.columns[part.notna().any()])


def _results(samples: Mapping[str, Floats], test: str, paired: bool) -> dict[str, Any]:
    row = tested(list(samples.values()), test, paired)
    for name, sample in samples.items():
        values = pd.Series(sample)
        found = len(values), values.mean(), values.std(), *values.quantile([0.5, 0.25, 0.75])
        row |= {f"{what}_{name}": value for what, value in zip(DESCRIBED, found, strict=True)}
    for one, other in combinations(samples, 2) if len(samples) > 2 else ():
        row[f"p_{one}_vs_{other}"] = tested([samples[one], samples[other]], test, paired).get("p", math.nan)
    return row


def _warn_of_few_changes(row: Mapping[str, Any], first: Floats, second: Floats) -> None:
    exact = exact_signed_rank_p(first, second)
    if exact is not None and exact > 1.1 * row.get("p", math.nan):
        warn(
            f"{row['measure']} changes in only {(first != second).sum()} of {len(first)} people, so its p of "
            f"{row['p']:.3g} is a rough approximation. The exact p is {exact:.3g}."
        )


def _drop_irregular_hrv(table: pd.DataFrame, name: str, values: pd.DataFrame) -> None:
    """In a table from `summarize`, or from `batch`, whose columns have a prefix."""
    for prefix in ("", "hrv_"):
        columns = [prefix + measure for measure in VARIABILITY if prefix + measure in values]
        if columns and f"{prefix}irregular" in table and (irregular := numbers(table, f"{prefix}irregular") > 0).any():
            values.loc[irregular, columns] = np.nan
            warn(f"{name}: {irregular.sum()} of {len(table)} rows have an irregular rhythm. Their HRV is left out.")


def _drop_invalid_walks(table: pd.DataFrame, name: str, values: pd.DataFrame) -> None:
    """In a table from `fks --cohort`, which gives the index even where the comparison is not valid."""
    columns = [column for column in ("fks", "delta_m", "delta_d") if column in values]
    if columns and "reason" in table and (invalid := table["reason"].notna().to_numpy()).any():
        values.loc[invalid, columns] = np.nan
        warn(f"{name}: {invalid.sum()} of {len(table)} walks have a reason for no verdict. Their index is left out.")


def _labels(table: pd.DataFrame, column: str) -> pd.Series:
    """As first spelt, whatever the case or a final full stop, and without the apostrophe that guards a formula."""
    first: dict[str, str] = {}
    texts = ["" if pd.isna(cell) else re.sub(r"^'(?='*[=+\-@])", "", str(cell).strip()) for cell in table[column]]
    keys = [folded(text).rstrip(".") for text in texts]
    return pd.Series([first.setdefault(key, text) or None for key, text in zip(keys, texts, strict=True)], dtype=object)


def _groups(table: pd.DataFrame, name: str, column: str, keys: pd.DataFrame, paired: bool) -> list[str]:
    groups = list(keys["group"].dropna().unique())
    if not 2 <= len(groups) <= _MOST_GROUPS:
        raise InputError(
            f"{name}: {column} has {len(groups)} different values ({', '.join(groups[:5])}), and a comparison takes "
            f"2 to {_MOST_GROUPS} groups. Name the column that holds them with --group."
        )
    if (lacking := keys["group"].isna()).any():
        warn(f"{place(table, int(lacking.argmax()))} has no {column}. Rows left out for that: {lacking.sum()}.")
    memberships = keys.groupby("person")["group"].nunique()
    if paired and not (memberships > 1).any():
        raise InputError(
            f"{name}: nobody has more than one {column}, so there are no pairs. Leave out --paired, or name the "
            "column of conditions with --group."
        )
    if not paired and (memberships > 1).any():
        warn(
            f"{name}: {memberships.idxmax()!r} is in more than one group, and this test takes the groups for "
            "different people. If they are the same people, add --paired."
        )
    return groups


def _measures(
    table: pd.DataFrame, name: str, wanted: Sequence[str] | None, keys: tuple[str | None, ...]
) -> pd.DataFrame:
    def holds_numbers(column: str) -> bool:
        """Mostly so: a stray word among numbers must be reported, not make the column vanish."""
        cells = table[column].dropna().astype(str)
        return 2 * sum(parse_number(cell.replace(",", ".")) is not None for cell in cells) > len(cells)

    if wanted:
        columns = [require_column(table, column) for column in wanted]
    else:
        others = [column for column in table.columns if column not in keys and not _BOOKKEEPING.fullmatch(str(column))]
        columns = list(filter(holds_numbers, others))
    if not columns:
        raise InputError(f"{name} has no column of numbers to compare. Give a table from `epochlet summarize`.")
    return pd.DataFrame({column: numbers(table, column) for column in columns})
