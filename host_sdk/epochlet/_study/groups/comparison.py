"""Groups side by side: mean, SD, one-way ANOVA, effect size and a correction for multiple tests."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from epochlet._profiles.ecg.hrv import VARIABILITY
from epochlet._readers.text import find_column, read_table, require_column
from epochlet._readers.text.cells import folded, parse_number
from epochlet._readers.text.numbers import numbers, place
from epochlet._study.groups.phase_finding import PERSON
from epochlet._study.row_quality import usable_rows
from epochlet.errors import InputError, warn

CORRECTIONS = ("holm", "bonferroni", "fdr", "none")
STATISTICS = ("f", "df_between", "df_within", "p", "p_adjusted", "eta_squared", "cohens_d", "hedges_g")
_BOOKKEEPING = re.compile(
    r"(?i)node|boot|segment|channel|time_s|start_s|coverage|(hrv_)?(nn_share|irregular)|unnamed: \d+"
)
_MOST_GROUPS = 20


def compare(
    table: str | PathLike[str] | pd.DataFrame,
    group: str = "group",
    *,
    measures: Sequence[str] | None = None,
    correction: str = "holm",
) -> pd.DataFrame:
    """Compare groups of people, for each phase and measure.

    Parameters
    ----------
    table
        A table such as `summarize` makes: a path or a data frame.
    group
        The column that holds the groups.
    measures
        The columns to compare. The default is every column of numbers.
    correction
        For multiple tests, over all the rows: "holm", "bonferroni", "fdr" or "none".

    Returns
    -------
    A row for each phase and measure, with `p` and `p_adjusted`. Each group G has `n_G`, `mean_G` and `sd_G`. With two
    groups, `cohens_d` and `hedges_g` are of the first minus the second.

    Examples
    --------
    >>> epochlet.compare("summary.csv", "group", measures=["hr_bpm"])
    """
    correction = correction.strip().lower()
    if correction not in CORRECTIONS:
        raise InputError(f"There is no correction called {correction!r}. Choose from: {', '.join(CORRECTIONS)}.")
    if not isinstance(table, pd.DataFrame):
        table = read_table(Path(table), text=(group, "phase", *PERSON))
    name = table.attrs.get("file", "The table")
    group = require_column(table, group)
    phase, person = (
        found if found != group else None for found in (find_column(table, "phase"), find_column(table, *PERSON))
    )
    values = _measures(table, name, measures, (group, phase, person))
    values.loc[~usable_rows(table, person).to_numpy()] = np.nan
    _drop_irregular_hrv(table, name, values)
    keys = pd.DataFrame(
        {
            "phase": _labels(table, phase).fillna("") if phase else "",
            "group": _labels(table, group),
            "person": _labels(table, person) if person else None,
        }
    )
    groups = _groups(table, name, group, keys)
    # Labels are stripped, so no name starts with a space.
    keys["person"] = keys["person"].fillna(pd.Series([f" {row}" for row in range(len(keys))]))
    if keys.dropna().duplicated().any():
        warn(f"{name} has several rows for one person and phase. Each person counts once, with their mean.")
    people = values.groupby([keys[key] for key in keys], sort=False).mean()

    rows = []
    by_person = people.groupby(level=["group", "person"], sort=False)
    several_phases = keys["phase"].nunique() > 1
    # A person's age is on each of their rows, and is still one test.
    fixed = [m for m in people if several_phases and by_person[m].nunique().max() == 1 < by_person[m].count().max()]
    parts = [(label, part.drop(columns=fixed)) for label, part in people.groupby(level="phase", sort=False)]
    for label, part in [*parts, ("", by_person.first()[fixed])]:
        for measure in part.columns[part.notna().any()]:
            known = part[measure].dropna()
            samples = {each: known[known.index.get_level_values("group") == each].to_numpy() for each in groups}
            rows.append(
                {"phase": label or None, "measure": measure} | _described(samples) | _tested(list(samples.values()))
            )
    described = [f"{what}_{each}" for each in groups for what in ("n", "mean", "sd")]
    result = pd.DataFrame(rows, columns=["phase", "measure", *described, *STATISTICS])
    result["p_adjusted"] = adjusted(result["p"].to_numpy(float), correction)
    if result["p"].isna().all():
        warn(f"Nothing in {name} could be tested: that takes two groups, three people, and values that vary.")
    return result.astype({"df_between": "Int64", "df_within": "Int64"})


def _drop_irregular_hrv(table: pd.DataFrame, name: str, values: pd.DataFrame) -> None:
    """In a table from `summarize`, or from `batch`, whose columns have a prefix."""
    for prefix in ("", "hrv_"):
        columns = [prefix + measure for measure in VARIABILITY if prefix + measure in values]
        if columns and f"{prefix}irregular" in table and (irregular := numbers(table, f"{prefix}irregular") > 0).any():
            values.loc[irregular, columns] = np.nan
            warn(f"{name}: {irregular.sum()} of {len(table)} rows have an irregular rhythm. Their HRV is left out.")


def adjusted(p: np.ndarray, correction: str) -> np.ndarray:
    """The p-values corrected as one family. A NaN is no test, and stays."""
    from scipy.stats import false_discovery_control

    result = p.copy()
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    if correction == "holm":
        result[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    elif correction == "bonferroni":
        result *= len(order)
    elif correction == "fdr" and len(order):
        result[order] = false_discovery_control(p[order])
    return np.asarray(np.minimum(result, 1))


def _described(samples: dict[str, np.ndarray]) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, sample in samples.items():
        row[f"n_{name}"] = len(sample)
        row[f"mean_{name}"] = sample.mean() if len(sample) else math.nan
        row[f"sd_{name}"] = sample.std(ddof=1) if len(sample) > 1 else math.nan
    return row


def _tested(samples: list[np.ndarray]) -> dict[str, float]:
    """Empty where there is no spread within the groups to test against."""
    from scipy.stats import f_oneway

    filled = [sample for sample in samples if len(sample)]
    if len(filled) < 2 or not any(np.ptp(sample) for sample in filled):
        return {}
    between, within = len(filled) - 1, sum(map(len, filled)) - len(filled)
    f, p = f_oneway(*filled)
    row = {
        "f": f,
        "df_between": between,
        "df_within": within,
        "p": p,
        "eta_squared": 1 - within / (f * between + within),
    }
    if len(samples) == 2:
        pooled_sd = math.sqrt(sum(len(sample) * sample.var() for sample in samples) / within)
        row["cohens_d"] = (samples[0].mean() - samples[1].mean()) / pooled_sd
        if within > 1:
            bias = math.exp(math.lgamma(within / 2) - math.lgamma((within - 1) / 2)) / math.sqrt(within / 2)
            row["hedges_g"] = row["cohens_d"] * bias
    return row


def _labels(table: pd.DataFrame, column: str) -> pd.Series:
    """As first spelt, whatever the case or a final full stop, and without the apostrophe that guards a formula."""
    first: dict[str, str] = {}
    texts = ["" if pd.isna(cell) else re.sub(r"^'(?='*[=+\-@])", "", str(cell).strip()) for cell in table[column]]
    keys = [folded(text).rstrip(".") for text in texts]
    return pd.Series([first.setdefault(key, text) or None for key, text in zip(keys, texts, strict=True)], dtype=object)


def _groups(table: pd.DataFrame, name: str, column: str, keys: pd.DataFrame) -> list[str]:
    groups = list(keys["group"].dropna().unique())
    if not 2 <= len(groups) <= _MOST_GROUPS:
        raise InputError(
            f"{name}: {column} has {len(groups)} different values ({', '.join(groups[:5])}), and a comparison takes "
            f"2 to {_MOST_GROUPS} groups. Name the column that holds them with --group."
        )
    if (lacking := keys["group"].isna()).any():
        warn(f"{place(table, int(lacking.argmax()))} has no {column}. Rows left out for that: {lacking.sum()}.")
    memberships = keys.groupby("person")["group"].nunique()
    if (memberships > 1).any():
        warn(
            f"{name}: {memberships.idxmax()!r} is in more than one group. One-way ANOVA takes groups for different "
            "people; if these are the same, use a paired test."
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
        columns = [require_column(table, column) for column in ([wanted] if isinstance(wanted, str) else wanted)]
    else:
        others = [column for column in table.columns if column not in keys and not _BOOKKEEPING.fullmatch(str(column))]
        columns = list(filter(holds_numbers, others))
    if not columns:
        raise InputError(f"{name} has no column of numbers to compare. Give a table from `epochlet summarize`.")
    return pd.DataFrame({column: numbers(table, column) for column in columns})
