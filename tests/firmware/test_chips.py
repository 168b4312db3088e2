"""What each driver leaves in its chip's registers, judged by the models' tables from the data sheets."""

import numpy as np
import pytest

from epochlet._profiling.sensor_models import MODELS, Icm20689, Mpu6500
from tests.firmware.bench_board import BenchBoard, assembled
from tests.firmware.test_sensors import assert_true_to, errors, sway

MPU_RATES_HZ = (25, 50, 100, 125, 200, 250, 500, 1000)
CHIPS = {
    "lsm6dsox": ("lsm6dsox", MODELS["lsm6dsox"], (26, 52, 104, 208, 417, 833)),
    "lis3dh": ("lis3dh", MODELS["lis3dh"], (25, 50, 100, 200, 400)),
    "adxl345": ("adxl345", MODELS["adxl345"], (25, 50, 100, 200, 400)),
    "mpu6050": ("mpu6050", MODELS["mpu6050"], MPU_RATES_HZ),
    "mpu6500": ("mpu6050", Mpu6500, MPU_RATES_HZ),
    "icm20689": ("mpu6050", Icm20689, MPU_RATES_HZ),
}
every_chip = pytest.mark.parametrize("name", CHIPS)
every_relative = pytest.mark.parametrize("name", ["mpu6500", "icm20689"])


def booted(monkeypatch, name, signal=sway, jam=0, **settings):
    sensor, model, _ = CHIPS[name]
    board = BenchBoard(monkeypatch)
    board.chip = model(signal, board.seconds)
    if jam:
        board.chip.jam(jam)
    with pytest.warns(match="no pace pattern"):
        return board.boot(assembled("activity", sensor, **{"range_g": 8} | settings))


@every_chip
def test_every_rate_is_the_chips_own_and_its_filter_suits_it(monkeypatch, name):
    for rate_hz in CHIPS[name][2]:
        chip = booted(monkeypatch, name, rate_hz=rate_hz).chip
        assert chip.rate_hz() == rate_hz
        assert min(0.3 * rate_hz, 180) <= chip.bandwidth_hz() <= 0.5 * rate_hz


@every_chip
def test_a_node_that_stops_puts_its_chip_to_sleep(monkeypatch, name):
    board = booted(monkeypatch, name)
    board.run(0.3)
    assert not board.chip.asleep()
    board.main_loop.close()
    assert board.chip.asleep()


@pytest.mark.parametrize("range_g", [2, 16])
def test_an_adxl345_at_3v3_has_the_true_scale_on_every_axis(monkeypatch, range_g):
    still_g = np.array([0.9, -0.8, -0.7]) * range_g
    board = booted(monkeypatch, "adxl345", lambda time_s: still_g, range_g=range_g)
    board.run(0.5)
    assert board.samples()[1][-1] == pytest.approx(still_g, abs=0.002)


@every_relative
def test_a_relative_of_the_mpu6050_gives_the_true_acceleration(monkeypatch, name):
    board = booted(monkeypatch, name)
    board.run(1)
    assert not assert_true_to(board, sway).any()
    assert errors(board.tables()) == []


@every_relative
def test_a_relatives_smaller_fifo_overruns_into_a_gap_and_shifts_no_axis(monkeypatch, name):
    board = booted(monkeypatch, name, rate_hz=100)
    board.run(1)
    board.pass_ms(900)  # 540 bytes, which an MPU-6050 would hold
    board.run(1)
    assert assert_true_to(board, sway).any()
    assert set(errors(board.tables())) == {"overrun"}


@pytest.mark.parametrize("clocks", [1, 9])
def test_a_bus_that_is_jammed_at_boot_is_cleared(monkeypatch, clocks):
    board = booted(monkeypatch, "lsm6dsox", jam=clocks)
    board.run(1)
    assert not assert_true_to(board, sway).any()


@pytest.mark.parametrize("name", MODELS)
def test_a_bus_that_jams_later_costs_a_short_marked_gap(monkeypatch, name):
    board = booted(monkeypatch, name, rate_hz=100)
    board.run(1)
    board.chip.jam(9)
    board.run(2)
    missing = assert_true_to(board, sway)
    assert 0 < missing.sum() < 70 and not missing[-100:].any()
    assert set(errors(board.tables())) == {"sensor absent"}


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_activity_gets_the_axes_of_its_pace_pattern(monkeypatch, axes):
    pattern_g = [np.sin(2 * np.pi * np.arange(32) / 32).tolist()] * axes
    board = BenchBoard(monkeypatch)
    board.chip = MODELS["lsm6dsox"](sway, board.seconds)
    board.boot(assembled("activity", "lsm6dsox", activity__pattern_g=pattern_g, activity__stride_s=1.1))
    board.pass_ms(2000)  # so that a block is filled to its last row
    board.run(1)
    assert not assert_true_to(board, lambda time_s: sway(time_s)[:, :axes]).any()
