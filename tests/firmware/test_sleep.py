"""A node with `power.sleep`, as it is worn: `main`, the drivers on register models, the log and the battery."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.recordings import fault_free_wrists
from benchmarks.sleeping_node import wear
from epochlet import InputError
from epochlet._board.assembling import assemble
from epochlet._board.commands import encode_command
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet._profiling.sensor_models import MODELS
from epochlet._settings.loading import load_settings
from epochlet._stream.framing import Deframer
from epochlet_node.commands import PING
from epochlet_node.wire import PONG
from tests.conftest import ROOT
from tests.firmware.bench_board import PICO, assembled, tables_of
from tests.firmware.rp2_adc_model import Rp2Adc
from tests.firmware.sleeping_board import SleepingBoard

PICO_W = replace(PICO, machine="Raspberry Pi Pico W with RP2040", version=(1, 26, 1))
C3 = replace(PICO, platform="esp32", machine="ESP32C3 module with ESP32C3", architecture="rv32imc")
OTHER_RP2 = replace(PICO, machine="Adafruit Feather RP2040 with RP2040")
WIFI = {"link__kind": "wifi", "wifi__ssid": "lab", "wifi__host": "192.0.2.1"}
SHAKE_HZ = 5


@pytest.fixture
def board(monkeypatch, tmp_path):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "credentials"))
    return SleepingBoard(monkeypatch, tmp_path)


def sleeping(sensor="synthetic", facts=PICO, **settings):
    return assembled("tremor", sensor, facts, **{"power__sleep": True, "window_s": 0.16, "hop_s": 1} | settings)


def shake(time_s):
    return np.multiply.outer(np.sin(2 * np.pi * SHAKE_HZ * time_s), [0.9, 0.2, 0.1])


def worst_lag_s(board, after_s=5):
    """Of the samples that the node was fed behind the signal, second by second."""
    time_s, values = board.samples()
    seconds = slice(100 * after_s, len(time_s) // 100 * 100)
    mixed = (values[:, 0] * np.exp(-2j * np.pi * SHAKE_HZ * time_s))[seconds].reshape(-1, 100)
    return np.abs(np.angle(1j * mixed.sum(axis=1))).max() / (2 * np.pi * SHAKE_HZ)


@pytest.mark.parametrize(
    ("name", "speed", "wakes_per_s"),
    [("lsm6dsox", 0.97, 0.4), ("mpu6050", 1.03, 2.3), ("lis3dh", 0.97, 4.3), ("adxl345", 1.03, 4.6)],
)
def test_each_chip_sleeps_as_far_as_its_fifo_allows_and_loses_nothing(board, name, speed, wakes_per_s):
    board.chip = MODELS[name](shake, board.seconds, speed)
    tables = board.wear(sleeping(name, flush_s=15), 52)
    assert tables["gaps"].empty and tables["status"]["error"].isna().all() and len(tables["tremor"]) >= 48
    assert worst_lag_s(board) < 0.003
    assert tables["status"]["sensor_hz"].iloc[-1] == pytest.approx(
        (104 if name == "lsm6dsox" else 100) * speed, rel=0.001
    )
    assert board.asleep_s(11, 51) > 39.5 and sum(11 < at_s < 51 for at_s, _ in board.sleeps) <= 40 * wakes_per_s


@pytest.mark.parametrize("speed", [0.88, 100 / 104, 1.11])
def test_time_stays_true_whatever_the_chips_rate_and_while_that_drifts(board, speed):
    """The drift, 0.1% in two minutes, is meant to be more than a chip's as it warms on the skin."""
    board.chip = MODELS["lsm6dsox"](shake, board.seconds, speed)
    board.events = [
        (40 + at, lambda: setattr(board.chip, "speed", board.chip.speed + 0.001 / 120)) for at in range(120)
    ]
    tables = board.wear(sleeping("lsm6dsox"), 200)
    assert tables["gaps"].empty and worst_lag_s(board, 10) < 0.004


