"""The report: its figures, and the page in a real browser."""

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines import open_engine
from epochlet._profiles.display import NOTHING
from epochlet._profiles.spans import merged, spoken
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._reporting.headline import headline
from epochlet._reporting.result import report_profiles
from epochlet._results.folder import ResultFolder
from epochlet._results.table_files import write_table
from tests.host_sdk.browser import opened

HOSTILE = '</script><script>document.title="run"</script><img src=x onerror="document.title=`run`">=1+1'
pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def synthetic_tables(profile, seconds, node="node"):
    return synthetic_node(profile, seconds, changes={"node": node}).tables(open_engine("host"))


def write(folder, tables):
    with ResultFolder(folder, "run") as result:
        result.write(tables.items())
    return folder


def figures(tables, seconds):
    filled = {name: rows for name, rows in tables.items() if len(rows)}
    return {figure.label: figure.value for figure in headline(list(report_profiles().values()), filled, seconds)}


def test_the_headline_of_a_known_recording():
    time_s = np.arange(12_000)[:, None] / 100
    values = np.random.default_rng(0).normal([0, 0, 1], 0.002, (12_000, 3))
    values += (time_s < 30) * np.array([0.2, 0.1, 0]) * np.sin(2 * np.pi * 5.078 * time_s)
    values += np.array([0, 0, 0.4]) * np.sin(2 * np.pi * 0.8 * time_s)  # larger, but no tremor
    values[6000:8000] = np.nan
    assert figures(epochlet.run(values, "tremor", rate_hz=100, units="g"), 120) == {
        "Time in tremor": "29 s",
        "Tremor frequency": "5.1 Hz",
        "Tremor amplitude": "0.20 g",
        "Time worn": "1 min 38 s",
        "Data lost": "20 s",
    }


def test_a_dead_sensor_gives_no_figures_rather_than_zeros():
    found = figures(epochlet.run(np.tile([0.0, 0, 1], (2000, 1)), "tremor", rate_hz=100, units="g"), 20)
    assert (found["Time in tremor"], found["Time worn"]) == (NOTHING, "0 s")
    assert figures(epochlet.run(np.zeros((9000, 1)), "ecg", rate_hz=250, units="mV"), 36)["Heart rate"] == NOTHING


def test_hours_on_a_table_are_not_time_worn():
    rms_g = np.r_[np.full(720, 0.05), np.full(1440, 0.001), np.full(12, 0.05), np.full(708, 0.001)]
    motor = pd.DataFrame({"time_s": np.arange(len(rms_g)) * 5.0, "rms_g": rms_g, "quality": "ok"})
    assert figures({"motor": motor}, 4 * 3600)["Time worn"] == "2 h"


def test_spans_merge_and_are_spoken():
    assert merged([9, 0, 1, np.nan, 20], [1, 5, 2, 1, np.nan]).tolist() == [[0, 5], [9, 10], [20, 20]]
    assert merged([9, 0, 20], [1, 5, 1], most=2).tolist() == [[0, 10], [20, 21]]
    assert [spoken(s) for s in (0.01, 59.7, 61, 3599.9, 90_060)] == [
        "0.01 s",
        "1 min",
        "1 min 1 s",
        "1 h",
        "25 h 1 min",
    ]


@pytest.mark.parametrize(
    ("profile", "seconds", "words"),
    [("emg-bank", 12, "EMG mean frequency"), ("gait", 240, "change of loop"), ("motor", 2, "no rows")],
)
def test_the_other_profiles_have_a_report(tmp_path, profile, seconds, words):
    assert words in epochlet.report(write(tmp_path, synthetic_tables(profile, seconds))).read_text("utf-8")


def test_folders_that_cannot_be_reported(cli, tmp_path):
    assert "not a folder" in cli("report", tmp_path / "absent")[2]
    assert "no tables" in cli("report", tmp_path)[2]
    (tmp_path / "beats.csv").write_text("node,time_s,rr_s,quality\na,1,0.8,ok\na,2,soon,ok\n")
    status, _, err = cli("report", tmp_path)
    assert (status, "beats.csv, line 3" in err) == (2, True)
    assert not (tmp_path / "report.html").exists()


def test_the_demo_ends_with_a_report_that_says_it_is_synthetic(cli, tmp_path):
    status, out, _ = cli("demo", "-o", tmp_path)
    assert (status, "synthetic" in out) == (0, True)
    assert pd.read_csv(tmp_path / "validation.csv")["passed"].all()
    assert "Synthetic data" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_day_is_small_zooms_as_one_fits_a_phone_and_keeps_text_as_text(browser, tmp_path):
    scene = synthetic_tables("famos", 120, HOSTILE) | synthetic_tables("motor,tremor", 120, HOSTILE)
    random = np.random.default_rng(0)
    day = {}
    for name, rows in scene.items():
        day[name] = rows.loc[np.tile(rows.index, 720)].reset_index(drop=True)
        day[name]["time_s"] += np.repeat(np.arange(720) * 120, len(rows))
        day[name].loc[random.random(len(day[name])) < 0.02, "quality"] = "clipped"
    bookkeeping = {"node": HOSTILE, "quality": "ok", "boot": 0, "segment": 0, "wall_time": pd.NaT}
    day["gaps"] = pd.DataFrame({"time_s": [40_000], "duration_s": [3600], "cause": "lost frames", **bookkeeping})
    markers = {"time_s": [1000, 30_000, 50_000, 60_000], "kind": ["phase", "rating", "note", "rating"]}
    day["markers"] = pd.DataFrame({**markers, "text": [HOSTILE, "3", HOSTILE, "7 of 10"], **bookkeeping})
    for name, rows in day.items():
        write_table(tmp_path / f"{name}.csv", rows)
    path = epochlet.report(tmp_path)
    assert path.stat().st_size < 10_000_000

    page, faults = opened(browser, path, 390)
    assert page.title().endswith("Epochlet report")
    assert page.inner_text(".node") == HOSTILE
    assert page.inner_text("#markers").count(HOSTILE) == 2
    assert page.locator(".bartext").text_content() == HOSTILE
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate("lanes[1].plot.data[0].y") == [3, 7]

    step = "lanes.flatMap(lane => lane.plot.data).find(trace => trace.stackgroup).dx"
    whole_day_step = page.evaluate(step)
    lane = page.locator(".nsewdrag").nth(2)
    lane.scroll_into_view_if_needed()
    box = lane.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 40, steps=3)
    page.mouse.up()
    page.wait_for_function("lanes[0].plot.layout.xaxis.range[0] > 0")
    assert page.evaluate("lanes.at(-1).plot._fullLayout.xaxis.range") == pytest.approx([6, 12], abs=0.3)
    assert page.evaluate(step) == pytest.approx(whole_day_step / 4, rel=0.1)
    page.evaluate("document.querySelector('[data-title^=Reset]').click()")
    page.wait_for_function(f"{step} == {whole_day_step}")
    assert faults == []
