import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epochlet
from epochlet._study.groups.comparison import compare
from epochlet._study.groups.significance import adjusted


def cohort(groups, phases=("rest", "walk")):
    random = np.random.default_rng(0)
    rows = []
    for shift, (group, count) in enumerate(groups.items()):
        for number in range(count):
            person = {"person": f"{group}{number}", "group": group, "age": int(random.integers(20, 65))}
            for phase in phases:
                measures = {"hr_bpm": random.normal(70 + 8 * shift, 5), "lf_hf": random.lognormal()}
                rows.append(person | {"phase": phase, "start_s": random.random()} | measures)
    return pd.DataFrame(rows)


@pytest.mark.parametrize("groups", [{"MS": 17, "control": 9}, {"a": 4, "b": 7, "c": 5}])
def test_the_statistics_agree_with_scipy(groups):
    table = cohort(groups)
    table.loc[3, "lf_hf"] = np.nan
    result = compare(table).fillna({"phase": ""})
    assert list(zip(result["phase"], result["measure"], strict=True)) == [
        *((phase, measure) for phase in ("rest", "walk") for measure in ("hr_bpm", "lf_hf")),
        ("", "age"),
    ]
    for row in result.to_dict("records"):
        part = table[table["phase"] == (row["phase"] or "rest")].dropna(subset=row["measure"])
        samples = [part[row["measure"]][part["group"] == group] for group in groups]
        assert (row["f"], row["p"]) == pytest.approx(tuple(stats.f_oneway(*samples)))
        assert row["p"] == pytest.approx(stats.f.sf(row["f"], row["df_between"], row["df_within"]))
        for group, sample in zip(groups, samples, strict=True):
            described = [row[f"{what}_{group}"] for what in ("n", "mean", "sd")]
            assert described == pytest.approx([len(sample), stats.tmean(sample), stats.tstd(sample)])
        means = part.groupby("group")[row["measure"]].transform("mean")
        assert row["eta_squared"] == pytest.approx(stats.pearsonr(means, part[row["measure"]]).statistic ** 2)
        if len(groups) == 2:
            d = stats.ttest_ind(*samples).statistic * np.sqrt(1 / len(samples[0]) + 1 / len(samples[1]))
            assert row["cohens_d"] == pytest.approx(d)
            assert row["hedges_g"] == pytest.approx(d * (1 - 3 / (4 * row["df_within"] - 1)), rel=0.001)
        else:
            assert np.isnan(row["cohens_d"])
    fdr = compare(table, correction="FDR")
    assert fdr["p_adjusted"].to_numpy() == pytest.approx(stats.false_discovery_control(fdr["p"]))


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        ("holm", [0.09, np.nan, 0.04, 0.09, 0.6]),
        ("bonferroni", [0.16, np.nan, 0.04, 0.12, 1]),
        ("none", [0.04, np.nan, 0.01, 0.03, 0.6]),
    ],
)
def test_corrections_count_only_the_tests_made(correction, expected):
    assert adjusted(np.array([0.04, np.nan, 0.01, 0.03, 0.6]), correction) == pytest.approx(expected, nan_ok=True)


def test_repeated_rows_do_not_make_more_people():
    table = cohort({"MS": 5, "control": 5})
    with pytest.warns(epochlet.EpochletWarning, match="counts once"):
        doubled = compare(pd.concat([table, table.assign(group=table["group"].str.lower() + ".")]))
    pd.testing.assert_frame_equal(doubled, compare(table))


def test_what_cannot_be_tested_is_empty():
    table = pd.DataFrame({"group": list("aabb"), "same": 1, "one_sided": [1, 2, None, None], "fine": [1, 2, 3, 5]})
    result = compare(table)
    assert result["p"].isna().tolist() == [True, True, False]
    assert result["p_adjusted"][2] == result["p"][2] and result["n_b"].tolist() == [2, 0, 2]


def test_the_command_reads_a_european_table_and_keeps_formulas_as_text(cli, tmp_path):
    table = cohort({"=1+1": 4, "[bold]": 4}, phases=("@walk",))
    table.to_csv(tmp_path / "people.csv", index=False, sep=";", decimal=",")
    status, shown, _ = cli("compare", tmp_path / "people.csv", "--measures", "hr_bpm", "-o", tmp_path / "out.csv")
    assert status == 0 and "[bold]" in shown and "over 1 tests" in shown
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'@walk,hr_bpm,4,")
    rows = json.loads(cli("compare", tmp_path / "people.csv", "--json")[1])
    assert [row["p"] for row in rows] == pytest.approx(compare(table)["p"].tolist(), rel=1e-9, abs=0)
    assert cli("compare", tmp_path / "people.csv", "-o", tmp_path / "people.csv")[0] == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("person,hr\na,1\nb,2\n", "no column 'group'"),
        ("group,hr\na,1\na,2\n", "1 different values"),
        ("group,note\na,x\nb,y\n", "no column of numbers"),
        ("group,hr\na,1\na,2\nb,3\nb,high\n", "line 5"),
    ],
)
def test_a_table_that_cannot_be_compared_is_explained(cli, tmp_path, text, words):
    (tmp_path / "people.csv").write_text(text)
    status, _, error = cli("compare", tmp_path / "people.csv")
    assert status == 2 and words in error
