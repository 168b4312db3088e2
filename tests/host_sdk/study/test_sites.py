"""`batch` on several body sites and on folders of results, with synthetic recordings."""

import numpy as np
import pandas as pd
import pytest

import epochlet

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
READING = {"rate_hz": 100, "units": "g"}


def limbs(lag, seed=0, seconds=20):
    """The second moves as the first did `lag` samples before."""
    random = np.random.default_rng(seed)
    movement = pd.DataFrame(random.normal(0, 0.5, (100 * seconds + 60, 3))).rolling(8).mean().to_numpy()
    return [
        np.array([0, 0, 1]) + movement[60 - late :][: 100 * seconds] + random.normal(0, 0.01, (100 * seconds, 3))
        for late in (0, lag)
    ]


def listed(folder, lags, seconds=20):
    rows = []
    for subject, lag in enumerate(lags):
        for site, samples in zip(("Left arm", "right"), limbs(lag, subject, seconds), strict=True):
            np.save(folder / f"{subject}-{site}.npy", samples)
            rows.append({"file": folder / f"{subject}-{site}.npy", "subject": subject, "site": site, "lag": lag})
    return pd.DataFrame(rows)


@pytest.mark.parametrize("engine", ["host", "reference"])
def test_sites_stand_side_by_side_with_their_correlation(tmp_path, engine):
    manifest = listed(tmp_path, [0, 30])
    table = epochlet.batch(manifest.iloc[[3, 0, 2, 1]], "motor", jobs=1, engine=engine, **READING)["features"]
    assert list(table)[:6] == ["file", "subject", "lag", "time_s", "quality", "range_g_x__left_arm"]
    assert table.shape == (8, 5 + 2 * 18 + 9)
    late = table.query("lag == 30")
    files = {"left": manifest["file"][2], "right": manifest["file"][3]}
    alone = (epochlet.run if engine == "host" else epochlet.reference)(files, "motor", **READING)
    assert list(late["rms_g_y__right"]) == list(alone["motor"].query("node == 'right' and channel == 'y'")["rms_g"])
    assert list(late["peak_z__left_arm__right"]) == list(alone["coordination"].query("channel == 'z'")["peak"])
    assert (late["lag_s_x__left_arm__right"].abs() == 0.3).all()


