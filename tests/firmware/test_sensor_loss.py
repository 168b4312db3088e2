"""One sensor fails on a board: the real drivers on register models, the node and the decoder together."""

import numpy as np
import pytest

import epochlet
from epochlet._profiling.sensor_models import MODELS
from tests.firmware.bench_board import BenchBoard, assembled, tables_of

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")


def moving(time_s):
    return np.array([0, 0, 1.0]) + np.multiply.outer(np.sin(2 * np.pi * 2 * time_s), [0.4, 0.3, 0.2])


def still(time_s):
    return np.array([0.3, -0.6, 0.74]) + np.multiply.outer(np.sin(2 * np.pi * 5 * time_s), [0.002] * 3)


def worn(monkeypatch, profile, signal=moving, name="lsm6dsox", present=True):
    board = BenchBoard(monkeypatch)
    board.chip = MODELS[name](signal, board.seconds, 1.0)
    board.chip.present = present
    board.volts = dict.fromkeys((26, 27, 28), lambda time_s: 0.33)
    return board.boot(assembled(profile, name, rate_hz=100))


def missing(tables):
    return tables["gaps"].query("cause == 'missing samples'")


def test_a_loose_accelerometer_is_not_a_wearer_at_rest(monkeypatch, tmp_path):
    board = worn(monkeypatch, "activity,temperature")
    board.run(10)
    board.chip.present = False
    board.run(30)
    tables = board.tables()
    epochlet.decode(bytes(board.link.sent), out=tmp_path)
    whole = epochlet.summarize([tmp_path]).iloc[-1]
    assert whole["active_share"] == 1
    assert whole["coverage"] == pytest.approx(0.25, abs=0.03)
    late = tables["activity"].query("time_s > 10")
    assert len(late) > 50 and set(late["quality"]) == {"gap"} and late["state"].isna().all()
    assert list(tables["temperature"]["quality"][:39]) == ["ok"] * 39
    (gap,) = missing(tables).itertuples()
    assert (gap.time_s, gap.duration_s) == pytest.approx((10, 30), abs=0.2)
    assert gap.channels == "x y z"


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("leaves_s", "returns_s"), [(6, 9.2), (0, 13.3)])
def test_no_stand_in_is_left_in_the_filters(monkeypatch, name, leaves_s, returns_s):
    board = worn(monkeypatch, "motor,temperature", still, name, present=leaves_s > 0)
    board.run(leaves_s)
    board.chip.present = False
    board.run(returns_s - leaves_s)
    board.chip.present = True
    board.run(25.3 - returns_s)
    tables = board.tables()
    valid = tables["motor"].query("quality == 'ok'")
    assert valid["time_s"].max() == 20
    assert valid["rms_g"].max() < (0.009 if name == "lis3dh" else 0.004)  # 1.4 mg, or half of the chip's own step
    assert len(missing(tables)) == 1


@pytest.mark.parametrize("present", [True, False])
@pytest.mark.parametrize(("profile", "channels"), [("tremor", "all"), ("tremor,temperature", "x y z")])
def test_a_loss_is_listed_while_it_lasts(monkeypatch, profile, channels, present):
    """What has been sent so far is all that a power cut leaves."""
    board = worn(monkeypatch, profile, present=present)
    board.run(3)
    board.chip.present = False
    board.run(23)
    (gap,) = missing(tables_of(board.link.sent)).itertuples()
    assert (gap.time_s, gap.time_s + gap.duration_s) == pytest.approx((3 * present, 25), abs=0.2)
    assert gap.channels == channels

    board.chip.present = True
    board.run(8)
    tables = board.tables()
    (gap,) = missing(tables).itertuples()
    assert 26 < gap.time_s + gap.duration_s < 27.5
    assert tables["tremor"]["quality"].iloc[-1] == "ok"
    assert tables["tremor"]["segment"].iloc[-1] == (present and channels == "all")


def test_raw_samples_of_the_other_sensor_go_on(monkeypatch):
    board = worn(monkeypatch, "tremor,temperature")
    board.main_loop.node.send_raw(-1)
    board.run(1)
    board.chip.present = False
    board.run(2)
    raw = board.tables()["raw"]
    late = raw[raw["time_s"] > 1.1]
    assert late[["x_g", "y_g", "z_g"]].isna().all(axis=None) and set(late["quality"]) == {"gap"}
    assert raw.filter(like="temperature").notna().all(axis=None)
    assert raw["z_g"][:50].between(0.7, 1.3).all()
