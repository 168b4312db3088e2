"""Several recordings as several nodes."""

import numpy as np
import pandas as pd
import pytest

import epochlet
from epochlet._engines import open_engine
from epochlet._profiles.coordination.pairs import choose_pairs
from epochlet._replay.replay_group import name_nodes
from epochlet._results.folder import load_tables

OPTIONS = {"rate_hz": 100, "units": "g", "settings": {"features": "rms"}}


def limb(lag_s=0.0, seconds=30, start_s=0.0):
    """An irregular movement, so that one lag stands out."""
    chance = np.random.default_rng(0)
    hz, phases = chance.uniform(1, 8, (2, 3, 40))
    time_s = start_s + np.arange(100 * seconds)[:, None, None] / 100
    return 0.02 * np.sin(2 * np.pi * hz * (time_s - lag_s) + phases).sum(axis=2) + [0, 0, 1]


def write(path, samples, start=None):
    table = pd.DataFrame(samples, columns=["x_g", "y_g", "z_g"])
    time_s = np.arange(len(table)) / 100
    table.insert(0, "time", time_s if start is None else pd.Timestamp(start) + pd.to_timedelta(time_s, unit="s"))
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False)
    return path


def test_two_motor_recordings_give_coordination_with_no_more_said(tmp_path, cli):
    files = write(tmp_path / "left.csv", limb()), write(tmp_path / "right.csv", limb(0.12))
    for command in ("run", "reference"):
        status, _, said = cli(command, *files, "--profile", "motor", "-o", tmp_path / command)
        assert status == 0 and "Warning" not in said
    assert cli("decode", tmp_path / "run" / "stream.epl", "-o", tmp_path / "decode")[0] == 0
    run, reference, decoded = (load_tables(tmp_path / name) for name in ("run", "reference", "decode"))
    assert run.keys() == {"motor", "coordination", "gaps"}
    assert run["motor"]["node"].unique().tolist() == ["left", "right"]
    pairs = run["coordination"]
    assert pairs[["node", "other_node", "lag_s"]].drop_duplicates().to_numpy().tolist() == [["left", "right", 0.12]]
    assert len(pairs) == 18 and (pairs["peak"] > 0.9).all()
    pd.testing.assert_frame_equal(pairs, decoded["coordination"])
    pd.testing.assert_frame_equal(pairs, reference["coordination"], atol=0.002)
    assert list(run["motor"].columns) == list(reference["motor"].columns)


def test_only_a_chosen_pair_shares_its_series(tmp_path):
    nodes = {"arm": limb(), "leg": limb(-0.3), "trunk": limb(0.1)}
    sizes = []
    for pairs in (None, [("leg", "arm")], [("leg", "arm"), ("leg", "trunk")]):
        tables = epochlet.run(nodes, "motor", pairs=pairs, out=tmp_path, **OPTIONS)
        sizes.append((tmp_path / "stream.epl").stat().st_size)
        assert ("coordination" in tables) == bool(pairs)
    lags_s = tables["coordination"].groupby(["node", "other_node"])["lag_s"].median()
    assert lags_s.to_dict() == {("leg", "arm"): 0.3, ("leg", "trunk"): 0.4}
    assert (sizes[1] - sizes[0]) / (sizes[2] - sizes[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("late_s", [2.0, 3.456])
def test_files_that_say_when_they_start_are_lined_up_by_that(tmp_path, late_s):
    left = write(tmp_path / "left.csv", limb(), "2030-01-02 10:00:00")
    right = write(tmp_path / "right.csv", limb(start_s=late_s), f"2030-01-02 10:00:0{late_s}")
    pairs = epochlet.run([left, right], "motor")["coordination"]
    assert pairs["time_s"].unique().tolist() == [5, 10, 15, 20, 25]
    assert (pairs["lag_s"] == 0).all() and (pairs["correlation"][3:] > 0.999).all()
    assert str(pairs["wall_time"][0]) == "2030-01-02 10:00:05"
    assert epochlet.validate([left, right], "coordination")["passed"].all()


def test_files_from_different_days_are_warned_of(tmp_path):
    files = [write(tmp_path / f"{day}.csv", limb(seconds=6), f"2030-01-0{day} 10:00") for day in (1, 2)]
    with pytest.warns(epochlet.EpochletWarning, match="do not overlap"):
        epochlet.run(files, "motor")


@pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
def test_gaps_and_a_dead_axis_leave_values_undefined_as_in_the_reference():
    left, right = limb(seconds=60), limb(0.05, seconds=60)
    left[:, 1] = 0.3
    right[1230:1240] = right[2600:3810] = np.nan
    for job in (epochlet.run, epochlet.reference):
        pairs = job([left, right], "motor", **OPTIONS)["coordination"].set_index(["channel", "time_s"])
        assert pairs["quality"]["x"].to_dict() == {
            **dict.fromkeys([5, 15, 20, 45, 50, 55], "ok"), 0: "settling", 10: "gap", 40: "settling",
        }  # fmt: skip
        assert set(pairs["quality"]["y"]) == {"flat", "gap"}
        assert pairs["correlation"].isna().equals(pairs["quality"].isin(["flat", "gap"]))


def test_the_lag_can_be_limited_on_running_or_on_decoding(tmp_path):
    options = OPTIONS | {"settings": {"max_lag_s": 0.2, "epoch_s": 10}}
    pairs = epochlet.run([limb(), limb(0.5)], "motor", out=tmp_path, **options)["coordination"]
    assert pairs["lag_s"].abs().max() <= 0.2 and pairs["time_s"].unique().tolist() == [0, 10, 20]
    assert (epochlet.decode(tmp_path, settings={"max_lag_s": 1})["coordination"]["lag_s"] == 0.5).all()


@pytest.mark.parametrize("engine", ["micropython", "cortex-m0"])
def test_every_engine_shares_the_same_bytes(engine):
    from epochlet.api import prepare

    if engine == "micropython":
        pytest.importorskip("micropython_unix")
    replay = prepare(limb(seconds=3)[:-7], "coordination", {"rate_hz": 100, "units": "g"})
    assert b"".join(replay.stream(open_engine(engine))) == b"".join(replay.stream(open_engine("host")))


def test_nodes_get_different_names():
    assert list(name_nodes(["a/left.csv.gz", "a/right.csv"])) == ["left", "right"]
    assert list(name_nodes(["left/acc.csv", "right/acc.csv"])) == ["left-acc", "right-acc"]
    assert list(name_nodes(["acc.csv", "acc.csv"])) == ["acc-1", "acc-2"]


def test_nodes_pair_with_those_they_name_or_else_with_each_other():
    assert choose_pairs({"a": ["b"], "b": ["a"], "c": [], "d": []}) == [("a", "b"), ("c", "d")]
    assert choose_pairs({"a": ["b"], "b": [], "c": ["d", "absent"], "d": []}) == [("a", "b"), ("c", "d")]


def test_a_pair_that_names_no_node_is_refused(tmp_path, cli):
    files = write(tmp_path / "left.csv", limb(seconds=1)), write(tmp_path / "right.csv", limb(seconds=1))
    status, _, said = cli("run", *files, "-p", "motor", "--pair", "left,rihgt", "-o", tmp_path / "out")
    assert status == 2 and "--pair left,right" in said
