"""MicroPython's `time`, in whose calls the stand-in for `bluetooth` delivers its events."""

import bluetooth
import utime
from utime import *  # noqa: F403


def sleep_ms(duration_ms: int) -> None:
    """It may end early, at an event."""
    bluetooth.BLE().run(duration_ms)


def ticks_ms() -> int:
    bluetooth.BLE().run(0)
    return int(utime.ticks_ms())
