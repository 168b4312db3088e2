"""`fks` gives a verdict only for a valid comparison, and keeps its warnings."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import epochlet
from tests.host_sdk.walks import READING, save, walk

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def feet(**how):
    return [walk(phase=half, **how) for half in (0, 0.5)]


def from_standing(time_s):
    return np.interp(time_s, (2, 30), (0, 1))


def test_overlapping_minutes_give_an_index_and_no_verdict():
    both = feet(seconds=100, wobble=0.05)
    index = epochlet.fks(both, both, 1, **READING)
    assert index.fatigued is None and "overlap by 20 s" in index.reason and index.fks > 0
    copies = epochlet.fks([foot[:6000] for foot in both], [foot[3000:9000] for foot in both], 1, **READING)
    assert copies.fatigued is None and "overlap by 30 s" in copies.reason


def test_separate_minutes_of_one_walk_give_a_verdict_if_they_are_steady_and_in_order():
    both = feet(seconds=170, size=from_standing)
    assert epochlet.fks(both, both, 1, begin_at_s=0, **READING).fatigued is None
    assert epochlet.fks(both, both, 1, **READING).fatigued is False
    assert "comes before" in epochlet.fks(both, both, 1, begin_at_s=100, end_at_s=35, **READING).reason


def test_a_walk_that_keeps_stopping_gives_no_verdict():
    halting = feet(seconds=70, size=lambda time_s: 1.0 * (time_s % 20 < 12), seed=1)
    assert epochlet.fks(feet(), halting, 1, **READING).fatigued is None


def test_an_unsteady_minute_and_every_warning_reach_the_page_and_the_json(cli, tmp_path):
    left, right = feet(seconds=130, size=from_standing)
    epochlet.run({"left": left, "right": right}, "gait", out=tmp_path, **READING)
    status, text, error = cli("fks", tmp_path, "--speed", 4, "--json", "-o", tmp_path)
    result, page = json.loads(text), html.unescape((tmp_path / "fks.html").read_text("utf-8"))
    assert (status, result["fatigued"]) == (0, None) and "not steady" in result["reason"] and result["fks"] > 0
    told = [line.removeprefix("Warning: ") for line in error.splitlines()]
    assert told == result["warnings"] and len(told) == 2 and all(warning in page for warning in told)
    assert "no verdict" in cli("fks", tmp_path, "--speed", 1)[1]


def test_warnings_from_reading_the_files_reach_the_json(cli, tmp_path):
    walks = [*feet(), *feet(seconds=30, seed=1)]
    paths = [save(tmp_path / f"{number}.csv", values) for number, values in enumerate(walks)]
    flags = ("--rate", 100, "--units", "m/s2", "--speed", 1, "--json")
    assert "s of strides" in cli("fks", "--begin", *paths[:2], "--end", *paths[2:], *flags)[1]


@pytest.mark.parametrize(("axis", "degrees"), [("x", 15), ("z", 15), ("y", 5)])
def test_a_turned_sensor_is_warned_of(axis, degrees):
    turned = [Rotation.from_euler(axis, degrees, degrees=True).apply(foot) for foot in feet(seed=1, wobble=0.1)]
    with pytest.warns(epochlet.EpochletWarning, match=f"turns by {degrees} degrees"):
        index = epochlet.fks(feet(), turned, 1, settings={"threshold": 0.3}, **READING)
    assert index.fks > 0.3 and index.fatigued is None


def test_a_real_walk_that_starts_from_standing(data, tmp_path):
    first, last = (
        [data / "gait" / "stroke-treadmill" / f"pp09_{trial}_{side}.txt" for side in ("left", "right")]
        for trial in ("first", "last")
    )
    epochlet.run(first, "gait", out=tmp_path, rate_hz=100, units="m/s2")
    index = epochlet.fks_by_minute(tmp_path, 1)
    assert index.fatigued is None and index.fks > 4
    assert epochlet.fks(first, last, 1, rate_hz=100, units="m/s2").warnings == ()


def test_calibration_leaves_out_invalid_comparisons_and_ignores_its_own_verdict():
    cohort = pd.DataFrame({"fks": [1, 2, 3, 7, 8, 9, 30], "group": ["control"] * 3 + ["fatigued"] * 3 + ["control"]})
    cohort["reason"] = [None] * 6 + ["A minute is not steady walking."]
    with pytest.warns(epochlet.EpochletWarning, match="not valid.*left out: 1"):
        assert epochlet.calibrate_fks(cohort).count_not_fatigued == 3
    assert epochlet.calibrate_fks(cohort.assign(fatigued=[False] * 6 + [None])).threshold == 5
