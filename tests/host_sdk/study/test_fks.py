"""The fatigue index, from four recordings and from two nodes."""

import json

import numpy as np
import pytest

import epochlet
from epochlet._profiles.gait.figures import gait_figures, gait_summary
from epochlet._study.fks import stored as fks_stored
from epochlet._study.fks.recordings import fks
from epochlet.errors import EpochletWarning, InputError
from tests.host_sdk.walks import CIRCLE, LINE, READING, RICH, STEPPING, rms, save, walk

FLAGS = ("--rate", 100, "--units", "m/s2", "--channels", "x,y,z")


def feet(loop=RICH, phase=0, **how):
    return [walk(loop, phase=phase + half, **how) for half in (0, 0.5)]


@pytest.mark.parametrize(
    ("loop", "stride_s", "rate_hz", "seconds", "engine"),
    [
        (CIRCLE, 1.0, 100, 60, "host"),
        (LINE, 2.4, 50, 55, "host"),
        (RICH, 0.85, 102.4, 61, "host"),
        (STEPPING, 1.3, 80, 100, "host"),
        (RICH, 1.1, 100, 60, "reference"),
    ],
)
def test_closed_form(loop, stride_s, rate_hz, seconds, engine):
    how = {"rate_hz": rate_hz, "seconds": seconds, "mounting": 4}
    begin = feet(loop, stride_s=stride_s, wobble=0.04, **how)
    end = feet(loop, stride_s=1.1 * stride_s, wobble=0.12, size=1.25, phase=0.37, **how)
    index = fks(begin, end, 1.4, engine=engine, **READING | {"rate_hz": rate_hz})
    assert index.delta_m == pytest.approx(np.sqrt(2) * 0.25 * rms(loop) / 1.4, rel=0.05)
    # The wobble is no random sample, so equation 3's n - 1 shows in the closed form.
    before, after = (np.sqrt(each.strides / (each.strides - 1)) for each in (index.feet[0].begin, index.feet[0].end))
    assert index.delta_d == pytest.approx(np.sqrt(2) * (1.25 * 0.12 * after - 0.04 * before) * rms(loop), rel=0.05)
    assert index.fks == index.delta_m * index.delta_d


@pytest.mark.filterwarnings("ignore:No verdict")
def test_the_same_walk_twice_gives_0():
    both = feet(seconds=68, wobble=0.1, uneven=0.1)
    index = fks(both, both, 1, **READING)
    assert (index.delta_m, index.delta_d) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("change", [{"stride_s": 0.85}, {"stride_s": 1.6}, {"phase": 0.3}])
def test_cadence_or_phase_alone_gives_nearly_0(change):
    index = fks(feet(), feet(seed=1, **change), 1, **READING)
    assert max(index.delta_m, index.delta_d) < 0.01 * rms(RICH)


@pytest.mark.filterwarnings("ignore:No verdict")
def test_the_first_steady_minute_and_the_last_are_taken_unless_told_otherwise():
    def size(time_s):
        return np.interp(time_s, (8, 28, 100, 110, 180, 186), (0, 1, 1, 1.5, 1.5, 0))

    both = feet(seconds=200, size=size)
    index = fks(both, both, 1, **READING)
    assert 27 <= index.feet[0].begin.time_s <= 31
    assert 117 <= index.feet[0].end.time_s <= 121
    assert index.delta_m == pytest.approx(np.sqrt(2) * 0.5 * rms(RICH), rel=0.02)
    assert fks(both, both, 1, begin_at_s=30, end_at_s=35.5, **READING).delta_m < 0.02


@pytest.mark.parametrize(("ramp_s", "seconds"), [(0.1, 75), (10, 75), (25, 120)])
def test_a_start_from_standing_adds_no_deviation(ramp_s, seconds):
    def size(time_s):
        return np.sin(np.pi / 2 * np.clip((time_s - 6) / ramp_s, 0, 1)) ** 2

    index = fks(feet(seconds=seconds, size=size), feet(wobble=0.1), 1, **READING)
    assert index.delta_d == pytest.approx(np.sqrt(2) * 0.1 * rms(RICH), rel=0.05)


def test_doubtful_comparisons_are_warned_of():
    with pytest.warns(EpochletWarning, match="sensor was moved"):
        fks(feet(), feet(mounting=1), 1, **READING)
    with pytest.warns(EpochletWarning, match="only 2. s of strides"):
        fks(feet(), feet(seconds=30), 1, **READING)


@pytest.mark.parametrize(
    ("how", "speed", "message"),
    [
        ({}, None, "speed is missing.*--speed"),
        ({}, 0, "no walking speed"),
        ({}, float("nan"), "no walking speed"),
        ({"seconds": 3}, 1, "Too few strides in the left recording of --end"),
        ({"seconds": 12}, 1, r"Too few strides.*: \d+ found.*needs 15"),
        ({"size": 0}, 1, "No walking was found in the left recording of --end"),
    ],
)
def test_what_cannot_be_compared_is_explained(how, speed, message):
    with pytest.raises(InputError, match=message):
        fks(feet(), feet(**how), speed, **READING)


