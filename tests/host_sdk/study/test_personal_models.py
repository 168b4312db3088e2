"""Models within a person, baselines, ordered scores and the features' weights, on synthetic tables."""

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._study.classification import svm_fitting
from epochlet._study.classification.cohort import read_cohort
from epochlet._study.classification.ordered import cut_point_classes
from epochlet._study.classification.svm_fitting import Grid

pytest.importorskip("sklearn")


@pytest.fixture(autouse=True)
def one_setting(monkeypatch):
    monkeypatch.setattr("epochlet._study.classification.classify.Grid", lambda: Grid((3,), (3,), (1,)))


def trials(subjects=6, rows=2):
    keys = pd.MultiIndex.from_product([range(subjects), range(4), range(3), range(rows)])
    return keys.to_frame(index=False, name=["person", "trial", "grade", "row"]), np.random.default_rng(0)


def test_a_model_for_each_person_learns_what_no_shared_one_can(tmp_path):
    table, random = trials()
    patterns = random.normal(size=(6, 3, 4))[table["person"], table["grade"]]
    table = table.join(pd.DataFrame(patterns + random.normal(0, 0.1, patterns.shape)).add_prefix("f"))
    assert epochlet.classify(table, "grade", "person").summary["error_percent"] > 40
    result = epochlet.classify(table, "grade", "person", within="trial", out=tmp_path)
    assert (result.summary["error_percent"], result.summary["folds"]) == (0, 4)
    assert (result.tables["predictions"].groupby(["subject", "within"])["fold"].nunique() == 1).all()
    table.loc[0, "person"] = 99
    with pytest.warns(epochlet.EpochletWarning, match="a person other than"):
        predicted = epochlet.predict(tmp_path, table)["predictions"]["predicted"]
    assert pd.isna(predicted[0]) and list(predicted[1:]) == list(table["grade"][1:].astype(str))


@pytest.mark.parametrize("model", ["svm", pytest.param("trees", marks=pytest.mark.slow)])
def test_features_that_only_identify_the_trial_score_near_chance(model):
    table, random = trials(2, rows=5)
    patterns = random.normal(size=(2, 4, 3, 3))[table["person"], table["trial"], table["grade"]]
    table = table.join(pd.DataFrame(patterns + random.normal(0, 0.01, patterns.shape)).add_prefix("f"))
    honest, leaky = (
        epochlet.classify(table, "grade", "person", within=n, model=model).summary for n in ("trial", "row")
    )
    assert honest["error_percent"] > 45 and leaky["error_percent"] < 25


def test_people_without_repeated_trials_are_left_out():
    table, random = trials(2)
    table = table.assign(f=random.normal(size=len(table))).query("person == 0 or trial == 0")
    with pytest.warns(epochlet.EpochletWarning, match="1 subjects, such as 1, are left out"):
        assert set(read_cohort(table, "grade", "person", within="trial").rows["subject"]) == {"0"}
    with pytest.raises(epochlet.InputError, match="--within needs a subject"):
        read_cohort(table.query("trial == 0"), "grade", "person", within="trial")


def gains():
    table, random = trials(10)
    sizes = random.lognormal(0, 2, (10, 2))[table["person"]] * (1 + table[["grade"]].to_numpy())
    return table.join(pd.DataFrame(sizes * random.normal(1, 0.02, sizes.shape)).add_prefix("f"))


@pytest.mark.parametrize(("baseline", "rows"), [("all", 240), ("trial=0", 180), ("grade=0", 160)])
def test_a_baseline_removes_each_persons_gain(tmp_path, baseline, rows):
    table = gains()
    assert epochlet.classify(table, "grade", "person").summary["error_percent"] > 30
    summary = epochlet.classify(table, "grade", "person", baseline=baseline, out=tmp_path).summary
    assert (summary["error_percent"], summary["rows"]) == (0, rows)
    predicted = epochlet.predict(tmp_path, table.assign(f0=table["f0"] * 1e3))["predictions"]["predicted"].dropna()
    assert len(predicted) == rows and list(predicted) == list(table["grade"][predicted.index].astype(str))


