"""HRV says how many beats it used, marks an irregular rhythm, and explains each empty cell."""

import numpy as np
import pandas as pd
import pytest

import epochlet

READING = {"rate_hz": 250, "units": "mV"}
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def ecg(rr_s):
    """A narrow spike at each beat."""
    beats_s = 1 + np.cumsum(rr_s)
    time_s = np.arange(0, beats_s[-1] + 1, 1 / 250)
    nearest_s = beats_s[np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, time_s)]
    return np.exp(-(((time_s - nearest_s) / 0.012) ** 2)) + np.random.default_rng(0).normal(0, 0.005, len(time_s))


def breathing(depth, beats=160):
    return 0.8 * (1 + depth * np.sin(2 * np.pi * np.arange(beats) / 4.7) + 0.02 * np.sin(np.arange(beats) / 2))


def fibrillating(spread, beats=160):
    return 0.8 * np.exp(np.random.default_rng(1).normal(0, spread, beats))


@pytest.mark.parametrize("spread", [0.13, 0.2])
def test_an_irregular_rhythm_is_marked_and_gives_no_lf_hf(spread, tmp_path):
    (row,) = epochlet.run(ecg(fibrillating(spread)), "ecg", out=tmp_path, **READING)["hrv"].to_dict("records")
    assert row["quality"] == "irregular" and np.isnan([row["lf_ms2"], row["hf_ms2"], row["lf_hf"]]).all()
    (whole,) = epochlet.summarize(tmp_path).to_dict("records")
    assert whole["irregular"] == 1 and np.isnan(whole["lf_hf"]) and "irregular" in whole["why_empty"]
    assert whole["nn_share"] == pytest.approx(row["nn_count"] / 160, abs=0.02)
    assert "Irregular rhythm" in epochlet.report(tmp_path).read_text("utf-8")
    released = pd.read_csv(tmp_path / "hrv.csv").drop(columns=["nn_share", "irregular", "note"]).assign(quality="ok")
    released.to_csv(tmp_path / "hrv.csv", index=False)
    assert "Irregular rhythm" in epochlet.report(tmp_path).read_text("utf-8")


def test_deep_sinus_arrhythmia_and_a_few_ectopic_beats_are_not_irregular():
    rr_s = breathing(0.14)
    rr_s[20::30] *= 0.6
    rr_s[21::30] *= 1.4
    (row,) = epochlet.run(ecg(rr_s), "ecg", **READING)["hrv"].to_dict("records")
    assert row["quality"] == "ok" and row["lf_hf"] > 0 and 0.9 < row["nn_share"] < 0.95


def test_one_irregular_stretch_marks_a_long_phase(tmp_path):
    rr_s = np.concatenate([breathing(0.03, 1125), fibrillating(0.2, 370)])
    hrv = epochlet.run(ecg(rr_s), "ecg", out=tmp_path, **READING)["hrv"]
    assert hrv["quality"].tolist()[:4] == ["ok", "ok", "ok", "irregular"]
    assert epochlet.summarize(tmp_path)["irregular"].tolist() == [1]


def test_the_least_lengths_are_settings_and_an_empty_cell_says_why(tmp_path):
    epochlet.run(ecg(breathing(0.03)), "ecg", out=tmp_path, **READING)
    phases = tmp_path / "test.csv"
    phases.write_text("name,start,end\ntest,10,105.6\n")
    with pytest.warns(epochlet.EpochletWarning, match="LF needs an unbroken run of 100 s"):
        row = epochlet.summarize(tmp_path, phases=phases).iloc[0]
    assert np.isnan(row["lf_hf"]) and "lf_min_s" in row["why_empty"]
    row = epochlet.summarize(tmp_path, phases=phases, settings={"lf_min_s": 90}).iloc[0]
    assert row["lf_hf"] == pytest.approx((0.02 / 0.03) ** 2, rel=0.1) and pd.isna(row["why_empty"])


def test_compare_leaves_out_the_hrv_of_an_irregular_rhythm():
    table = pd.DataFrame({"group": list("aaabbb"), "rmssd_ms": [20, 30, 140, 20, 25, 30], "hr_bpm": range(60, 66)})
    with pytest.warns(epochlet.EpochletWarning, match="1 of 6 rows have an irregular rhythm"):
        result = epochlet.compare(table.assign(irregular=[0, 0, 1, 0, 0, 0]))
    assert result.set_index("measure")["n_a"].to_dict() == {"rmssd_ms": 2, "hr_bpm": 3}


def test_real_fibrillation_is_marked_and_real_sinus_arrhythmia_is_not(data, tmp_path):
    hrv = epochlet.run(data / "mitdb" / "201.hea", "ecg", channels=[0], out=tmp_path)["hrv"]
    assert hrv["lf_hf"].isna().all() and (hrv["irregular"][:6] == 1).all()
    page = epochlet.report(tmp_path).read_text("utf-8")
    assert f"{hrv['nn_count'].sum():,} of 1,9" in page and "the rhythm is irregular" in page
    assert not epochlet.run(data / "mitdb" / "115.hea", "ecg", channels=[0])["hrv"]["irregular"].any()