def test_a_sleep_that_ends_early_is_taken_up_again(board):
    board.chip, board.longest_sleep_ms = MODELS["lsm6dsox"](shake, board.seconds), 64
    polls, count = [], board.chip.begin
    board.chip.begin = lambda reading: polls.append(round(board.seconds())) or count(reading)
    assert board.wear(sleeping("lsm6dsox"), 30)["gaps"].empty
    assert board.asleep_s(11, 29) > 17.9 and len({second for second in polls if 11 < second < 29}) <= 8


@pytest.mark.parametrize("fault", ["unplugged", "overslept"])
def test_what_is_lost_in_a_sleep_is_a_gap_and_the_rest_is_true(board, fault):
    board.chip = chip = MODELS["lsm6dsox"](shake, board.seconds, 1.03)
    if fault == "unplugged":
        board.events = [(14, lambda: setattr(chip, "present", False)), (20, chip.power_on)]
        board.events.append((20, lambda: setattr(chip, "present", True)))
    else:
        board.events = [(14, lambda: board.pass_ms(4000))]
    tables = board.wear(sleeping("lsm6dsox"), 40)
    time_s, values = board.samples()
    assert np.nanmax(np.abs(values - shake(time_s))[time_s > 5]) < 0.9 * 2 * np.pi * SHAKE_HZ * 0.005
    (gap,) = tables["gaps"].itertuples()
    assert 11 < gap.time_s < 14 and gap.duration_s < 11 and tables["status"]["error"].notna().any()
    assert board.asleep_s(31, 39) > 7.9


def test_the_bus_slows_down_if_it_is_not_reliable(board):
    board.chip = MODELS["lsm6dsox"](shake, board.seconds)
    read, reads = board.chip.read, iter(range(10**9))
    board.chip.read = lambda: read() ^ (board.bus_hz[-1] > 400_000 and next(reads) % 40 == 39)
    assert board.wear(sleeping("lsm6dsox"), 3)["gaps"].empty and board.bus_hz == [1_000_000, 400_000]


@pytest.mark.parametrize(("name", "register"), [("lsm6dsox", 0x15), ("adxl345", 0x2C)])
@pytest.mark.parametrize("low_power", [False, True])
def test_the_noisier_mode_is_used_only_when_asked_for(board, name, register, low_power):
    board.chip = MODELS[name](shake, board.seconds)
    assert board.wear(sleeping(name, low_power=low_power), 1)["gaps"].empty
    assert board.chip.registers[register] >> 4 == low_power and board.bus_hz == [
        1_000_000 if register == 0x15 else 400_000
    ]


def test_the_log_is_written_once_in_flush_s_and_a_power_cut_loses_no_more(board):
    at_cut = []
    board.events = [(200, lambda: at_cut.append(board.logged()))]
    tables = board.wear(sleeping(), 210)
    assert len(tables["tremor"]) >= 207 and tables["gaps"].empty
    assert np.diff([at_s for at_s in board.writes_s if 1 < at_s < 200]) == pytest.approx([61, 61], abs=1.5)
    assert tables_of(at_cut[0])["tremor"]["time_s"].max() > 200 - 60 - 5 - 3


def test_the_node_is_awake_after_a_reset_and_for_as_long_as_a_usb_host_is_there(board):
    def plug(state):
        return lambda: vars(board).update(usb_power=state, usb_host=state and bool(board.attached_s[-1] > 30))

    board.events = [(30, plug(True)), (34, plug(True)), (70, plug(False))]  # the host answers only a fresh attachment
    assert board.wear(sleeping(), 90)["gaps"].empty
    assert board.asleep_s(0, 10) == board.asleep_s(33, 70) == 0
    assert board.asleep_s(11, 30) > 18.9 and board.asleep_s(75, 89) > 13.9
    assert not [at_s for at_s in board.attached_s if 33 < at_s < 70]


def test_a_host_that_suspends_the_port_keeps_its_device(board):
    board.usb_power = board.usb_host = True
    board.events = [(15, lambda: setattr(board, "usb_host", False))]
    board.wear(sleeping(), 70)
    assert not board.sleeps and not board.attached_s


