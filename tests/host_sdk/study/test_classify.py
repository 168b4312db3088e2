"""`classify`, `predict` and `tradeoff`, on synthetic tables."""

import itertools
import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._study.classification import svm_fitting
from epochlet._study.classification.classify import classify
from epochlet._study.classification.cohort import read_cohort
from epochlet._study.classification.predict import predict
from epochlet._study.classification.scores import auroc, combine_tests, interval_of_subjects
from epochlet._study.classification.svm_fitting import Grid
from epochlet.api import prepare

pytest.importorskip("sklearn")

ONE_SETTING = Grid(components=(6,), degrees=(3,), costs=(1,))


def people(subjects=20, rows=4, effect=0.0, personal=0.0, classes=("HC", "MS"), seed=0):
    """Six features: the class's effect on the first, each person's own offset on all, and noise."""
    random = np.random.default_rng(seed)
    who = np.repeat(np.arange(subjects), rows)
    values = personal * random.normal(size=(subjects, 6))[who] + random.normal(size=(len(who), 6))
    values[:, 0] += effect * (who % len(classes))
    table = pd.DataFrame(values).add_prefix("f")
    return table.assign(person=[f"p{number}" for number in who], diagnosis=np.array(classes)[who % len(classes)])


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("epochlet._study.classification.classify.Grid", lambda: ONE_SETTING)


def test_features_that_only_identify_the_person_score_near_chance(monkeypatch):
    monkeypatch.setattr("epochlet._study.classification.classify.Grid", lambda: Grid(degrees=(1, 3), costs=(10,)))
    table = people(100, personal=30)
    honest = classify(table, "diagnosis", "person").summary
    assert honest["auroc_ci"][0] < 0.5 < honest["auroc_ci"][1] and 35 <= honest["error_percent"] <= 65
    # The control: the same features look excellent once a person's rows may fall in different folds.
    assert classify(table.assign(person=table.index), "diagnosis", "person").summary["auroc"] > 0.9


def test_nothing_of_a_held_out_subject_reaches_its_machine():
    table = people(effect=2)
    cohort = read_cohort(table, "diagnosis", "person")
    assert (cohort.rows.groupby("subject")["fold"].nunique() == 1).all()
    table.loc[cohort.rows["fold"] == 1, ["f0", "f1"]] = [1e6, np.nan]
    grid = Grid(components=(2, 6), degrees=(1, 3), costs=(1,))
    before, after = (each.cross_validate(grid)[1] for each in (cohort, read_cohort(table, "diagnosis", "person")))
    assert [old == new for old, new in zip(before, after, strict=True)] == [True, False, False, False, False]


def test_the_stored_machine_scores_as_a_scikit_learn_pipeline_does():
    from sklearn.decomposition import PCA
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, RobustScaler, StandardScaler
    from sklearn.svm import SVC

    sample = read_cohort(people(effect=1), "diagnosis", "person").sample()
    machine = svm_fitting.fit(sample, Grid(components=(4,), degrees=(3,), costs=(1,)), 0)
    scaling = RobustScaler(), FunctionTransformer(np.arcsinh), StandardScaler()
    pipeline = make_pipeline(*scaling, PCA(4), SVC(kernel="poly", coef0=1, gamma=machine.gamma))
    theirs = pipeline.fit(sample.features, sample.classes).decision_function(sample.features)
    assert machine.scores(sample.features)[:, 0] == pytest.approx(theirs, abs=0.01)


