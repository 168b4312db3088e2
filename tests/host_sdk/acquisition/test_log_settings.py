from dataclasses import replace

import pytest

from epochlet import InputError
from epochlet._board.assembling import assemble
from epochlet._board.credentials import FOLDER_VARIABLE
from epochlet._settings.loading import load_settings
from tests.conftest import ROOT
from tests.host_sdk.acquisition.world import FACTS

WIFI = {"link.kind": "wifi", "wifi.ssid": "lab", "wifi.password": "open sesame", "wifi.host": "192.0.2.1"}


@pytest.fixture(autouse=True)
def own_credentials(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))


def assembled(changes, facts=FACTS):
    return assemble(load_settings("tremor", None, {"sensor.kind": "synthetic"} | changes, board=True), facts)


def test_a_wifi_node_gets_a_log_and_credentials_and_its_password_stays_out_of_the_stream():
    assembly = assembled(WIFI)
    assert assembly.node_config["board"]["log"]["class"] == "Forwarder"
    assert len(assembly.more_files) == 3
    assert "sesame" not in assembly.setup.descriptor.model_dump_json()
    assert "log" not in assembled({}).node_config["board"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (WIFI | {"wifi.host": "laptop.local"}, "IPv4 address"),
        (WIFI | {"wifi.host": "127.0.0.1"}, "IPv4 address"),
        (WIFI | {"wifi.ssid": ""}, "name of the network"),
        (WIFI | {"wifi.password": "short"}, "8 to 64"),
        (WIFI | {"log.kind": "off"}, "needs a log"),
        ({"wifi.ssid": "lab"}, "link.kind"),
        ({"log.kind": "sd", "log.sd_pins": "1,2,3"}, "four different pins"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        assembled(changes)


def test_a_board_with_no_radio_is_refused():
    with pytest.raises(InputError, match="no Wi-Fi link"):
        assembled(WIFI, replace(FACTS, machine="Raspberry Pi Pico with RP2040"))


def test_the_example_suits_its_board():
    settings = load_settings(None, ROOT / "examples" / "pico-w.toml", board=True)
    assert assemble(settings, FACTS).node_config["board"]["link"]["class"] == "Wifi"
