"""Each test of `compare` against another route to the same number."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.weightstats import ttest_ind

import epochlet

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def study(groups, people=8, paired=False):
    """In no order, so that only the names can pair the rows."""
    random = np.random.default_rng(1)
    levels = random.normal(0, 3 * paired, people)
    rows = [
        {"person": f"p{number}" if paired else f"{group}{number}", "group": group}
        | {"score": levels[number] + shift + random.normal(), "noise": random.normal()}
        for shift, group in enumerate(groups)
        for number in range(people)
    ]
    return pd.DataFrame(rows).groupby("group", sort=False).sample(frac=1, random_state=0)


def wide(table):
    return table.pivot(index="person", columns="group", values="score")


def signed_rank_p(changes):
    """By trying every assignment of signs."""
    ranks = changes.abs().rank().to_numpy()
    sums = np.array(list(product((1, -1), repeat=len(ranks)))) @ ranks
    return np.mean(np.abs(sums) >= abs(np.sign(changes) @ ranks))


def test_two_groups_by_rank_agree_with_all_permutations_and_the_roc_curve():
    metrics = pytest.importorskip("sklearn.metrics")
    table = study("ab", 6)
    row = epochlet.compare(table, test="rank").iloc[0]
    ranks, first = table["score"].rank(), table["group"] == "a"
    distances = np.abs(np.array([sum(chosen) for chosen in combinations(ranks, 6)]) - 39)
    assert (row["test"], row["p"]) == (
        "Mann-Whitney U",
        pytest.approx(np.mean(distances >= abs(ranks[first].sum() - 39))),
    )
    assert row["rank_biserial"] == pytest.approx(2 * metrics.roc_auc_score(first, table["score"]) - 1)
    assert row[["q1_a", "median_a", "q3_a"]].tolist() == pytest.approx(
        np.percentile(table["score"][first], [25, 50, 75])
    )


def test_kruskal_wallis_with_ties_agrees_with_a_regression_on_ranks():
    table = study("abc").round(0)
    result = epochlet.compare(table, test="rank", correction="bonferroni")
    h = (len(table) - 1) * smf.ols("score ~ group", table.assign(score=table["score"].rank())).fit().rsquared
    assert (result["statistic"][0], result["p"][0]) == pytest.approx((h, stats.chi2.sf(h, 2)))
    p = stats.mannwhitneyu(wide(table)["a"].dropna(), wide(table)["c"].dropna()).pvalue
    assert (result["p_a_vs_c"][0], result["p_adjusted_a_vs_c"][0]) == pytest.approx((p, 6 * p))  # 3 pairs, 2 measures


def test_the_pairs_after_an_anova_are_t_tests(cli, tmp_path):
    table = study("abc")
    row = epochlet.compare(table).iloc[0]
    for one, other in combinations("abc", 2):
        assert row[f"p_{one}_vs_{other}"] == pytest.approx(
            ttest_ind(*(wide(table)[g].dropna() for g in (one, other)))[1]
        )
    table.to_csv(tmp_path / "people.csv", index=False)
    for test in "anova", "rank":  # the second replaces the first's file
        status, shown, _ = cli("compare", tmp_path / "people.csv", "--test", test, "-o", tmp_path / "out.csv")
        assert status == 0 and "over all 6 pairs" in shown


@pytest.mark.parametrize("conditions", ["ab", "abc"])
def test_paired_means_agree_with_a_regression_with_a_term_for_each_person(conditions):
    table = study(conditions, paired=True)
    row = epochlet.compare(table, paired=True).iloc[0]
    expected = anova_lm(smf.ols("score ~ person + group", table).fit())
    assert (row["f"], row["p"]) == pytest.approx(tuple(expected.loc["group", ["F", "PR(>F)"]]))
    squares = expected["sum_sq"]
    assert row["eta_squared"] == pytest.approx(squares["group"] / (squares["group"] + squares["Residual"]))
    assert row["p"] < epochlet.compare(table)["p"][0] / 2
    if len(conditions) == 2:
        assert row["cohens_d"] == pytest.approx(stats.ttest_rel(*wide(table).T.to_numpy()).statistic / np.sqrt(8))


def test_paired_ranks_agree_with_all_signs_and_with_a_regression_on_ranks():
    table = study("abc", paired=True)
    row, values = epochlet.compare(table, paired=True, test="rank").iloc[0], wide(table)
    ranked = table.assign(score=table.groupby("person")["score"].rank())
    assert row["test"] == "Friedman"
    assert row["statistic"] == pytest.approx(8 * 2 * smf.ols("score ~ group", ranked).fit().rsquared)
    assert row["p_a_vs_b"] == pytest.approx(signed_rank_p(values["a"] - values["b"]))
    two = epochlet.compare(table[table["group"] != "c"], paired=True, test="rank").iloc[0]
    assert (two["p"], two["rank_biserial"]) == pytest.approx((row["p_a_vs_b"], 2 * two["statistic"] / 36 - 1))


def test_few_changes_get_their_exact_p():
    table = study("ab", 15, paired=True).sort_values(["group", "person"])
    table["score"] = [1, 2, 3, 4, 5] + [0] * 25
    with pytest.warns(epochlet.EpochletWarning, match=r"only 5 of 15 people.*exact p is 0\.0625"):
        epochlet.compare(table, paired=True, test="rank", measures=["score"])


def test_repeats_count_once_and_people_without_a_pair_are_left_out():
    table = study("ab", paired=True)
    others = pd.DataFrame({"person": ["lone", "control"], "group": ["a", None], "score": 99.0, "noise": 0.0})
    with pytest.warns(epochlet.EpochletWarning, match="lack it in a condition: lone"):
        messy = epochlet.compare(pd.concat([table, others, table.head(5)]), paired=True)
    pd.testing.assert_frame_equal(messy, epochlet.compare(table, paired=True))


def test_phases_can_be_paired_without_the_whole():
    table = study(["rest", "walk", "whole"], paired=True).rename(columns={"group": "phase"})
    result = epochlet.compare(table, "phase", paired=True)
    assert set(result["test"]) == {"paired t"} and "n_whole" not in result


@pytest.mark.parametrize(("test", "paired"), list(product(["anova", "rank"], [False, True])))
def test_a_constant_is_not_tested(test, paired):
    result = epochlet.compare(study("abc", paired=paired).assign(score=0.1), test=test, paired=paired)
    assert result["p"].isna().tolist() == result["p_adjusted_a_vs_b"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (study("ab"), {"test": "t"}, "Choose from: anova, rank"),
        (study("ab"), {"paired": True}, "there are no pairs"),
        (study("ab").drop(columns="person"), {"paired": True}, "Add a column person"),
    ],
)
def test_a_test_that_cannot_be_made_is_explained(table, options, words):
    with pytest.raises(epochlet.InputError, match=words):
        epochlet.compare(table, **options)
