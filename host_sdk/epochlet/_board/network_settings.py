"""The [wifi] and [log] sections."""

import ipaddress
import re
from typing import Annotated, Literal

from pydantic import Field

from epochlet._board.installation import BoardFacts, BoardSection, Installation
from epochlet._board.log_check import timer_samples_adc, warn_of_gaps
from epochlet._board.pins import PinNumber, check_card
from epochlet._profiles.section import CommaList
from epochlet.errors import InputError, warn

PORT = 7465

_LOG_FOLDER = "epochlet.log"
_LARGEST_KB = 256 * 1024
_SPARE_KB = 160  # left free on flash, for the next firmware and for littlefs to spread its wear over
_LEAST_KB = 32
_WITH_RADIO = r"PICO (2 )?W\b|ESP32"


class WifiSettings(BoardSection):
    """Used with link.kind = "wifi"."""

    ssid: str = Field("", max_length=32)
    password: str = Field("", repr=False)
    host: str = ""
    port: int = Field(PORT, ge=1, le=65535)

    def install(self, installation: Installation) -> None:
        if installation.board["link"]["class"] != "Wifi":
            if self.model_fields_set:
                raise InputError('There are [wifi] settings, but the link is not Wi-Fi. Set link.kind = "wifi".')
            return
        from epochlet._board.credentials import HOST_NAME, Credentials

        self._check(installation.facts)
        link = installation.board["link"]
        link |= self.model_dump() | {"host_name": HOST_NAME}
        for part, data in Credentials().enrol(installation.node).items():
            link[part] = f"epochlet/{part}.der"
            installation.files[link[part]] = data

    def _check(self, facts: BoardFacts) -> None:
        networked = facts.platform in ("linux", "darwin")  # MicroPython's unix port
        if not networked and not re.search(_WITH_RADIO, facts.machine.upper()):
            raise InputError(
                f"Epochlet has no Wi-Fi link for the {facts.machine}. Use a Pico W or an ESP32, with the MicroPython "
                'built for it; or keep link.kind = "usb", and set log.kind = "flash" to wear it without a cable.'
            )
        if not (self.ssid or networked):
            raise InputError('Wi-Fi needs the name of the network. Set wifi.ssid and wifi.password, e.g. ssid = "lab".')
        if self.password and not 8 <= len(self.password) <= 64:
            raise InputError("wifi.password must have 8 to 64 characters, or none for an open network.")
        try:
            address = ipaddress.IPv4Address(self.host)
        except ValueError:
            address = None
        if address is None or address.is_unspecified or (address.is_loopback and not networked):
            raise InputError(
                f"wifi.host cannot be {self.host!r}. Give the IPv4 address that the recording computer has on that "
                'network, e.g. host = "192.168.1.20".'
            )


class LogSettings(BoardSection):
    """By default, a Wi-Fi node logs to flash and a node on a cable does not log."""

    kind: Literal["off", "flash", "sd"] | None = None
    size_kb: Annotated[int, Field(ge=_LEAST_KB, le=_LARGEST_KB)] | None = None
    raw: bool = False
    sd_pins: Annotated[tuple[PinNumber, ...], CommaList] = ()  # SCK, MOSI, MISO, CS

    def install(self, installation: Installation) -> None:
        wireless = installation.board["link"]["class"] == "Wifi"
        asked = wireless or self.raw or self.size_kb is not None
        kind = self.kind or ("sd" if self.sd_pins else "flash" if asked else "off")
        if kind == "off":
            if wireless or self.raw:
                needer = "A Wi-Fi node" if wireless else "log.raw"
                raise InputError(f'{needer} needs a log. Set log.kind = "flash" or "sd".')
            return
        size_kb = self.size_kb or _LARGEST_KB
        tx_queue = {"module": "forwarding", "class": "Forwarder", "size_kb": size_kb, "raw": self.raw}
        if kind == "sd":
            if len(set(self.sd_pins)) != 4 or len(self.sd_pins) != 4:
                raise InputError("An SD card needs four different pins: log.sd_pins = [SCK, MOSI, MISO, CS].")
            check_card(installation.facts, self.sd_pins)
            tx_queue |= {"folder": "/sd/epochlet", "card_pins": list(self.sd_pins), "spare_kb": 0}
        else:
            if "NANO RP2040" in installation.facts.machine.upper():
                warn(
                    "The Nano RP2040 Connect keeps its files on FAT, so a log wears its flash quickly, and a power cut "
                    'may damage any file. For more than a trial, set log.kind = "sd".'
                )
            tx_queue |= {"folder": _LOG_FOLDER, "spare_kb": _SPARE_KB}
        if timer_samples_adc(installation.board):
            tx_queue |= {"module": "ram_forwarding", "class": "RamForwarder"}
            if kind == "flash":
                warn_of_gaps(installation.node_config, installation.board, in_ram=True)
        # Whole blocks, and at least eight pieces, so that a full log gives up little at a time.
        tx_queue["piece_kb"] = min(64 if kind == "sd" else 16, size_kb // 32 * 4)
        installation.board["tx_queue"] = tx_queue
