"""Opening an I2C bus that a chip may have jammed. `flash` runs this source too, so it imports nothing of ours."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FAST_MODE_HZ = 400_000


def open_bus(bus: int, sda: int, scl: int, hz: int = FAST_MODE_HZ) -> "Any":
    """A `machine.I2C`, after the bus clear of the I2C specification if SDA is low.

    A chip whose transfer was cut short, by a reset or a loose wire, holds SDA low until it has clocked out
    its byte. That takes nine clocks at most. A start and a stop condition then put it back to idle.
    """
    from machine import I2C, Pin

    def drive(pin: "Any", level: int) -> None:
        pin.value(level)
        time.sleep_us(5)  # type: ignore[attr-defined]

    data = Pin(sda, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
    clock = Pin(scl, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
    drive(clock, 1)
    if not data.value():
        for _ in range(9):
            drive(clock, 0)
            drive(clock, 1)
            if data.value():
                break  # further clocks could write a byte of ones to a register
        drive(data, 0)
        drive(data, 1)
    return I2C(bus, sda=data, scl=clock, freq=hz)
