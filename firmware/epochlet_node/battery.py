"""The battery's voltage, and stopping before it is too low to write to flash."""

import sys
import time

import machine

from epochlet_node.sleep import sleep_until
from epochlet_node.ticks import ticks_add
from epochlet_node.usb_port import UsbPort, read_behind
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from epochlet_node.config import BatteryConfig

LOW_READINGS = const(2)  # in a row; one could be a dip under load
RECHARGED_MV = const(200)  # above the limit. A cell recovers by less when its load goes

_AVERAGED = const(8)
_CHECK_EVERY_MS = const(5000)  # within the watchdog's time
_LISTEN_EVERY = const(12)  # checks
_LISTEN_MS = const(500)


class Battery:
    def __init__(self, config: "BatteryConfig") -> None:
        self.millivolts = -1  # or the latest reading
        self._config = config
        self._usb = UsbPort(config["usb"])
        self._low_readings = 0
        self._adc: Any = None
        self._enable: Any = None

    def measure(self, reading: int, radio_on: bool) -> None:
        """`reading` is as `Sensor.battery_reading` gives it."""
        config = self._config
        if config["enable_pin"] and radio_on:
            reading = 0
        elif reading < 0:
            if config["enable_pin"] or not self._adc:  # the radio sets the pins up its own way
                self._open()
            reading = read_behind(self._enable, self._read) if self._enable else self._read()
        self.millivolts = reading * config["millivolts_q12"] + 2048 >> 12 if reading else -1

    def is_empty(self) -> bool:
        """Call it once for each regular reading. A node on a USB host runs on, so that its log can be pulled."""
        if self._usb.has_host():
            self._low_readings = 0
        elif self.millivolts >= 0:
            self._low_readings = self._low_readings + 1 if self._is_below(self._config["low_mv"]) else 0
        return self._low_readings >= LOW_READINGS

    def await_charge(self, feed_watchdog: "Callable[[], None]") -> None:
        """Sleep until the battery has been charged, or a USB host has come. The sensor and the radio must be off."""
        ticks_us = time.ticks_us  # type: ignore[attr-defined]
        checks = 0
        while True:
            feed_watchdog()
            sleep_until(ticks_add(ticks_us(), 1000 * _CHECK_EVERY_MS), ticks_us, 0)
            checks += 1
            if checks % _LISTEN_EVERY == 0 or self._usb.has_power():
                self._usb.reconnect()
                time.sleep_ms(_LISTEN_MS)  # type: ignore[attr-defined]
            self.measure(-1, False)
            if self._usb.has_host() or not self._is_below(self._config["low_mv"] + RECHARGED_MV):
                return

    def _is_below(self, limit_mv: int) -> bool:
        """At half the limit the board could not run, so it has another supply and the battery is absent."""
        return self._config["low_mv"] >> 1 < self.millivolts < limit_mv

    def _open(self) -> None:
        config = self._config
        pin = machine.Pin(config["pin"])
        self._adc = machine.ADC(pin, atten=machine.ADC.ATTN_11DB) if sys.platform == "esp32" else machine.ADC(pin)
        if config["enable_pin"]:
            self._enable = machine.Pin(config["enable_pin"], machine.Pin.OUT)

    def _read(self) -> int:
        total = 0
        for _ in range(_AVERAGED):
            if sys.platform == "esp32":
                total += self._adc.read_uv() >> 6
                continue
            state = machine.disable_irq()  # or a timer that samples could select its own input in between
            try:
                total += self._adc.read_u16()
            finally:
                machine.enable_irq(state)
        return total // _AVERAGED
