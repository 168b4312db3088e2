from dataclasses import replace

import numpy as np
import pytest

from epochlet._board.status import explain_errors
from epochlet._profiling.sensor_models import MODELS
from epochlet._stream.decoder import Decoder
from tests.firmware.bench_board import PICO, BenchBoard, assembled

every_chip = pytest.mark.parametrize("name", MODELS)
SHAKE_HZ = 30 * 100 / 256  # on a bin of the tremor profile, and high enough for 3% to move it


def sway(time_s):
    """Slow, so that an error of time is small beside one of axis, sign or scale."""
    return np.array([0.3, -0.6, 1.0]) + 0.2 * np.sin(2 * np.pi * np.multiply.outer(time_s, [0.5, 0.4, 0.3]))


def shake(time_s):
    return np.multiply.outer(np.sin(2 * np.pi * SHAKE_HZ * time_s), [0.3, 0.2, 0.1])


def wired(monkeypatch, name, signal=sway, speed=1.0, profile="tremor", first_tick=0, **settings):
    board = BenchBoard(monkeypatch, first_tick)
    board.chip = MODELS[name](signal, board.seconds, speed)
    board.volts = {26: lambda time_s: 1.65 + np.sin(2 * np.pi * 3 * time_s)}
    return board.boot(assembled(profile, name, **settings))


def assert_true_to(board, signal, error_g=0.015):
    time_s, values = board.samples()
    assert np.nanmax(np.abs(values - signal(time_s))) < error_g
    assert board.seconds() - time_s[-1] < 0.2
    return np.isnan(values[:, 0])


def errors(tables):
    return list(tables["status"]["error"].dropna())


@every_chip
@pytest.mark.parametrize(("range_g", "rate_hz"), [(2, 100), (4, 50), (8, 250), (16, 128)])
def test_each_range_and_rate_gives_the_true_acceleration(monkeypatch, name, range_g, rate_hz):
    board = wired(monkeypatch, name, range_g=range_g, rate_hz=rate_hz)
    board.run(1)
    coarse = (name, range_g) == ("lis3dh", 16)  # steps of 48 mg
    assert not assert_true_to(board, sway, 0.015 + 0.024 * coarse).any()
    time_s, values = board.samples()
    assert np.abs(np.mean(values - sway(time_s), axis=0)).max() < 0.005


def test_an_lsm6dsox_keeps_to_i2c(monkeypatch):
    assert wired(monkeypatch, "lsm6dsox").chip.registers[0x18] == 0xE2


@every_chip
def test_a_clock_three_per_cent_off_leaves_times_and_frequencies_right(monkeypatch, name):
    speed = 0.97 if name in ("lsm6dsox", "lis3dh") else 1.03
    board = wired(monkeypatch, name, shake, speed)
    board.run(9)
    board.main_loop.report(0)
    time_s, values = board.samples()
    late = time_s > 5
    lag = np.angle(np.sum(values[late, 0] * np.exp(-2j * np.pi * SHAKE_HZ * time_s[late])) * 1j) / (
        2 * np.pi * SHAKE_HZ
    )
    tables = board.tables()
    assert abs(lag) < 0.003
    assert set(tables["tremor"]["x_hz"].round(2)) == {round(SHAKE_HZ, 2)}
    assert tables["tremor"]["x_g"][2:].to_numpy() == pytest.approx(0.3, rel=0.015)
    assert tables["status"]["sensor_hz"].iloc[-1] == pytest.approx(
        (104 if name == "lsm6dsox" else 100) * speed, rel=0.001
    )
    assert tables["gaps"].empty


def test_ticks_that_wrap_make_no_jump(monkeypatch):
    streams = []
    for first_tick in (0, 2**30 - 100, 2**30 - 1_000_000):
        board = wired(monkeypatch, "lis3dh", profile="tremor,ecg", first_tick=first_tick)
        board.run(1.5)
        streams.append(board.samples()[1])
    assert np.array_equal(streams[0], streams[1]) and np.array_equal(streams[0], streams[2])


def test_a_fifo_count_in_mid_sample_keeps_the_axes_in_order(monkeypatch):
    board = wired(monkeypatch, "mpu6050")
    for board.chip.torn in (1, 4, 0, 5, 2, 3):
        board.run(0.2)
    assert not assert_true_to(board, sway).any()


@every_chip
def test_an_overrun_is_a_marked_gap_and_the_axes_stay_in_order(monkeypatch, name):
    board = wired(monkeypatch, name)
    board.run(1)
    board.pass_ms(5500)
    board.run(1)
    missing = assert_true_to(board, sway)
    tables = board.tables()
    assert tables["gaps"]["duration_s"].sum() == pytest.approx(missing.sum() / 100) == pytest.approx(5.6, abs=0.15)
    assert set(errors(tables)) == {"overrun"}


@every_chip
@pytest.mark.parametrize("rate_hz", [100, 250])
def test_stalls_of_80_ms_lose_no_sample(monkeypatch, name, rate_hz):
    board = wired(monkeypatch, name, rate_hz=rate_hz)
    for _ in range(5):
        board.run(0.1)
        board.pass_ms(board.main_loop._poll_ms + 80)
    board.run(0.1)
    assert not assert_true_to(board, sway).any()


def test_a_deep_fifo_carries_over_a_long_stall(monkeypatch):
    board = wired(monkeypatch, "lsm6dsox")
    board.run(2)
    board.pass_ms(3000)
    board.run(0.5)
    assert not assert_true_to(board, sway).any()


