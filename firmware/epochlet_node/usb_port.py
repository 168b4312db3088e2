"""Whether the board is on a USB cable, and making a host notice it after a sleep."""

import sys
import time

import machine

from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.config import UsbConfig

_VSYS_PIN = const(29)
_USB_POWER_READING = const(29_100)  # 4.4 V: above a full lithium cell, and below VBUS less the Pico's diode
_SETTLING_US = const(500)

# Of an RP2's USB controller.
_SIE_CTRL = 0x5011004C
_PULLUP_EN = const(1 << 16)
_PULLDOWN_EN = const(1 << 15)


def read_behind(enable_pin: "Any", read: "Any") -> int:
    """The result of `read`, with the divider connected that a Pico W has on the radio's pins."""
    enable_pin.value(1)
    time.sleep_us(_SETTLING_US)  # type: ignore[attr-defined]
    reading: int = read()
    enable_pin.value(0)
    return reading


class UsbPort:
    def __init__(self, config: "UsbConfig") -> None:
        self._config = config
        self._register = config["frame_register"]
        self._frame = machine.mem32[self._register] if self._register else 0
        self._vbus: Any = machine.Pin(config["vbus_pin"], machine.Pin.IN) if config["vbus_pin"] else None
        self._vsys: Any = None
        self._enable: Any = None

    def has_host(self) -> bool:
        """Whether a host has sent a start of frame since the last call, as it does every millisecond."""
        if not self._register:
            return False
        last, self._frame = self._frame, machine.mem32[self._register]
        return bool(self._frame != last)

    def has_power(self) -> bool:
        """False if the board cannot tell. Call it only while the radio is off, and `lend_pins` when that comes on."""
        if self._vbus:
            return bool(self._vbus.value())
        if not self._config["vsys_enable_pin"]:
            return False
        if not self._vsys:
            self._enable = machine.Pin(self._config["vsys_enable_pin"], machine.Pin.OUT)
            self._vsys = machine.ADC(machine.Pin(_VSYS_PIN)).read_u16
        return read_behind(self._enable, self._vsys) > _USB_POWER_READING

    def lend_pins(self) -> None:
        self._vsys = None

    def reconnect(self) -> None:
        """Leave the bus and return. A host gives up on a device that was asleep when it was plugged in.

        The lines are pulled low meanwhile, which the controller takes for a bus reset. Until there is one, MicroPython
        believes in a host that has been unplugged, and keeps the USB clocks running in `lightsleep`.
        An ESP32-C3 leaves the bus in each sleep anyway.
        """
        if sys.platform == "rp2":
            attached = machine.mem32[_SIE_CTRL]
            try:
                machine.mem32[_SIE_CTRL] = attached & ~_PULLUP_EN | _PULLDOWN_EN
                time.sleep_ms(20)  # type: ignore[attr-defined]
            finally:
                machine.mem32[_SIE_CTRL] = attached
