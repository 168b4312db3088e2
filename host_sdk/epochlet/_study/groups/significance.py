"""The tests behind `compare`. Each sample has one value for each person; paired samples list them in one order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from epochlet._stream.arrays import Floats

TESTS = ("anova", "rank")
CORRECTIONS = ("holm", "bonferroni", "fdr", "none")
_FEW_CHANGES = 10


def tested(samples: Sequence[Floats], test: str, paired: bool) -> dict[str, Any]:
    """`test` (its name), `statistic`, `p` and effect sizes. Empty where the samples leave nothing to test.

    Signed values are given for two groups only, and are of the first minus the second.
    """
    filled = [sample for sample in samples if len(sample)]
    if len(filled) < 2 or sum(map(len, filled)) == len(filled):
        return {}
    if paired:
        return _paired_ranks(filled) if test == "rank" else _paired_means(filled)
    return (_ranks if test == "rank" else _means)(filled, signed=len(samples) == 2)


def adjusted(p: Floats, correction: str) -> Floats:
    """The p-values corrected as one family. A NaN is no test, and stays."""
    from statsmodels.stats.multitest import multipletests

    result, made = p.copy(), ~np.isnan(p)
    if correction != "none" and made.any():
        result[made] = multipletests(p[made], method="fdr_bh" if correction == "fdr" else correction)[1]
    return result


def exact_signed_rank_p(first: Floats, second: Floats) -> float | None:
    """Over all assignments of signs, where so few people changed that the normal approximation is too hopeful."""
    from scipy.stats import PermutationMethod, wilcoxon

    changes = (first - second)[first != second]
    if not 0 < len(changes) < min(_FEW_CHANGES, len(first)):
        return None
    return 1.0 if len(changes) == 1 else float(wilcoxon(changes, method=PermutationMethod()).pvalue)


def _means(samples: Sequence[Floats], signed: bool) -> dict[str, Any]:
    from scipy.stats import f_oneway

    if not any(np.ptp(sample) for sample in samples):
        return {}
    between, within = len(samples) - 1, sum(map(len, samples)) - len(samples)
    f, p = f_oneway(*samples)
    row = {"test": "one-way ANOVA", "statistic": f, "p": p} | _f_columns(f, between, within)
    if signed:
        pooled_sd = math.sqrt(sum(len(sample) * sample.var() for sample in samples) / within)
        row |= _standardised((samples[0].mean() - samples[1].mean()) / pooled_sd, within)
    return row


def _paired_means(samples: Sequence[Floats]) -> dict[str, Any]:
    from scipy.stats import ttest_rel

    values = np.column_stack(samples)
    people, conditions = values.shape
    changes = values[:, :1] - values[:, 1:]
    if np.ptp(changes, axis=0).max() <= 1e-12 * np.abs(values).max():  # all changed alike, but for rounding
        return {}
    if conditions == 2:
        t, p = ttest_rel(*samples)
        row = {"test": "paired t", "statistic": t, "p": p} | _f_columns(t**2, 1, people - 1)
        return row | _standardised(changes.mean() / changes.std(ddof=1), people - 1)
    from statsmodels.stats.anova import AnovaRM

    long = pd.DataFrame(values).rename_axis("person").melt(var_name="condition", ignore_index=False).reset_index()
    found = AnovaRM(long, "value", "person", ["condition"]).fit().anova_table.iloc[0]
    row = {"test": "repeated-measures ANOVA", "statistic": found["F Value"], "p": found["Pr > F"]}
    return row | _f_columns(found["F Value"], round(found["Num DF"]), round(found["Den DF"]))


def _ranks(samples: Sequence[Floats], signed: bool) -> dict[str, Any]:
    from scipy.stats import kruskal, mannwhitneyu

    if not np.ptp(np.concatenate(samples)):
        return {}
    if len(samples) > 2:
        h, p = kruskal(*samples)
        return {"test": "Kruskal-Wallis", "statistic": h, "p": p, "df_between": len(samples) - 1}
    u, p = mannwhitneyu(*samples)
    effect = 2 * u / (len(samples[0]) * len(samples[1])) - 1
    return {"test": "Mann-Whitney U", "statistic": u, "p": p, "rank_biserial": effect if signed else math.nan}


def _paired_ranks(samples: Sequence[Floats]) -> dict[str, Any]:
    from scipy.stats import friedmanchisquare, rankdata, wilcoxon

    if not np.ptp(samples, axis=0).any():
        return {}
    if len(samples) > 2:
        chi_squared, p = friedmanchisquare(*samples)
        return {"test": "Friedman", "statistic": chi_squared, "p": p, "df_between": len(samples) - 1}
    w, p = wilcoxon(*samples)
    changes = (samples[0] - samples[1])[samples[0] != samples[1]]
    effect = np.average(np.sign(changes), weights=rankdata(np.abs(changes)))
    return {"test": "Wilcoxon signed-rank", "statistic": w, "p": p, "rank_biserial": effect}


def _f_columns(f: float, between: int, within: int) -> dict[str, Any]:
    return {"f": f, "df_between": between, "df_within": within, "eta_squared": 1 - within / (f * between + within)}


def _standardised(d: float, degrees: int) -> dict[str, Any]:
    if degrees < 2:
        return {"cohens_d": d}
    bias = math.exp(math.lgamma(degrees / 2) - math.lgamma((degrees - 1) / 2)) / math.sqrt(degrees / 2)
    return {"cohens_d": d, "hedges_g": d * bias}