@every_chip
@pytest.mark.parametrize(("away_s", "error"), [(0, "sensor stalled"), (2.5, "sensor absent")])
def test_a_sensor_may_vanish_and_return(monkeypatch, name, away_s, error):
    board = wired(monkeypatch, name)
    board.run(1)
    board.chip.present = not away_s
    board.run(away_s)
    board.chip.present = True
    board.chip.power_on()
    board.run(2)
    missing = assert_true_to(board, sway)
    tables = board.tables()
    assert away_s < missing.sum() / 100 < away_s + 1.5 and not missing[-50:].any()
    assert set(errors(tables)) == {error}
    assert tables["status"]["error"].isna().iloc[-1]


@pytest.mark.parametrize("answer", [0x12, 0xEA])
def test_a_look_alike_is_named_with_its_address_and_answer(monkeypatch, answer):
    board = BenchBoard(monkeypatch)
    board.chip = MODELS["mpu6050"](sway, board.seconds, address=0x69)
    board.chip.registers[0x75] = answer
    board.boot(assembled("tremor", "mpu6050")).run(0.1)
    decoder = Decoder()
    status = [rows.frame for rows in decoder.feed(bytes(board.link.sent)) if rows.table == "status"][-1]
    (message,) = explain_errors(status, decoder.sessions.values())
    assert "0x69" in message and f"reads {answer:#x}, not 0x68" in message
    assert board.chip.registers[0x6B] == 0x40, "a chip that is not known is not written to"


@every_chip
def test_saturation_is_marked_clipped(monkeypatch, name):
    board = wired(monkeypatch, name, lambda time_s: sway(time_s) + 3 * (1.2 < time_s < 1.215), range_g=2)
    board.run(4.2)
    assert list(board.tables()["tremor"]["quality"]) == ["clipped", "clipped", "ok"]


@every_chip
def test_saturation_that_sets_in_gently_is_marked_too(monkeypatch, name):
    board = wired(monkeypatch, name, lambda time_s: sway(time_s) * [1, 1, 0] + [0, 0, 1.9 + 0.1 * time_s], range_g=2)
    board.run(2.7)
    assert list(board.tables()["tremor"]["quality"]) == ["clipped"]


def analog(monkeypatch, facts=PICO, first_tick=0, **settings):
    board = BenchBoard(monkeypatch, first_tick)
    signals = [lambda t: 1.65 + np.sin(20 * t), lambda t: 1.65 + 0.5 * np.cos(90 * t), lambda t: 0.33 + 0 * t]
    assembly = assembled("ecg,emg,temperature", "adc", facts, rate_hz=250, **settings)
    board.volts = dict(zip(assembly.pins.values(), signals, strict=True))
    return board.boot(assembly)


def assert_analog(board, gain=1, error_mv=1):
    time_s, values = board.samples()
    expected = np.column_stack([1000 / gain * np.sin(20 * time_s), 500 * np.cos(90 * time_s)])
    assert np.nanmax(np.abs(values[:, :2] - expected)) < error_mv
    assert np.nanmax(np.abs(values[:, 2] - 33)) < 0.1
    assert board.seconds() - time_s[-1] < 0.01
    return np.isnan(values[:, 0])


@pytest.mark.parametrize("machine", [("rp2", PICO.machine), ("esp32", "Generic ESP32 module with ESP32")])
def test_adc_channels_come_in_their_units(monkeypatch, machine):
    facts = replace(PICO, platform=machine[0], machine=machine[1])
    board = analog(monkeypatch, facts, ecg_gain=1100)
    board.run(1.5)
    assert not assert_analog(board, gain=1100).any()


@pytest.mark.parametrize(("frozen_ms", "lost"), [(3.5, 0), (7, 1), (80, 19)])
def test_a_late_timer_shifts_no_row(monkeypatch, frozen_ms, lost):
    board = analog(monkeypatch)
    board.pass_ms(101)
    board.pass_ms(frozen_ms, frozen=True)
    board.run(0.5)
    assert assert_analog(board, error_mv=60).sum() == lost
    assert set(errors(board.tables())) == ({"overrun"} if lost else set())


def test_a_full_adc_ring_and_a_dead_timer_are_gaps(monkeypatch):
    board = analog(monkeypatch)
    board.pass_ms(3000)
    board.run(0.2)
    board.timer = None
    board.run(1.5)
    missing = assert_analog(board, error_mv=200)
    assert missing[:500].all() and not missing[700:790].any() and missing[830:1040].all() and not missing[-50:].any()
    assert errors(board.tables())[:2] == ["overrun", "sensor stalled"]


def test_a_timer_that_is_early_as_the_ticks_wrap_adds_no_sample(monkeypatch):
    board = analog(monkeypatch, first_tick=2**30 - 3000)
    board.pass_ms(2.5)
    board.timer.callback(None)
    board.main_loop.step()
    assert len(board.samples()[0]) == 2


def test_ctrl_c_inside_the_timer_reaches_the_loop(monkeypatch):
    def interrupted(time_s):
        raise KeyboardInterrupt

    board = analog(monkeypatch)
    board.volts[26] = interrupted
    board.pass_ms(5)
    with pytest.raises(KeyboardInterrupt):
        board.main_loop.step()


def test_a_loose_accelerometer_does_not_cost_the_adc(monkeypatch):
    board = wired(monkeypatch, "lsm6dsox", profile="ecg,tremor")
    board.run(2.5)
    board.chip.present = False
    board.run(2)
    time_s, values = board.samples()
    assert np.abs(values[:, 0] - 1000 * np.sin(2 * np.pi * 3 * time_s)).max() < 1
    assert list(board.tables()["tremor"]["quality"]) == ["ok", "gap", "gap"]