def test_a_real_effect_is_found_saved_and_applied(tmp_path, cli, quick):
    people(effect=5, classes=("<b>well", "=ill")).to_csv(tmp_path / "train.csv", index=False)
    arguments = "--label", "diagnosis", "--subject", "person", "--positive", "=ill", "-o", tmp_path / "out"
    status, out, _ = cli("classify", tmp_path / "train.csv", *arguments, "--json")
    summary = json.loads(out)
    assert (status, summary["auroc"], summary["error_percent"], summary["confusion"]) == (0, 1, 0, [[10, 0], [0, 10]])
    assert 0.7 < summary["auroc_ci"][0] < 0.95
    assert "<b>well" not in (tmp_path / "out/classification.html").read_text("utf-8")
    assert "AUROC 1.000" in cli("classify", tmp_path / "train.csv", *arguments)[1]

    new = people(6, effect=5, classes=("<b>well", "=ill"), seed=1)
    new.loc[0, "f1"] = new.loc[1, ["f0", "f1", "f2", "f3", "f4", "f5"]] = np.nan
    new.drop(columns="diagnosis").iloc[:, ::-1].to_csv(tmp_path / "new.csv", index=False)
    status, out, errors = cli("predict", tmp_path / "out", tmp_path / "new.csv", "--json")
    tables = json.loads(out)
    assert [row["predicted"] for row in tables["subjects"]] == ["<b>well", "=ill"] * 3
    assert tables["predictions"][1]["predicted"] is None and "1 of 24 rows" in errors
    assert "=ill" in cli("predict", tmp_path / "out/model.json", tmp_path / "new.csv")[1]
    with pytest.raises(epochlet.InputError, match=r"lacks 1 of the model's 6 features, such as f3"):
        predict(tmp_path / "out", new.drop(columns="f3"))
    assert "holds the result of" in cli("predict", tmp_path / "out", tmp_path / "new.csv", "-o", tmp_path / "out")[2]

    model = json.loads((tmp_path / "out/model.json").read_text())
    model["machines"][""]["means"].pop()
    for content in (json.dumps(model).encode(), pickle.dumps(model), b"[]", b""):
        (tmp_path / "bad.json").write_bytes(content)
        with pytest.raises(epochlet.InputError, match=r"Give the model\.json"):
            predict(tmp_path / "bad.json", new)


def test_severities_that_change_within_a_subject_are_scored_by_row(quick):
    table = people(12, rows=9).assign(severity=[0, 1, 2] * 36)
    table[["f0", "f1", "f2"]] += 3 * table[["severity"]].to_numpy()
    summary = classify(table, "severity", "person").summary
    assert (summary["scored_by"], summary["classes"]) == ("row", ["0", "1", "2"]) and "auroc" not in summary
    assert summary["error_percent"] < 15 and np.sum(summary["confusion"]) == 108
    assert all(area["auroc_ci"][0] > 0.8 for area in summary["one_against_rest"].values())


def test_akhmadeevs_rule():
    for scores in itertools.product((-3, -1.5, -0.5, 1, 2, 4), repeat=3):
        best, *others = sorted(scores, reverse=True)
        ill = (best > 0 and all(best > abs(other) for other in others)) or sum(score > 0 for score in scores) >= 2
        assert (combine_tests(np.array(scores)) > 0) == ill


def test_each_test_gets_its_own_classifier(tmp_path, quick):
    walk, tap = people(effect=6).assign(task="walk"), people(effect=-6, seed=1).assign(task="tap")
    table = pd.concat([walk, tap[tap["person"] != "p0"]])
    result = classify(table, "diagnosis", "person", test="task", out=tmp_path)
    assert result.summary["error_percent"] == 0 and result.summary["tests"].keys() == {"walk", "tap"}
    assert result.tables["subjects"].set_index("subject").loc["p0", ["score_tap", "score_walk"]].isna().sum() == 1
    assert list(predict(tmp_path, table)["subjects"]["predicted"]) == list(result.tables["subjects"]["label"])


def test_auroc_and_the_coverage_of_its_interval():
    from scipy.stats import norm
    from sklearn.metrics import roc_auc_score

    random, positive = np.random.default_rng(0), np.arange(30) < 14
    tied = random.integers(0, 4, 30) + positive
    assert auroc(tied, positive) == pytest.approx(roc_auc_score(positive, tied))
    areas = [auroc(random.normal(size=30) + 1.5 * positive, positive) for _ in range(300)]
    low, high = np.transpose([interval_of_subjects(area, 14, 16) for area in areas])
    assert 0.93 <= np.mean((low <= norm.cdf(1.5 / 2**0.5)) & (high >= norm.cdf(1.5 / 2**0.5))) <= 0.99