def test_the_command_prints_draws_and_takes_a_threshold(cli, tmp_path):
    walks = [*feet(), *feet(size=1.5, wobble=0.15)]
    paths = [save(tmp_path / f"{number}.csv", values) for number, values in enumerate(walks)]
    command = ("fks", "--begin", *paths[:2], "--end", *paths[2:], *FLAGS)
    status, text, _ = cli(*command, "--speed", 1, "-o", tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "fks.json").read_text())
    assert (status, stored["fatigued"]) == (0, True)
    assert all(words in text for words in (f"{stored['fks']:.3f}: fatigued", "optical markers", "strides", "oo"))
    assert "mean loop" in (tmp_path / "out" / "fks.html").read_text("utf-8")
    result = json.loads(cli(*command, "--speed", 1, "--json", "--set", "threshold=9")[1])
    assert (result["fks"], result["fatigued"]) == (stored["fks"], False)
    assert cli(*command)[0] == cli("fks", "--begin", *paths[:2], "--speed", 1)[0] == 2


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    """Two nodes. They start from standing, and from 180 s on the loop is half as large again."""
    found = []
    walks = feet(seconds=260, wobble=0.05, size=lambda time_s: np.interp(time_s, (5, 25, 178, 180), (0, 1, 1, 1.5)))
    for node, samples in zip(("left", "<b>right"), walks, strict=True):
        folder = tmp_path_factory.mktemp("node")
        epochlet.run(samples, "gait", out=folder, settings={"node": node, "threshold": 0.3}, **READING)
        found.append((folder / "stream.epl").read_bytes())
    return found


def test_two_nodes_give_the_index_minute_by_minute(cli, tmp_path, streams):
    (tmp_path / "stream.epl").write_bytes(b"".join(streams))
    status, text, _ = cli("fks", tmp_path, "--speed", 1, "--json", "-o", tmp_path)
    result = json.loads(text)
    assert (status, result["threshold"], result["fatigued"]) == (0, 0.3, True)
    assert (result["time_s"]["begin"]["left"], result["time_s"]["end"]["left"]) == (60, 180)
    expected = np.sqrt(2) * 0.5 * rms(RICH)
    assert [row["delta_m"] for row in result["minutes"]] == pytest.approx([0, 0, expected, expected], abs=0.15)
    assert [row["steady"] for row in result["minutes"]] == [True, True, True, False]
    assert "<b>right" not in (tmp_path / "fks.html").read_text("utf-8")
    assert "not fatigued" in cli("fks", tmp_path, "--speed", 1, "--end-at", 120)[1]
    assert "fixed when" in cli("fks", tmp_path, "--speed", 1, "--set", "window_s=30")[2]
    (tmp_path / "stream.epl").write_bytes(streams[0])
    assert "each foot" in cli("fks", tmp_path, "--speed", 1)[2]


def test_a_growing_recording_is_followed(cli, tmp_path, streams, monkeypatch):
    shares = iter((0.1, 0.75, 1))

    def grow(_):
        share = next(shares, None)
        if share is None:
            raise KeyboardInterrupt
        (tmp_path / "stream.epl").write_bytes(b"".join(stream[: int(share * len(stream))] for stream in streams))

    monkeypatch.setattr(fks_stored, "sleep", grow)
    status, text, notes = cli("fks", tmp_path, "--speed", 1, "--follow", "--json")
    assert (status, json.loads(text)["fatigued"]) == (0, True)
    assert notes.index("Waiting") < notes.index("Minute from 120 s") < notes.index("Minute from 240 s")


def test_the_report_gets_figures_and_numbers_from_one_node(streams):
    tables = epochlet.decode(streams[0])
    (row,) = gait_summary(tables).to_dict("records")
    assert row["stride_s"] == pytest.approx(1.1, abs=0.01)
    assert row["loop_change_m_s2"] == pytest.approx(0.5 * rms(RICH), rel=0.03)
    assert [len(figure.data) for figure in gait_figures(tables)] == [6, 3]
    assert gait_figures({"attractor": tables["attractor"].iloc[:0]}) == []


def test_a_real_walker_is_within_3_percent_of_float(data):
    folder = data / "gait" / "stroke-treadmill"
    trials = [[folder / f"pp01_{trial}_{side}.txt" for side in ("left", "right")] for trial in ("first", "last")]
    node, exact = (fks(*trials, 1, engine=engine, rate_hz=100, units="m/s2") for engine in ("host", "reference"))
    assert (node.delta_m, node.delta_d) == pytest.approx((exact.delta_m, exact.delta_d), rel=0.03)
