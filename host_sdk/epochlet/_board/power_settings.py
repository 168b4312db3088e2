"""The [power] section: sleeping, and watching the battery."""

import re
from collections.abc import Iterable
from typing import Any

from pydantic import Field

from epochlet._board.installation import BoardFacts, BoardSection, Installation
from epochlet._board.pins import PinNumber, check_adc, esp32_top_v
from epochlet.errors import InputError, warn
from epochlet_node.config import UsbConfig
from epochlet_node.parts import load

# A Pico measures a third of its supply on this pin. On a Pico W it is also the radio's clock, and another enables it.
_VSYS_PIN, _VSYS_DIVIDER, _VSYS_ENABLE_PIN = 29, 3, 25
_VBUS_PIN = 24
_FULL_OVER_LOW = 4.2 / 3.4  # as of a lithium cell
_LONGEST_STALL_S = 1.5
_FIRST_WITH_QUIET_LWIP = (1, 26)

# By the chip's name: SOF_RD on an RP2, FRAM_NUM of the USB Serial/JTAG controller, DSTS of the USB OTG controller.
_FRAME_REGISTERS = {
    "RP2[03][45]0": 0x5011_0048,
    "ESP32-?C3": 0x6004_3024,
    "ESP32-?C6": 0x6000_F024,
    "ESP32-?S[23]": 0x6008_0808,
}


def _is_pico(facts: BoardFacts) -> bool:
    return bool(re.match(r"RASPBERRY PI PICO", facts.machine.upper()))


def _is_pico_w(facts: BoardFacts) -> bool:
    return _is_pico(facts) and bool(re.search(r"PICO ?2? ?W\b", facts.machine.upper()))


def _check_fifo(sources: Iterable[Any]) -> None:
    for source in sources:
        if "chip" in source:
            fifo_s = load(source["chip"]).FIFO_SAMPLES / (source["rate_hz"] * source["step_q24"] / 2**24)
            if fifo_s < _LONGEST_STALL_S:
                warn(
                    f"This accelerometer's FIFO holds {fifo_s:.1f} s. Starting the radio and the TLS handshake can "
                    "each stop the node for longer, so expect a short gap at each transfer. An LSM6DSOX at 100 Hz "
                    "holds 4.9 s."
                )


class PowerSettings(BoardSection):
    sleep: bool = False
    sync_s: int = Field(600, ge=10, le=86_400)
    battery_pin: PinNumber | None = None
    battery_divider: float | None = Field(None, ge=1, le=4)
    battery_low_v: float = Field(3.4, ge=1.8, le=12)

    def install(self, installation: Installation) -> None:
        facts, board, radio = installation.facts, installation.board, installation.link_needs.radio
        samples_adc = any("pins" in source for source in board["sensor"].get("sources", ()))
        machine = facts.machine.upper()
        usb: UsbConfig = {
            "frame_register": next((at for chip, at in _FRAME_REGISTERS.items() if re.search(chip, machine)), 0),
            "vbus_pin": _VBUS_PIN if _is_pico(facts) and not _is_pico_w(facts) else 0,
            "vsys_enable_pin": _VSYS_ENABLE_PIN if _is_pico_w(facts) and not samples_adc else 0,
        }
        if self.sleep:
            self._check_board(facts, samples_adc=samples_adc)
            if radio:
                _check_fifo(board["sensor"].get("sources", ()))
            sees_usb = usb["vbus_pin"] or usb["vsys_enable_pin"]
            board["sleep"] = {
                "module": "duty_cycle",
                "class": "DutyCycle",
                "usb": usb,
                "radio": radio,
                "sync_s": self.sync_s,
                "lowers_clock": samples_adc,
                "listens": not sees_usb or not (radio or board["link"].get("on_console")),
            }
        elif "sync_s" in self.model_fields_set:
            warn("power.sync_s has no effect without power.sleep = true: the link is always on.")
        if self.battery_pin is not None:
            self._install_battery(installation, usb, self.battery_pin, samples_adc=samples_adc)
        elif given := {"battery_divider", "battery_low_v"} & self.model_fields_set:
            raise InputError(f"power.{min(given)} needs the pin that measures the battery. Set power.battery_pin.")

    def _check_board(self, facts: BoardFacts, *, samples_adc: bool) -> None:
        if facts.platform not in ("rp2", "esp32", "linux", "darwin"):  # the last two are MicroPython's unix port
            raise InputError(
                f"power.sleep works on RP2 and ESP32 boards, and the {facts.machine} is neither. Leave it out."
            )
        if _is_pico_w(facts) and facts.version < _FIRST_WITH_QUIET_LWIP and not samples_adc:
            warn(
                "Before MicroPython 1.26, a Pico W wakes every 64 ms for its network stack, even with the radio off. "
                "The node works, but its battery lasts longer with 1.26 or later."
            )

    def _install_battery(self, installation: Installation, usb: UsbConfig, pin: int, *, samples_adc: bool) -> None:
        facts = installation.facts
        on_vsys = _is_pico(facts) and pin == _VSYS_PIN
        shared = on_vsys and _is_pico_w(facts)
        if shared and (samples_adc or (installation.link_needs.radio and not self.sleep)):
            raise InputError(
                f"Pin {pin} of the {facts.machine} belongs to its radio, so only a node with no ADC channels can read "
                "it, and only while power.sleep has the radio off. Wire a divider to a free pin from 26 to 28, and "
                "give that as power.battery_pin."
            )
        if not on_vsys:
            check_adc(facts, "power.battery_pin", [pin])
        installation.use_pins({"battery": pin})
        divider = self.battery_divider or (_VSYS_DIVIDER if on_vsys else 2)
        esp32 = facts.platform == "esp32"
        top_v = esp32_top_v(facts) if esp32 else installation.adc_reference_v
        if self.battery_low_v * _FULL_OVER_LOW > top_v * divider:
            raise InputError(
                f"With power.battery_divider = {divider:g}, the ADC measures up to {top_v * divider:.1f} V, which is "
                f"too little for a battery that is low at {self.battery_low_v:g} V. Use a larger divider, or correct "
                "power.battery_low_v."
            )
        step_mv = 0.064 if esp32 else 1000 * top_v / 65535
        installation.board["battery"] = {
            "module": "battery",
            "class": "Battery",
            "usb": usb,
            "pin": pin,
            "enable_pin": _VSYS_ENABLE_PIN if shared else 0,
            "millivolts_q12": round(4096 * step_mv * divider),
            "low_mv": round(1000 * self.battery_low_v),
        }