def test_an_untidy_table():
    table = people().assign(notes="calm", constant=3, empty=np.nan, SubjectID=lambda t: t.index // 4, n=range(80))
    table = table.astype({"f1": object})
    table.loc[3, "f1"], table.loc[4, "f2"], table.loc[5, "diagnosis"], table.loc[6, "person"] = "?x", np.inf, None, "P1"
    with pytest.warns(epochlet.EpochletWarning) as caught:
        cohort = read_cohort(table, "Diagnosis", "person")
    assert len(caught) == 3 and list(cohort.features) == ["f0", "f1", "f2", "f3", "f4", "f5"]
    assert cohort.rows["subject"].nunique() == 20 and len(cohort.rows) == 79
    assert np.isfinite(cohort.cross_validate(ONE_SETTING)[0]).all()
    assert list(read_cohort(people(), "diagnosis", "person", features=["f[0-2]"], ignore=["f1"]).features) == [
        "f0",
        "f2",
    ]


def test_a_manifests_own_columns_are_not_features():
    table = people()
    about = pd.DataFrame({"file": "a.csv", "updrs": table["f0"], "time_s": table.index * 5, "quality": "ok"})
    assert "updrs" not in read_cohort(about.join(table), "diagnosis", "person").features


def test_a_long_table_is_thinned_evenly():
    sample = read_cohort(pd.concat([people(rows=5), people(2, rows=2000)]), "diagnosis", "person").sample()
    assert sorted(np.bincount(svm_fitting.thin(sample, 600, 0).subjects)) == [5] * 18 + [255] * 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (people(4), "too few subjects: 4"),
        (people(classes=("MS",)), "single class, 'MS'"),
        (people(6, classes=("HC",) * 5 + ("MS",)), "too few subjects with diagnosis 'MS': 1"),
        (people().drop(columns="diagnosis"), "no column 'diagnosis'. Its columns are: f0"),
        (people().drop(columns="person"), "no column 'person'"),
        (people()[["person", "diagnosis"]], "no feature columns"),
        (people().assign(diagnosis=lambda table: table["f0"]), "80 different values"),
        (people().head(0), "has no rows"),
    ],
)
def test_clear_refusals(tmp_path, cli, table, message):
    table.to_csv(tmp_path / "table.csv", index=False)
    status, _, errors = cli("classify", tmp_path / "table.csv", "--label", "diagnosis", "--subject", "person")
    assert status == 2 and message in errors and "table.csv" in errors


def test_without_scikit_learn(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.exceptions", None)
    with pytest.raises(epochlet.InputError, match=r'pip install "\.\[study\]"'):
        classify(people(), "diagnosis", "person")


def test_tradeoff_chooses_the_cheapest_that_is_as_good(tmp_path, cli, monkeypatch):
    monkeypatch.setattr("epochlet._study.classification.tradeoff._GRID", ONE_SETTING)
    table = people(effect=20).rename(columns={"f0": "rms_g_x", "f1": "range_g_x"})
    table.assign(dominant_hz_x=table["rms_g_x"]).drop(columns=["f2", "f3", "f4", "f5"]).to_csv(tmp_path / "t.csv")
    (tmp_path / "settings.toml").write_text("[motor]\nepoch_s = 1\n")
    arguments = "tradeoff", tmp_path / "t.csv", "--label", "diagnosis", "--subject", "person"
    status, out, _ = cli(*arguments, "-o", tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out/combinations.csv").set_index("types")
    assert status == 0 and len(rows) == 7 and "epochlet flash --config" in out
    assert list(rows.index[rows["chosen"] == 1]) == ["rms"] and rows.loc["range", "error_percent"] > 25
    assert set(rows.index[rows["pareto"] == 1]) == {"range", "rms"}
    for cost in ("cycles_per_s", "bytes_per_s"):
        assert rows.loc["rms", cost] < rows.loc["frequency", cost] < rows.loc["range+rms+frequency", cost]
    node_config = prepare(
        np.ones((200, 3)) / 3**0.5, None, {"rate_hz": 100, "units": "g", "config": tmp_path / "out/settings.toml"}
    )
    assert [(part["features"], part["window"]) for part in node_config.setup.node_config["extractors"]] == [
        (["rms"], 100)
    ]
    assert "No combination is within" in cli(*arguments, "--types", "rms", "--max-cpu", 1e-6)[2]
    assert "Choose from: range, rms, frequency" in cli(*arguments, "--choose", "apen")[2]
