"""Bluetooth LE: the [ble] section, and trying a new node's connection."""

import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pydantic import Field

from epochlet._board.installation import CREDENTIALS, TLS_BYTES, BoardFacts, Installation, LinkNeeds
from epochlet._board.links.base import LinkKind, buffer_bytes
from epochlet._board.power_settings import PowerSettings
from epochlet._profiles.section import Section
from epochlet.errors import InputError, warn
from epochlet_node.link import LINK_OUT_OF_MEMORY, RADIO_FAILED

if TYPE_CHECKING:
    from epochlet._board.bluetooth.central import Central
    from epochlet._board.starting import Startup
    from epochlet_node.links.ble import BleConfig
    from epochlet_node.links.heart_rate import HeartRateConfig

_PICO_W = r"PICO ?2? ?W\b"
_ESP32_WITH_BLUETOOTH = r"WITH ESP32(?!-?(S2|P4))"


class BleSettings(Section):
    """Used with link.kind = "ble"."""

    heart_rate: bool = False
    handshake_s: int = Field(5, ge=2, le=15)


def _check_board(facts: BoardFacts) -> None:
    unix_port = facts.platform in ("linux", "darwin")
    if not unix_port and not re.search(f"{_PICO_W}|{_ESP32_WITH_BLUETOOTH}", facts.machine.upper()):
        raise InputError(
            f"Epochlet has no Bluetooth link for the {facts.machine}. Use a Pico W, a Pico 2 W or an ESP32 other than "
            'the S2, with the MicroPython built for it; or keep link.kind = "usb", and set log.kind = "flash" to wear '
            "it without a cable."
        )


class Ble(LinkKind):
    needs = LinkNeeds("Bluetooth", log=True, radio=True, credentials=True, heap_bytes=TLS_BYTES)
    section = BleSettings

    def configure(self, installation: Installation) -> "BleConfig":
        ble, facts = self.settings.section("ble", BleSettings), installation.facts
        _check_board(facts)
        config: BleConfig = {
            "module": "links.ble",
            "class": "Ble",
            "buffer_bytes": buffer_bytes(installation),
            "handshake_ms": 1000 * ble.handshake_s,
            "cyw43": bool(re.search(_PICO_W, facts.machine.upper())),
            "on_console": False,
            **CREDENTIALS,
        }
        return self._with_heart_rate(config, installation) if ble.heart_rate else config

    def start(self, startup: "Startup") -> bool:
        from epochlet._board.bluetooth.central import Central

        try:
            central = Central()
        except InputError as error:
            _is_connected(startup, next(startup.reports()))
            warn(f"The node is advertising, but its link could not be tried. {error}")
            return False
        with _greeting(central, startup.files[CREDENTIALS["certificate"]]):
            for report in startup.reports():
                if _is_connected(startup, report):
                    return True
                startup.progress("Connecting to the node over Bluetooth", 0)
        cause = central.last_failure or "Its advertising was not heard: check its antenna, and bring it closer."
        warn(f"The node's radio is on, but this computer could not connect to it. {cause}")
        return False

    def _with_heart_rate(self, config: "BleConfig", installation: Installation) -> "HeartRateConfig":
        modules = [part["module"] for part in installation.node_config["extractors"]]
        if "ecg" not in modules:
            raise InputError("ble.heart_rate needs heartbeats. Add the ecg profile, or leave it out.")
        if self.settings.section("power", PowerSettings).sleep:
            raise InputError("ble.heart_rate needs the radio on all the time. Leave out either it or power.sleep.")
        warn("With ble.heart_rate, anyone in range can read the wearer's heart rate and RR intervals.")
        return {**config, "module": "links.heart_rate", "class": "HeartRateBle", "extractor": modules.index("ecg")}


def _is_connected(startup: "Startup", report: tuple[int, ...]) -> bool:
    """Raises InputError for a fault that will not pass."""
    connected, error, code = report
    if not connected and error in (RADIO_FAILED, LINK_OUT_OF_MEMORY):
        cause = (
            f"The board's Bluetooth radio did not start (error {code}). Check that its MicroPython is built for it."
            if error == RADIO_FAILED
            else "The board has too little memory left for Bluetooth and TLS. Use shorter windows or fewer profiles."
        )
        raise InputError(
            f"{cause} The node at {startup.console.url} is installed and logs its data, but cannot send it."
        )
    return bool(connected)


class _Deaf:
    """Acknowledges nothing, so the node's log stays whole."""

    def receive(self, data: bytes) -> None:
        pass

    def close(self) -> None:
        pass


@contextmanager
def _greeting(central: "Central", certificate: bytes) -> Iterator[None]:
    """Meanwhile, complete a handshake with the node that has this certificate."""

    def admit(address: str, shown: bytes, send: Callable[[bytes], None]) -> _Deaf | None:
        if shown != certificate:
            return None
        send(b"\r")
        return _Deaf()

    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(central.run, admit, done)
        try:
            yield
        finally:
            done.set()
    running.result()
