import shutil

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._replay import synthetic
from epochlet._results.table_files import load_table, write_table
from epochlet._study.groups.summary import summarize

PHASES = "name,start,end,distance_m,score\nrest,0,56,,9\nwalk,78,114,45,\nrest,120,175,,\n"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Three synthetic minutes with a walk from 76 to 116 s."""
    folder = tmp_path_factory.mktemp("study") / "p1"
    (folder.parent / "phases.csv").write_text(PHASES)
    time_s, random = np.arange(175 * 250) / 250, np.random.default_rng(0)
    makers = synthetic.ecg, synthetic.emg, synthetic.temperature, synthetic.acceleration
    names = ["ecg_mV", "emg_mV", "temp_C", "x_g", "y_g", "z_g"]
    signals = pd.DataFrame(np.hstack([make(time_s, random) for make in makers]), columns=names)
    settings = {"phases": str(folder.parent / "phases.csv"), "mass_kg": 70, "hf_high_hz": 0.2, "emg.window_s": 8}
    with pytest.warns(epochlet.EpochletWarning, match="pace pattern"):
        epochlet.run(signals, "famos", rate_hz=250, out=folder, settings=settings)
    return folder


def test_each_phase_has_yus_quantities_by_the_settings_of_the_run(result):
    table = summarize(result, phases=result.parent / "phases.csv").set_index("phase")
    assert table.index.tolist() == ["rest", "walk", "rest 2", "whole"] and set(table["person"]) == {"p1"}
    hrv = load_table(result / "hrv.csv")
    for column in "hr_bpm", "sd_hr_bpm", "lf_ms2", "hf_ms2", "lf_hf":
        assert table[column][:3].to_numpy() == pytest.approx(hrv[column].to_numpy(), abs=1e-3, nan_ok=True)
    assert table["hf_ms2"]["rest"] > 0 and table["lf_hf"]["whole"] > 0

    walk = table.loc["walk"]
    emg, skin = load_table(result / "emg_rms.csv"), load_table(result / "temperature.csv")
    assert walk["emg_rms"] == pytest.approx(emg["rms"][emg["time_s"].between(78, 106)].mean())
    assert walk["sd_celsius"] == pytest.approx(skin["celsius"][78:114].std())
    assert walk["active_share"] == 1 and 0.3 < table["active_share"]["whole"] < 0.8
    assert walk["kcal_per_h"] == pytest.approx(walk["mean_met"] * 1.05 * 70, rel=1e-4)
    assert (walk["speed_m_s"], table["score"]["rest"], table["duration_s"]["whole"]) == (1.25, 9, 175)
    assert (table["coverage"] > 0.9).all()


def test_markers_make_phases_once_however_many_nodes_saw_them(result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "p2")
    typed = [
        (0, "phase", "rest"),
        (30, "rating", "3"),
        (40, "note", "coughs"),
        (56, "phase", "end"),
        (78, "task", "=walk"),
        (100, "rating", "7,5 of 10"),
        (114, "task", "=walk end"),
        (120, "phase", "stop signal"),
    ]
    markers = pd.DataFrame(typed * 2, columns=["time_s", "kind", "text"])
    write_table(folder / "markers.csv", markers.assign(node=["left"] * 8 + ["right"] * 8, quality="ok"))
    table = summarize(folder)
    assert table["phase"].tolist() == ["rest", "=walk", "stop signal", "whole"]
    assert table["duration_s"].tolist() == [56, 36, 55, 175]
    assert table["fatigue_rating"].to_numpy() == pytest.approx([3, 7.5, np.nan, 5.25], nan_ok=True)


def test_a_study_table_carries_its_labels_through_to_the_comparison(cli, result, tmp_path):
    for name in "heart", "skin":
        (tmp_path / name).mkdir()
    shutil.copy(result / "beats.csv", tmp_path / "heart")
    shutil.copy(result / "temperature.csv", tmp_path / "skin")
    listed = [("007", result, "MS"), ("b", result, "MS"), ("=1+1", "heart", "control"), ("=1+1", "skin", "control")]
    pd.DataFrame(listed, columns=["Subject", "folder", "group"]).to_csv(tmp_path / "study.csv", index=False)
    (tmp_path / "phases.csv").write_text("person,name,start,end\n007,test,0,50\nb,test,78,114\n=1+1,test,20,100\n")
    out = tmp_path / "summary.csv"
    assert cli("summarize", tmp_path / "study.csv", "--phases", tmp_path / "phases.csv", "-o", out)[0] == 0
    assert "\n'=1+1,control,test,20," in out.read_text()
    table = load_table(out)
    assert table["person"].tolist() == ["007", "007", "b", "b", "=1+1", "=1+1"]
    assert table.iloc[4][["hr_bpm", "celsius", "emg_rms"]].notna().tolist() == [True, True, False]
    status, shown, _ = cli("compare", out)
    assert status == 0 and "hr_bpm" in shown and "control" in shown


def test_a_phase_beyond_the_recording_is_empty_and_flagged(result, tmp_path):
    (tmp_path / "phases.csv").write_text("name,start,end\nlate,1000,1100\n")
    with pytest.warns(epochlet.EpochletWarning, match="'late' of p1"):
        late = summarize(result, phases=tmp_path / "phases.csv").iloc[0]
    assert late["coverage"] == 0 and late[["hr_bpm", "emg_rms", "celsius", "active_share"]].isna().all()


def test_unusable_sources_are_explained(result, tmp_path):
    (tmp_path / "study.csv").write_text("folder,group\nnowhere,MS\n")
    (tmp_path / "spoilt").mkdir()
    (tmp_path / "spoilt" / "beats.csv").write_text("a,b\n1,2\n")
    cases = {
        "does not exist": [tmp_path / "absent"],
        "holds none of": [tmp_path],
        "line 2: there is no folder": [tmp_path / "study.csv"],
        "not as Epochlet wrote it": [tmp_path / "spoilt"],
        "Two folders are called 'p1'": [result, result],
    }
    for words, sources in cases.items():
        with pytest.raises(epochlet.InputError, match=words):
            summarize(sources)
