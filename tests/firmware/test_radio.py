"""Joining a network, on models of both radios and a clock that the test moves."""

import importlib
import sys
import time
from types import SimpleNamespace

import pytest

from epochlet._board.status import LINK_ERRORS
from tests.firmware import wlan_model
from tests.firmware.wlan_model import ACCESS_POINT, Esp32, PicoW, PicoWWithWpa3

RIGHT = "ward 7", "correct horse"


@pytest.fixture
def join(monkeypatch):
    """Gives a radio, and a function that runs it for some seconds and says how things stand."""
    now_ms = [2**30 - 3000]
    monkeypatch.setattr(time, "ticks_ms", lambda: now_ms[0] % 2**30, raising=False)
    monkeypatch.setattr(time, "sleep_ms", lambda duration_ms: None, raising=False)

    def start(wlan, ssid, password):
        monkeypatch.setitem(sys.modules, "network", SimpleNamespace(STA_IF=wlan_model.STA_IF, WLAN=lambda _: wlan))
        module = importlib.reload(importlib.import_module("epochlet_node.links.radio"))
        radio = module.Radio(ssid, password, isinstance(wlan, Esp32))
        radio.switch(True)

        def after(seconds):
            seen = set()
            for _ in range(10 * seconds):
                now_ms[0] += 100
                if radio.joined():
                    return "joined"
                seen |= {(LINK_ERRORS[radio.error - 1], radio.code)} if radio.error else set()
            (only,) = seen  # a passing error of another kind would mislead `flash`
            return only

        return after

    return start


@pytest.mark.parametrize(
    ("model", "credentials", "access_point", "outcome"),
    [
        (PicoW, RIGHT, {}, "joined"),
        (PicoW, ("ward 7", "wrong horse"), {}, ("wrong password", -3)),
        (PicoW, ("ward 8", "correct horse"), {}, ("network not found", -2)),
        (PicoW, RIGHT, {"dhcp": False}, ("no IP address", 2)),
        (PicoW, RIGHT, {"wpa3": True, "mismatch": -1}, ("join failed", -1)),
        *((PicoWWithWpa3, RIGHT, {"wpa3": True, "mismatch": code}, "joined") for code in (1, -1, -2, -3)),
        (PicoWWithWpa3, ("ward 7", "wrong horse"), {}, ("wrong password", -3)),
        (PicoWWithWpa3, ("ward 7", "wrong horse"), {"wpa3": True}, ("wrong password", -3)),
        (PicoWWithWpa3, RIGHT, {"dhcp": False}, ("no IP address", 2)),
        (Esp32, RIGHT, {"wpa3": True}, "joined"),
        (Esp32, ("ward 7", "wrong horse"), {}, ("wrong password", 15)),
        (Esp32, ("ward 7", "wrong horse"), {"wpa3": True}, ("wrong password", 202)),
        (Esp32, ("ward 8", "correct horse"), {}, ("network not found", 201)),
        (Esp32, ("ward 7", ""), {}, ("security mismatch", 210)),
    ],
)
def test_each_way_of_failing_to_join_is_named(join, monkeypatch, model, credentials, access_point, outcome):
    for key, value in access_point.items():
        monkeypatch.setitem(ACCESS_POINT, key, value)
    assert join(model(0), *credentials)(90) == outcome


@pytest.mark.parametrize("model", [PicoW, PicoWWithWpa3, Esp32])
def test_a_network_that_comes_and_goes_is_joined_again(join, monkeypatch, model):
    wlan = model(0)
    after = join(wlan, *RIGHT)
    assert after(5) == "joined"
    monkeypatch.setitem(ACCESS_POINT, "ssid", "elsewhere")
    wlan.disconnect()
    assert after(600)[0] == "network not found"
    monkeypatch.setitem(ACCESS_POINT, "ssid", RIGHT[0])
    assert after(25) == "joined"


def test_a_network_that_was_joined_before_a_soft_reset_does_not_hide_a_wrong_password(join):
    wlan = PicoW(0)
    assert join(wlan, *RIGHT)(5) == "joined"
    assert join(wlan, "ward 7", "wrong horse")(30) == ("wrong password", -3)
