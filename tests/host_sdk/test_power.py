import json
from dataclasses import replace

import pytest

import epochlet
from epochlet._board.links import LINKS, link_class
from epochlet._profiling import power as estimating
from epochlet._profiling.charge import Load, parts, with_radio
from epochlet._profiling.currents import BOARDS
from epochlet._profiling.radios import RADIOS, Radio
from epochlet._profiling.steady_state import Measured
from epochlet._profiling.wired_pico import WiredPico

# 1% computing, 0.5% on the bus, and 0.1 s of erasing in each 100.
LOAD = Load(1.25e6, 125, True, 0, 0.005, 0.33, erases=1 / 45, programs=0, stream_bytes=25)
SLEEPING = {"power.sleep": True, "log.kind": "flash"}


@pytest.fixture
def emulated(monkeypatch):
    """Skips the emulator. It lists what would have been installed there."""
    configs = []

    def measure(assembly, sensor, progress):
        configs.append(assembly.node_config["board"])
        return Measured(LOAD, 80_000, 0, 104 if sensor.kind != "adc" else 0)

    monkeypatch.setattr(estimating, "measure", measure)
    return configs


def test_the_current_is_the_sum_worked_by_hand(emulated, tmp_path):
    (tmp_path / "meter.toml").write_text("sleep_ma = 1\nrun_ma = 20\nflash_ma = 10\nsensor_ma = 0.2\nother_ma = 0.3")
    found = epochlet.power("tremor", "lsm6dsox", settings=SLEEPING, battery_mah=240, currents=tmp_path / "meter.toml")
    current_ma = 0.984 * 1 + 0.015 * 20 + 0.001 * 30 + 0.2 + 0.3
    assert (found["cpu_percent"], found["awake_percent"], found["erases_per_day"]) == (1, 1.6, 1920)
    assert (found["current_ma"], found["days"]) == pytest.approx((current_ma, 10 / current_ma), abs=0.005)
    assert sum(part["current_ma"] for part in found["charge"]) == pytest.approx(current_ma, abs=0.001)
    assert found["days"] > found["raw"]["batched"]["days"] > found["raw"]["streamed"]["days"]


def test_a_radio_keeps_the_node_awake_while_it_is_on():
    radio, currents = Radio(connect_s=4, bytes_per_s=1000, busy_ma=50, connected_ma=2), BOARDS["pico-w"].currents
    now_and_then, always = with_radio(LOAD, radio, 600), with_radio(LOAD, radio, None)
    assert now_and_then.radio_on_share == pytest.approx((4 + 1.6 + 0.936 + 15) / 600, rel=0.01)
    assert now_and_then.awake_share - LOAD.awake_share == pytest.approx(now_and_then.radio_on_share)
    assert (always.radio_on_share, always.awake_share) == (1, 1)
    assert parts(always, currents, radio)[-1].current_ma == pytest.approx(0.025 * 50 + 0.975 * 2)
    slow = replace(LOAD, sleeps=False, mhz=25)
    assert sum(part.time_percent for part in parts(slow, currents, None)[:5]) == pytest.approx(100)


def test_every_radio_has_a_model():
    assert {kind for kind in LINKS if link_class(kind).needs.radio} == set(RADIOS)


def test_a_radio_needs_no_network_and_makes_no_keys(emulated, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("EPOCHLET_CREDENTIALS", str(tmp_path))
    arguments = "--set", "link.kind=wifi", "--set", "power.sleep=true", "--set", "power.sync_s=300"
    status, out, err = cli("power", "-p", "tremor", "--sensor", "lsm6dsox", *arguments, "--json")
    found = json.loads(out)
    assert status == 0 and found["board"] == "pico-w" and 2 < found["radio_on_percent"] < 3
    assert found["heap_bytes"] > 80_000 + 37_000 and "Wi-Fi is not emulated" in err
    assert "log" in emulated[0] and not list(tmp_path.iterdir())


def test_an_esp32_is_known_by_its_pins_and_keeps_its_own_driver(emulated, cli):
    status, out, err = cli("power", "-p", "ecg", "--sensor", "adc", "--set", "sensor.ecg_pin=34")
    assert status == 0 and "(esp32)" in out and "estimated days" in out
    assert "No ESP32 was emulated" in err and "front end" in err
    assert emulated[0]["sensor"]["sources"][0]["class"] == "Analog"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"battery_mah": 0}, "cannot hold 0 mAh"),
        ({"battery_mah": float("nan")}, "cannot hold nan"),
        ({"board": "uno"}, "Choose from: pico, pico-w"),
        ({"board": "pico", "settings": {"link.kind": "wifi"}}, "with a radio link"),
        ({"currents": {"sleep": 1}}, "there is no sleep. Choose from: sleep_ma"),
        ({"currents": {"sleep_ma": -1}}, "sleep_ma cannot be -1"),
        ({"currents": {"run_ma": 0}}, "run_ma cannot be 0"),
        ({"currents": "no such file"}, "cannot be read"),
        ({"settings": {"sensor.sda": 99, "sensor.scl": 98}}, "sensor.sda cannot be 99"),
    ],
)
def test_bad_input_is_refused_before_the_emulation(emulated, options, message):
    with pytest.raises(epochlet.InputError, match=message):
        epochlet.power("tremor", "lsm6dsox", **options)
    assert not emulated


def test_the_emulator_counts_what_a_known_program_does(pico_image):
    program = b"""
import machine, rp2, time
time.sleep_ms(1000 - time.ticks_ms())
for _ in range(3):
    machine.lightsleep(500)
flash = rp2.Flash()
flash.writeblocks(flash.ioctl(4, 0) - 1, bytearray(4096))
machine.freq(48_000_000)
time.sleep(100)
"""
    board = WiredPico(pico_image, {"main.py": program})
    board.run_until(0.9)
    first = board.counts()
    board.run_until(3)
    second = board.counts()
    board.run_until(4)
    sleeping, slow = second - first, board.counts() - second
    assert (sleeping.asleep_s, sleeping.erases, sleeping.programs) == (pytest.approx(1.5, abs=0.002), 1, 16)
    assert 3 <= sleeping.wakes <= 6
    assert sleeping.seconds - sleeping.asleep_s - sleeping.idle_s == pytest.approx(0.045 + 16 * 0.0008, abs=0.006)
    assert (slow.asleep_s, slow.clock_cycles) == (0, pytest.approx(48e6))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:activity has no pace pattern")
@pytest.mark.parametrize(
    ("profile", "sensor", "settings", "most"),
    [
        ("motor,tremor", "lsm6dsox", SLEEPING, {"cpu_percent": 0.7, "awake_percent": 2.5, "wakes_per_s": 1}),
        ("ecg", "adc", {}, {"cpu_percent": 0.6}),
        ("ecg", "adc", {"log.kind": "flash"}, {"erases_per_day": 20_000}),
        ("famos", "lsm6dsox", SLEEPING, {"cpu_percent": 2.5}),
    ],
)
def test_the_whole_node_keeps_within_its_budget(pico_image, profile, sensor, settings, most):
    found = epochlet.power(profile, sensor, settings=settings)
    assert {key: found[key] for key, bound in most.items() if not bound / 4 < found[key] <= bound} == {}
    assert found["heap_growth_bytes"] == 0
    assert profile != "motor,tremor" or 1440 < found["erases_per_day"] <= 2500