def test_the_correlation_agrees_with_scipy_on_random_epochs_without_gaps(tmp_path):
    from scipy import signal, stats

    manifest = listed(tmp_path, [3], seconds=30)
    left, right = limbs(3, seconds=30)
    np.save(manifest["file"][1], np.where((np.arange(3000) // 10 == 150)[:, None], np.nan, right))
    table = epochlet.batch(manifest.assign(start_s=3), "motor", epochs=8, jobs=1, **READING)["features"]
    assert len(table) == 8 and not table["time_s"].between(10.005, 15.095).any()
    sections = np.vstack([signal.butter(2, hz, kind, fs=100, output="sos") for hz, kind in ((15, "low"), (1, "high"))])
    first, second = (signal.sosfilt(sections, samples[:, 0]) for samples in (left, right))
    for start, ours in zip(
        np.rint(100 * table["time_s"]).astype(int), table["correlation_x__left_arm__right"], strict=True
    ):
        assert ours == pytest.approx(stats.pearsonr(first[start:][:500], second[start:][:500]).statistic, abs=0.01)


def test_files_that_start_at_different_times_are_lined_up(tmp_path):
    for site, samples, late in zip("ab", limbs(0), (0, 237), strict=True):
        times = pd.date_range("2024-01-01 10:00", periods=len(samples), freq="10ms", name="time")
        pd.DataFrame(samples, times, ["x_g", "y_g", "z_g"])[late:].to_csv(tmp_path / f"{site}.csv")
    (tmp_path / "m.csv").write_text("file,subject,site\na.csv,1,a\nb.csv,1,b\n")
    table = epochlet.batch(tmp_path / "m.csv", "motor", jobs=1)["features"]
    assert list(table["lag_s_x__a__b"]) == [0, 0, 0] and (table["correlation_x__a__b"] > 0.95).all()


def test_pairs_are_chosen_and_a_missing_site_is_empty(tmp_path, cli):
    manifest = listed(tmp_path, [0, 5], seconds=10)
    pd.concat([manifest, manifest[:1].assign(site="leg")]).to_csv(tmp_path / "m.csv", index=False)
    arguments = "batch", tmp_path / "m.csv", "-p", "motor,tremor", "--rate", 100, "--units", "g", "--jobs", 1
    arguments += "-o", tmp_path / "out", "--set", "motor.epoch_s=2", "--set", "max_lag_s=0.5"
    status, _, errors = cli(*arguments, "--pair", "leg,Left arm", "--average")
    table = pd.read_csv(tmp_path / "out/features.csv")
    assert status == 0 and "the same channels or sites" in errors
    assert list(table.filter(like="peak_x")) == ["peak_x__leg__left_arm"]
    assert list(table["peak_x__leg__left_arm"].fillna(-9)) == pytest.approx([1, -9], abs=1e-3)
    assert table["tremor__right"].notna().all()
    assert "max_lag_s = 0.5" in (tmp_path / "out/settings.toml").read_text()
    assert "two of the sites left_arm, leg, right" in cli(*arguments, "--pair", "leg,head")[2]


def test_a_site_column_that_joins_nothing_is_only_copied(tmp_path):
    manifest = listed(tmp_path, [0], seconds=5)
    for rows in (manifest.assign(site="clinic"), manifest.assign(subject=[1, 2])):
        assert {"site", "rms_g_x"} <= set(epochlet.batch(rows, "motor", jobs=1, **READING)["features"])
    with pytest.warns(epochlet.EpochletWarning, match="comes twice, so no sites are joined"):
        assert len(epochlet.batch(pd.concat([manifest] * 2), "motor", jobs=1, **READING)["features"]) == 4


@pytest.mark.slow
def test_cross_correlation_is_a_type_that_no_single_node_has(tmp_path):
    pytest.importorskip("sklearn")
    settings = {"motor.features": "rms", "motor.epoch_s": 1}
    epochlet.batch(listed(tmp_path, [0, 20] * 4, 5), "motor", out=tmp_path / "f", jobs=1, settings=settings, **READING)
    arguments = tmp_path / "f", "lag", "subject"
    result = epochlet.tradeoff(*arguments)
    rows = result.tables["combinations"].set_index("types")
    assert rows.loc["cross_correlation", "error_percent"] < 5 and rows.loc["rms", "error_percent"] > 25
    assert rows.loc["cross_correlation", "bytes_per_s"] > 300 > rows.loc["rms", "bytes_per_s"]  # a byte a sample
    assert "[coordination]\nepoch_s = 1" in result.settings
    with pytest.warns(epochlet.EpochletWarning, match="correlation_x__left_arm__right.* take two nodes"):
        assert epochlet.classify(*arguments, model="trees", out=tmp_path / "both").summary["node_settings"] == []
    with pytest.raises(epochlet.InputError, match="take two nodes"):
        epochlet.tradeoff(*arguments, model="trees")
    epochlet.classify(*arguments, model="trees", features=["*__right"], ignore=["*__*__*"], out=tmp_path / "one")
    node = epochlet.run(tmp_path / "0-right.npy", config=tmp_path / "one/settings.toml", **READING)["scores"]
    assert list(node["score"]) == list(epochlet.predict(tmp_path / "one", tmp_path / "f")["predictions"]["score"][:5])


def test_a_folder_of_results_gives_the_rows_of_its_recording(tmp_path, cli):
    manifest = listed(tmp_path, [0]).drop(columns="site")
    settings = {"motor.epoch_s": 4}
    epochlet.run(manifest["file"][0], "motor,tremor", out=tmp_path / "one", settings=settings, **READING)
    epochlet.run(
        dict(zip("ab", manifest["file"], strict=True)),
        "motor,tremor",
        out=tmp_path / "two",
        settings=settings,
        **READING,
    )
    (tmp_path / "m.csv").write_text("folder,subject,node,end_s\none,1,,\ntwo,2,b,13\ntwo,3,,\n")
    status, _, errors = cli("batch", tmp_path / "m.csv", "-o", tmp_path / "out", "--jobs", 1)
    assert status == 0 and "has the nodes a, b" in errors
    replayed = epochlet.batch(manifest, "motor,tremor", jobs=1, settings=settings, **READING)["features"]
    stored = pd.read_csv(tmp_path / "out/features.csv").loc[:, "time_s":]
    pd.testing.assert_frame_equal(stored, replayed.loc[:7, "time_s":], check_dtype=False)
    assert (
        "not made with the same motor settings"
        in cli("batch", tmp_path / "m.csv", "-p", "motor", "-o", tmp_path / "x")[2]
    )
    # A decoded folder has no stream.
    epochlet.decode(tmp_path / "one", out=tmp_path / "decoded")
    decoded = epochlet.batch(pd.DataFrame({"folder": [tmp_path / "decoded"], "subject": 1}), jobs=1)["features"]
    pd.testing.assert_frame_equal(decoded.loc[:, "time_s":], stored[:5], check_dtype=False, atol=5e-4)