def test_a_baseline_uses_no_label_and_no_other_person():
    table = gains()
    changed = table.assign(grade=table["grade"].to_numpy()[::-1], f0=table["f0"].where(table["person"] > 0, 7))
    first, second = (read_cohort(each, "grade", "person", baseline="all").features[24:] for each in (table, changed))
    own = table["f0"][24:48]
    assert first.equals(second) and first["f0"][:24].to_numpy() == pytest.approx(
        (own - own.mean()) / np.hypot(own.mean(), own.std(ddof=0))
    )
    for label, baseline, message in [
        ("odd", "all", "sets subjects apart"),
        ("grade", "trial=9", "trial has: 0, 1"),
        ("grade", "x", "visit=1"),
    ]:
        with pytest.raises(epochlet.InputError, match=message):
            read_cohort(table.assign(odd=table["person"] % 2), label, "person", baseline=baseline)


@pytest.mark.parametrize("direction", [1, -1])
def test_weighted_kappa_and_its_baseline_agree_with_statsmodels(direction):
    from statsmodels.stats.inter_rater import cohens_kappa

    table, random = trials()
    log_rms = direction * table["grade"] + random.normal(0, 0.5, len(table))
    table = table.assign(rms_g_x=0.6 * np.exp(log_rms), rms_g_y=0.8 * np.exp(log_rms), apen_x=random.normal(size=144))
    result = epochlet.classify(table, "grade", "person", features=["apen_x"])
    summary, folds = result.summary, result.tables["predictions"]["fold"]
    assert summary["weighted_kappa"] == pytest.approx(
        cohens_kappa(summary["confusion"], wt="quadratic").kappa, abs=1e-4
    )
    sizes = direction * log_rms
    cut = pd.Series(0, table.index)
    for fold in set(folds):
        cut_points = np.quantile(sizes[folds != fold], [1 / 3, 2 / 3], method="hazen")
        cut[folds == fold] = np.digitize(sizes[folds == fold], cut_points)
    theirs = cohens_kappa(pd.crosstab(table["grade"], cut).to_numpy(), wt="quadratic").kappa
    assert summary["rms_baseline"]["weighted_kappa"] == pytest.approx(theirs, abs=1e-4) and theirs > 0.7
    assert (
        "weighted_kappa"
        not in epochlet.classify(table.assign(grade="g" + table["grade"].astype(str)), "grade", "person").summary
    )


def test_cut_points_pass_over_a_grade_that_training_lacks():
    assert list(cut_point_classes(np.array([1.0, 2, 5, 7]), np.array([0, 0, 0, 2]), np.array([0, 5.9, 6.1]))) == [
        0,
        0,
        2,
    ]


def test_the_weights_are_those_of_statsmodels_components():
    from statsmodels.multivariate.pca import PCA

    table, random = trials()
    values = pd.DataFrame(random.uniform(size=(144, 6)) @ random.normal(size=(6, 6))).add_prefix("f")
    weights = epochlet.classify(table.join(values), "grade", "person").tables["weights"]
    compressed = np.arcsinh((values - values.median()) / (values.quantile(0.75) - values.quantile(0.25)))
    theirs = PCA(compressed, ncomp=3)
    loadings = np.corrcoef(compressed.T, theirs.factors.T)[:6, 6:]
    ours = weights.set_index("feature").loc[list(values)]
    assert ours.filter(like="loading").abs().to_numpy() == pytest.approx(np.abs(loadings), abs=1e-5)
    assert ours["weight_percent"].to_numpy() == pytest.approx(
        100 * (loadings**2).sum(1) / (loadings**2).sum(), abs=1e-4
    )
    assert weights["weight_percent"].is_monotonic_decreasing


def test_the_search_leaves_the_usual_setting_only_for_a_clear_lead():
    table, random = trials(12)
    table = table.assign(f0=random.normal(size=288), f1=random.normal(size=288))
    ring = table.assign(grade=(np.hypot(table["f0"], table["f1"]) > 1.2).astype(int))
    easy = table.assign(grade=(table["f0"] > 0).astype(int))
    chosen = [
        svm_fitting.fit(read_cohort(t, "grade", "person").sample(), Grid((2,), (1, 2), (1,)), 0) for t in (ring, easy)
    ]
    assert [machine.degree for machine in chosen] == [2, 1]
