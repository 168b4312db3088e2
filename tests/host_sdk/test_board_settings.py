from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from epochlet import InputError
from epochlet._board.assembling import assemble, check_settings
from epochlet._engines.build import with_imports
from epochlet._profiles import PRESETS, PROFILES
from epochlet._settings.loading import load_settings
from tests.firmware.bench_board import PICO, BenchBoard, assembled

EXAMPLES = Path(__file__).parents[2] / "examples"
ESP32 = replace(PICO, platform="esp32", machine="Generic ESP32 module with ESP32", architecture="xtensawin")
WITH_RAM = replace(ESP32, machine="Generic ESP32 module with SPIRAM with ESP32")
S3_WITH_RAM = replace(ESP32, machine="Generic ESP32S3 module with Octal-SPIRAM with ESP32-S3")
NANO = replace(PICO, machine="Arduino Nano RP2040 Connect with RP2040")


pytestmark = pytest.mark.filterwarnings("ignore:activity has no pace pattern")


@pytest.mark.parametrize(
    ("name", "facts", "pins"),
    [
        ("pico", PICO, [4, 5]),
        ("pico-famos", PICO, [4, 5, 26, 27, 28, 0, 1]),
        ("nano-rp2040-connect", NANO, [12, 13]),
        ("esp32", ESP32, [21, 22]),
    ],
)
def test_each_example_suits_its_board_and_uses_its_default_pins(name, facts, pins):
    settings = load_settings(None, EXAMPLES / f"{name}.toml", board=True)
    check_settings(settings)
    assert list(assemble(settings, facts).pins.values()) == pins
    assert list(assembled(settings.general.profiles, "lis3dh", facts).pins.values())[:2] == pins[:2]


@pytest.mark.parametrize("profile", [*PROFILES, *PRESETS])
def test_every_profile_runs_on_the_synthetic_sensor(monkeypatch, profile):
    board = BenchBoard(monkeypatch).boot(assembled(profile, "synthetic"))
    board.run(0.5)
    _, values = board.samples()
    assert len(values) >= board.main_loop.rate_hz // 2
    assert len(values) < 3 or np.ptp(values, axis=0).all()


@pytest.mark.parametrize(
    ("profile", "sensor", "settings", "message"),
    [
        ("tremor", None, {}, "--sensor. Choose from: lsm6dsox, mpu6050"),
        ("tremor", "bmi160", {}, "cannot be 'bmi160'.*'lsm6dsox', 'mpu6050'"),
        ("tremor", "adc", {}, "needs an accelerometer"),
        ("ecg", "lis3dh", {}, "Use --sensor adc"),
        ("tremor", "lis3dh", {"range_g": 6}, "Choose from: 2, 4, 8, 16"),
        ("motor", "lis3dh", {"rate_hz": 1000}, "from 13 to"),
        ("tremor", "lis3dh", {"address": "0x68"}, "Choose from: 0x18, 0x19"),
        ("tremor", "lis3dh", {"sda": 5, "scl": 4}, "sensor.sda cannot be 5.*Choose from: 0, 4, 8, 12, 16, 20, 28"),
        ("tremor", "lis3dh", {"sda": 4, "scl": 7}, "sensor.scl cannot be 7.*Choose from: 1, 5, 9"),
        ("tremor", "lis3dh", {"sda": 4}, "Set both"),
        ("ecg", "adc", {"ecg_pin": 3}, "Choose from: 26, 27, 28"),
        ("ecg", "adc", {"rate_hz": 360}, "whole microseconds.*250, 320, 400"),
        ("ecg,emg", "adc", {"ecg_pin": 26, "emg_pins": "26,27"}, "Pin 26 is set for both ecg and emg 0"),
        ("emg", "adc", {"emg_pins": "26,26"}, "Pin 26 is set for both"),
        ("ecg,emg", "adc", {"emg_pins": "26,27,28"}, "No free ADC pin.*sensor.ecg_pin"),
        ("tremor", "lis3dh", {"link.kind": "uart", "tx": 4, "rx": 5}, "Pin 4 is set for both SDA and TX"),
        ("tremor", "lis3dh", {"link.kind": "uart", "tx": 0, "rx": 5}, "link.rx cannot be 5.*Choose from: 1, 13, 17"),
        ("tremor", "lis3dh", {"link.kind": "lora"}, "'usb', 'uart'"),
    ],
)
def test_errors_list_the_valid_choices(profile, sensor, settings, message):
    with pytest.raises(InputError, match=message):
        assembled(profile, sensor, **settings)


def test_an_esp32_keeps_to_the_converter_that_wifi_leaves_alone():
    with pytest.raises(InputError, match="Choose from: 32, 33"):
        assembled("ecg", "adc", ESP32, ecg_pin=25)


@pytest.mark.parametrize(
    ("facts", "settings", "message"),
    [
        (WITH_RAM, {"link.kind": "uart", "tx": 17, "rx": 16}, "link.tx cannot be 17"),
        (S3_WITH_RAM, {"sda": 35, "scl": 36}, "sensor.sda cannot be 35"),
        (NANO, {"sda": 8, "scl": 9}, "sensor.sda cannot be 8"),  # they go to its radio
        (PICO, {"log.sd_pins": "18,19,16,23"}, "CS of log.sd_pins cannot be 23"),
        (ESP32, {"log.sd_pins": "18,34,19,5"}, "MOSI of log.sd_pins cannot be 34"),
    ],
)
def test_pins_that_a_board_keeps_for_itself_are_refused(facts, settings, message):
    with pytest.raises(InputError, match=message):
        assembled("tremor", "lis3dh", facts, **settings)


def test_an_esp32_has_default_uart_pins_with_or_without_external_ram():
    pins = [assembled("tremor", "synthetic", facts, link__kind="uart").pins for facts in (ESP32, WITH_RAM)]
    assert pins == [{"TX": 17, "RX": 16}, {"TX": 19, "RX": 18}]


@pytest.mark.parametrize(("chip", "top_mv"), [("ESP32C3", 2500), ("ESP32-C3", 2500), ("ESP32-S3", 3100)])
def test_the_top_rail_is_that_of_the_chips_converter(chip, top_mv):
    (source,) = assembled("ecg", "adc", replace(ESP32, machine=f"A module with {chip}"), bias_v=1.5).setup.inputs
    assert 1500 + source.rails[1] * source.scale == pytest.approx(top_mv)


def test_a_log_on_the_nanos_fat_flash_is_warned_of():
    with pytest.warns(match="FAT"):
        assembled("tremor", "lsm6dsox", NANO, log__kind="flash")


def test_settings_are_checked_before_a_port_is_opened(cli, tmp_path):
    (tmp_path / "node.toml").write_text('profiles = "tremor"\nsensor = "LIS3DH"\n[link]\nbaudrate = 9600\n')
    status, _, err = cli("flash", "--port", tmp_path / "none", "--config", tmp_path / "node.toml")
    assert status == 2 and "node.toml: link.baudrate is not a setting. Did you mean baud?" in err


def test_a_board_gets_one_form_of_each_kernel():
    thumb, viper = ({str(p) for p in with_imports(["fixed_point.roots"], thumb=thumb)} for thumb in (True, False))
    assert thumb - viper == {"fixed_point/_thumb/__init__.py", "fixed_point/_thumb/roots.py"}
    assert viper - thumb == {"fixed_point/_portable/__init__.py", "fixed_point/_portable/roots.py"}
