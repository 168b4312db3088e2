import json

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet.errors import EpochletWarning, InputError
from tests.host_sdk.browser import opened

pytestmark = pytest.mark.filterwarnings("ignore:.*under 10 hours")
HOP_S = 10
STATES = {  # state, hz, rms_g, displacement_mm, movement_g, quality
    "off": ("none", np.nan, np.nan, np.nan, 0.003, "ok"),
    "quiet": ("none", np.nan, np.nan, np.nan, 0.02, "ok"),
    "moving": ("moving", np.nan, np.nan, np.nan, 0.3, "ok"),
    "mild": ("tremor", 5, 0.1, 2.8, np.nan, "ok"),
    "strong": ("tremor", 4.5, 0.5, 17.3, np.nan, "ok"),
    "lost": (None, np.nan, np.nan, np.nan, np.nan, "gap"),
}
# From 18:00: an evening, a whole day with a knock while the sensor is off, and a morning.
PLAN = [("quiet", 5), ("mild", 1), ("off", 3), ("moving", 30 / 3600), ("off", 5 - 30 / 3600), ("moving", 5)]
PLAN += [("quiet", 4), ("off", 1), ("mild", 2.25), ("strong", 0.75), ("quiet", 2), ("lost", 1), ("moving", 4)]


def result(folder, plan=PLAN, wall_time=None, start=None):
    rows = [STATES[name] for name, hours in plan for _ in range(round(hours * 3600 / HOP_S))]
    table = pd.DataFrame(rows, columns=["state", "hz", "rms_g", "displacement_mm", "movement_g", "quality"])
    table = table.assign(node="wrist", time_s=table.index * HOP_S, tremor=table["hz"].notna() * 1, boot=0, segment=0)
    table["wall_time"] = wall_time and pd.Timestamp(wall_time) + pd.to_timedelta(table["time_s"], unit="s")
    folder.mkdir()
    table.to_csv(folder / "tremor_daily.csv", index=False)
    if start:
        (folder / "result.json").write_text(json.dumps({"files": ["tremor_daily.csv"], "start": start}))
    return folder


def test_each_day_has_its_wear_its_rest_and_its_tremor(tmp_path):
    with pytest.warns(EpochletWarning, match="2 of 3 days"):
        days = epochlet.summarize(result(tmp_path / "p1", start="2025-03-01T18:00:00"), by="day")
    assert list(days["day"]) == ["2025-03-01", "2025-03-02", "2025-03-03"] and list(days["short_day"]) == [1, 0, 1]
    assert list(days["worn_h"]) == pytest.approx([6, 15, 4]) and list(days["rest_h"]) == pytest.approx([6, 10, 0])
    whole = days.iloc[1][[f"rest_tremor_{name}" for name in ("h", "share", "g", "p90_g", "mm", "p90_mm", "hz")]]
    assert list(whole) == pytest.approx([3, 0.3, 0.1, 0.5, 2.8, 17.3, 5])
    assert np.isnan(days["rest_tremor_share"].iloc[2]) and "never worn on an arm at rest" in days["why_empty"].iloc[2]


def test_wall_times_are_cut_at_the_wearers_midnight_when_the_clocks_change(tmp_path):
    folder = result(tmp_path / "p1", wall_time="2025-03-29 17:00")
    assert list(epochlet.summarize(folder, by="day", timezone="Europe/Berlin")["duration_s"] / 3600) == [6, 23, 5]
    with pytest.warns(EpochletWarning, match="midnight UTC"):
        assert list(epochlet.summarize(folder, by="day")["duration_s"] / 3600) == [7, 24, 3]


def test_without_a_clock_days_count_from_the_first_sample(tmp_path):
    folder = result(tmp_path / "p1")
    with pytest.warns(EpochletWarning, match="does not say when it began"):
        assert list(epochlet.summarize(folder, by="day")["day"]) == ["day 1", "day 2"]
    (tmp_path / "people.csv").write_text("folder,person,start\np1,A,2025-05-01 23:00\n")
    assert list(epochlet.summarize(tmp_path / "people.csv", by="day")["duration_s"] / 3600) == [1, 24, 9]


@pytest.mark.filterwarnings("ignore::epochlet.errors.EpochletWarning")
@pytest.mark.parametrize("profile", ["tremor-daily", "activity"])
def test_a_replayed_file_keeps_its_own_clock(tmp_path, cli, profile):
    times = pd.date_range("2025-03-01 23:59:30", periods=3000, freq="20ms")
    shake = 0.2 * np.sin(2 * np.pi * 5 * np.arange(3000) / 50)
    pd.DataFrame({"time": times, "x_g": shake, "y_g": shake / 2, "z_g": 1.0}).to_csv(tmp_path / "in.csv", index=False)
    epochlet.run(tmp_path / "in.csv", profile, out=tmp_path / "p1")
    for _ in range(2):  # it may replace its own table
        assert cli("summarize", tmp_path / "p1", "--by", "day", "-o", tmp_path / "days.csv")[0] == 0
    days = pd.read_csv(tmp_path / "days.csv")
    assert list(days["day"]) == ["2025-03-01", "2025-03-02"]
    assert list(days["worn_h"] * 3600) == pytest.approx([30, 30], abs=5)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"by": "week"}, "Choose from: phase, day"),
        ({"by": "day", "timezone": "../Mars"}, "no time zone"),
        ({"by": "day", "start": "1/3/2025"}, "Write it as"),
        ({"by": "day", "phases": "phases.csv"}, "`phases` is for"),
        ({"timezone": "UTC"}, 'are for `by="day"`'),
    ],
)
def test_bad_options_are_explained(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        epochlet.summarize(result(tmp_path / "p1", [("quiet", 0.1)]), **options)


def with_medication(folder):
    (folder / "medication.csv").write_text("time,text\n2025-03-02 08:30,<b>100 mg</b>\n")
    (folder / "markers.csv").write_text(
        "node,time_s,kind,text,quality\nwrist,3600,note,took levodopa,ok\nwrist,4000,note,medium walk,ok\n"
    )
    return folder


def test_medication_comes_from_markers_and_from_a_diary(tmp_path):
    folder = with_medication(result(tmp_path / "p1", start="2025-03-01T18:00:00"))
    assert list(epochlet.summarize(folder, by="day")["medication_markers"]) == [1, 1, 0]
    (folder / "medication.csv").write_text("time\nafter lunch\n")
    with pytest.raises(InputError, match=r"medication.csv.*'after lunch'"):
        epochlet.summarize(folder, by="day")


@pytest.mark.slow
def test_the_report_shows_days_and_hours_on_a_phone(tmp_path, browser):
    folder = with_medication(result(tmp_path / "p1", start="2025-03-01T18:00:00"))
    page, faults = opened(browser, epochlet.report(folder), 390)
    days, hours = (page.locator("table").nth(number).locator("tr").all_inner_texts() for number in (0, 1))
    assert days[1].split()[:4] == ["2025-03-01", "*", "6.00", "6.00"]
    assert days[2].split() == ["2025-03-02", "15.00", "10.00", "30.0", "0.10", "0.50", "2.8", "17.3", "5.0", "08:30"]
    assert next(row for row in hours if row.startswith("19:00")).split()[:4] == ["19:00", "2.00", "2.00", "50.0"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390 and not faults