def test_a_charger_does_not_keep_the_node_awake(board):
    board.usb_power = True
    board.wear(sleeping(), 130)
    assert board.asleep_s(11, 129) == pytest.approx(118 - 2 * 0.5, abs=0.2)  # it offers itself to a host twice


def test_a_node_that_cannot_see_its_cable_listens_each_minute_and_stays_for_a_host(board):
    def send(frame, length):
        if any(found.kind == PONG for found in Deframer().feed(bytes(frame[:length]))) and board.seconds() < 65:
            board.link.incoming += encode_command(PING, b"\1")
        return True

    board.link.send = send
    board.wear(sleeping(facts=OTHER_RP2), 100)
    assert board.asleep_s(11, 60) > 48.9 and board.asleep_s(63, 79) == 0 and board.asleep_s(81, 99) > 17.9


def test_a_dma_node_lowers_its_clock_and_converts_the_battery_in_turn(board, monkeypatch):
    board.volts = {26: lambda time_s: 1.85, 27: lambda time_s: 0.33}
    registers = sys.modules["machine"].mem32
    adc = Rp2Adc(board, monkeypatch)

    class Both:
        def __getitem__(self, address):
            return (registers if address >> 16 == 0x5011 else adc)[address]

        def __setitem__(self, address, value):
            (registers if address >> 16 == 0x5011 else adc)[address] = value

    monkeypatch.setattr("machine.mem32", Both())
    monkeypatch.setattr("machine.ADC", lambda pin: None)  # so that `read_u16` cannot be called
    tables = board.wear(assembled("temperature", "adc", power__sleep=True, battery_pin=26), 34)
    assert tables["gaps"].empty and tables["temperature"]["celsius"].to_numpy() == pytest.approx(33, abs=0.1)
    assert tables["status"]["battery_v"].iloc[-1] == pytest.approx(3.7, abs=0.005)
    assert not board.sleeps and set(board.clocks_mhz) == {24, 125} and board.clocks_mhz[-1] == 125
    assert 10 < board.clocks_mhz.count(24) < 16


def test_a_timer_node_lowers_its_clock_and_loses_nothing_between_writes(board):
    board.volts = {0: lambda time_s: 0.33}
    sys.modules["machine"].mem32 = {0x60043024: 0}
    sys.modules["epochlet_node.usb_port"].sys.platform = "esp32"
    with pytest.warns(match="every 60 s"):
        assembly = assembled("temperature", "adc", C3, power__sleep=True, rate_hz=10)
    tables = board.wear(assembly, 30)
    assert tables["gaps"].empty and tables["temperature"]["celsius"].to_numpy() == pytest.approx(33, abs=0.1)
    assert not board.sleeps and set(board.clocks_mhz) == {80, 125}


@pytest.mark.parametrize("sleep", [True, False])
def test_a_low_battery_stops_the_node_cleanly_until_it_is_charged(board, sleep):
    board.chip = MODELS["lsm6dsox"](shake, board.seconds)
    # A dip at the second reading, which is forgiven; then empty; then recovered at rest; then charged.
    board.volts = {
        29: lambda time_s: [3.9, 3.3, 3.5, 3.3, 3.5, 3.7][np.searchsorted([20, 50, 80, 140, 200], time_s)] / 3
    }
    stopped = []
    board.events = [(190, lambda: stopped.extend([board.chip.asleep(), board.writes_s[-1]]))]
    tables = board.wear(sleeping("lsm6dsox", power__sleep=sleep, battery_pin=29, flush_s=60), 215)
    first, second = (rows for _, rows in tables["status"].groupby("boot"))
    assert first["battery_v"].to_numpy() == pytest.approx([3.9, 3.3, 3.5, 3.3, 3.3], abs=0.01)
    assert first["error"].fillna("").tolist() == ["", "", "", "", "battery low"] and second["error"].isna().all()
    assert stopped[0] and stopped[1] < 135 and board.asleep_s(135, 200) > 63
    assert tables["gaps"]["cause"].tolist() == ["reboot"]
    assert tables["tremor"].groupby("boot")["time_s"].max().iloc[0] >= first["time_s"].iloc[-1] - 1.2


