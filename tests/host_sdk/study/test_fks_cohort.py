"""`fks --cohort`, on synthetic walks, and Cohen's kappa."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epochlet
from epochlet._study.fks.agreement import kappa
from tests.host_sdk.browser import opened
from tests.host_sdk.walks import READING, save, walk

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
NAME = "<img src=x onerror=alert(1)>"
SHORT = {"window_s": 20}


def test_kappa_agrees_with_the_paper_with_scikit_learn_and_with_a_bootstrap():
    """Of Sehle's 40 patients, 29 were rated fatigued, and the index differed on one in each group: 0.88."""
    metrics = pytest.importorskip("sklearn.metrics")
    rated, found = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], [28, 1, 1, 10], axis=0).T
    assert kappa(rated, found).kappa == pytest.approx(0.88, abs=0.01)
    rated, found = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], [90, 30, 20, 60], axis=0).T
    ours = kappa(rated, found)
    assert ours.kappa == pytest.approx(metrics.cohen_kappa_score(rated, found))
    resampled = stats.bootstrap(
        (rated, found), lambda *both: kappa(*both).kappa, paired=True, n_resamples=500, method="percentile", rng=0
    )
    assert ours[1:] == pytest.approx(tuple(resampled.confidence_interval), abs=0.02)
    assert np.isnan([*kappa([1, 1], [1, 1]), *kappa([], []), *kappa([0, 1] * 20, [0, 1] * 20)[1:]]).all()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people whose walk stays the same, and three whose walk changes. One of those is rated as not fatigued."""
    folder = tmp_path_factory.mktemp("cohort")
    save(folder / "fresh.csv", walk(seconds=22))
    save(folder / "same.csv", walk(seconds=22, seed=1))
    save(folder / "tired.csv", walk(seconds=22, seed=2, size=1.6, wobble=0.15))
    ends = ["same.csv"] * 3 + ["tired.csv"] * 4 + ["gone.csv"]
    table = pd.DataFrame({"Subject": [NAME, *"bcdefgh"], "fatigued": [0, 0, 0, 1, 1, 1, 0, 1]})
    table["speed (km/h)"] = [3.6, 3.2, 3.0, 2.8, 2.6, 2.4, 3.6, 3.6]
    table = table.assign(begin_left="fresh.csv", begin_right="fresh.csv", end_left=ends, end_right=ends)
    table.to_csv(folder / "walks.csv", index=False)
    tables = epochlet.fks_cohort(
        folder / "walks.csv", out=folder / "out", engine="reference", settings=SHORT, **READING
    )
    return folder, tables


def test_each_row_is_what_fks_gives_and_a_failure_keeps_its_row(study):
    folder, tables = study
    cohort = tables["cohort"]
    pairs = ([folder / name] * 2 for name in ("fresh.csv", "tired.csv"))
    alone = epochlet.fks(*pairs, 2.8 / 3.6, engine="reference", settings=SHORT, **READING)
    assert cohort.loc[3, ["delta_m", "delta_d", "fks"]].tolist() == pytest.approx(
        [alone.delta_m, alone.delta_d, alone.fks]
    )
    assert cohort["fatigued"].tolist() == [False] * 3 + [True] * 4 + [pd.NA] and "gone.csv" in cohort["reason"][7]
    assert tables["agreement"].iloc[0].tolist()[:7] == ["label", 7, 3, 0, 1, 3, pytest.approx(0.72)]


def test_the_folder_feeds_the_calibration_with_the_rating_and_not_the_verdict(study, cli):
    folder, tables = study
    status, out, _ = cli("calibrate", "fks", folder / "out", "--json")
    fit = json.loads(out)
    assert (status, fit["count_fatigued"], fit["count_not_fatigued"], fit["kappa_low"]) == (0, 3, 4, None)
    assert (fit["kappa"], fit["threshold"]) == (1, epochlet.calibrate_fks(tables["cohort"]).threshold)


def test_a_comparison_of_the_groups_leaves_out_walks_without_a_verdict(study):
    folder, tables = study
    assert epochlet.compare(folder / "out", "label", measures=["fks"])[["n_0", "n_1"]].iloc[0].tolist() == [4, 3]
    doubted = tables["cohort"].assign(reason=["not steady"] + [None] * 7)
    assert epochlet.compare(doubted, "label", measures=["fks"])["n_0"].tolist() == [3]


@pytest.mark.slow
def test_the_page_plots_everyone_with_an_index_and_keeps_text_as_text(study, browser):
    folder, tables = study
    page, faults = opened(browser, folder / "out" / "cohort.html", 390)
    drawn = page.evaluate("document.querySelector('.plot').data.filter(t => t.mode == 'markers').flatMap(t => t.x)")
    assert sorted(drawn) == pytest.approx(sorted(tables["cohort"]["delta_m"].dropna()))
    assert NAME in page.inner_text("body") and (page.locator("img").count(), faults) == (0, [])
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_command_takes_folders_of_two_nodes_and_counts_a_person_once(tmp_path, cli):
    feet = {side: walk(seconds=90) for side in ("left", "right")}
    tables = epochlet.run(feet, "gait", out=tmp_path / "a", settings=SHORT, **READING)
    (tmp_path / "walks.csv").write_text("person,folder,label\na,a,no\na,a,no\n")
    status, out, error = cli("fks", "--cohort", tmp_path / "walks.csv", "--speed", 1, "--json")
    found = json.loads(out)
    assert found["cohort"][0]["fks"] == pytest.approx(epochlet.fks_by_minute(tables, 1).fks)
    assert (status, found["agreement"][0]["people"], found["agreement"][0]["kappa"]) == (0, 1, None)
    assert "counts once" in error
    assert "no walking speeds" in cli("fks", "--cohort", tmp_path / "walks.csv")[2]
    assert "--fatigued from: no" in cli("fks", "--cohort", tmp_path / "walks.csv", "--speed", 1, "--fatigued", "x")[2]