@pytest.mark.parametrize(("volts", "host"), [(0.01, False), (3.2, True)])
def test_a_node_on_another_supply_runs_on(board, volts, host):
    board.volts, board.usb_host = {28: lambda time_s: volts / 2}, host
    status = board.wear(sleeping(battery_pin=28), 70)["status"]
    assert len(status) == 3 and status["error"].isna().all()


def test_a_pico_w_measures_its_supply_only_with_the_divider_connected(board):
    board.volts = {29: lambda time_s: (3.8 if time_s < 40 else 4.7) / 3 * board.levels[25]}
    status = board.wear(sleeping(facts=PICO_W, battery_pin=29), 60)["status"]
    assert status["battery_v"].to_numpy() == pytest.approx(3.8, abs=0.01) and board.levels[25] == 0
    assert board.asleep_s(11, 40) > 28.9 and board.asleep_s(43, 50) == 0


@pytest.mark.parametrize(
    ("profile", "sensor", "facts", "settings", "message"),
    [
        ("tremor", "lsm6dsox", PICO_W, WIFI | {"battery_pin": 29}, "belongs to its radio"),
        ("ecg", "adc", PICO_W, {"battery_pin": 29, "power__sleep": True}, "belongs to its radio"),
        ("ecg", "adc", PICO, {"battery_pin": 26, "ecg_pin": 26}, "both ecg and battery"),
        ("tremor", "lsm6dsox", PICO, {"battery_pin": 3}, "battery_pin cannot be 3"),
        ("tremor", "lsm6dsox", C3, {"battery_pin": 3, "battery_divider": 1}, "larger divider"),
        ("tremor", "lsm6dsox", PICO, {"battery_low_v": 3}, "Set power.battery_pin"),
        ("tremor", "lis3dh", PICO, {"low_power": True}, "no low-power mode"),
        ("tremor", "lis3dh", PICO, {"i2c_hz": 1_000_000}, "at most 400000"),
        ("tremor", "synthetic", replace(PICO, platform="pyboard"), {"power__sleep": True}, "RP2 and ESP32"),
    ],
)
def test_what_cannot_work_is_refused(profile, sensor, facts, settings, message):
    with pytest.raises(InputError, match=message):
        assembled(profile, sensor, facts, **settings)


@pytest.mark.parametrize(
    ("sensor", "facts", "settings", "message"),
    [
        ("lsm6dsox", replace(PICO_W, version=(1, 25, 0)), {}, "every 64 ms"),
        ("lsm6dsox", PICO, {"log__kind": "off"}, "keeps nothing"),
        ("lsm6dsox", PICO, {"power__sleep": False, "sync_s": 60}, "no effect"),
        ("lis3dh", PICO_W, WIFI, "short gap"),
    ],
)
def test_what_will_disappoint_is_warned_of(board, sensor, facts, settings, message):
    with pytest.warns(match=message):
        sleeping(sensor, facts, **settings)


@pytest.mark.parametrize(("name", "facts"), [("worn-pico-w", PICO_W), ("worn-esp32-c3", C3)])
@pytest.mark.filterwarnings("error")
def test_the_worn_examples_suit_their_boards(board, name, facts):
    config = assemble(load_settings(None, ROOT / "examples" / f"{name}.toml", board=True), facts).node_config["board"]
    assert config["sleep"]["radio"] and config["log"]["flush_s"] == 60 and "battery" in config


@pytest.mark.slow
def test_a_real_recording_worn_asleep_on_the_emulated_pico_and_pulled_gives_the_tables_of_run(pico_image, data):
    outcome = wear(fault_free_wrists(), "lsm6dsox", 90, 0.97)
    assert not outcome.gaps and not outcome.errors and outcome.rate_error_percent < 0.1
    assert outcome.asleep_percent > 97.5 and outcome.wakes_per_s < 1
    assert outcome.with_tremor and not outcome.unexplained_decisions
    assert all(feature.values and not feature.beyond_bounds for feature in outcome.features.values())
