"""A watchdog that can be switched off again, so that it does not reset a board that `mpremote` is using."""

import sys

import machine

from fixed_point._runtime import const

_TIMEOUT_MS = const(8000)  # the RP2040 counts up to 8388
_WEEK_MS = const(604_800_000)


def _rp2_base() -> int:
    return 0x400D8000 if "RP2350" in sys.implementation._machine else 0x40058000


class Watchdog:
    """Only on RP2 and ESP32. Elsewhere none can be stopped, so none is started."""

    def __init__(self) -> None:
        self._timer = machine.WDT(timeout=_TIMEOUT_MS) if sys.platform in ("rp2", "esp32") else None

    def feed(self) -> None:
        if self._timer:
            self._timer.feed()

    def stop(self) -> None:
        if sys.platform == "rp2":
            machine.mem32[_rp2_base() + 0x3000] = 1 << 30  # CTRL.ENABLE, through the register's clearing alias
            machine.mem32[_rp2_base() + 0x1C] = 0  # or a soft reset would report an old time-out again
        elif sys.platform == "esp32":
            machine.WDT(timeout=_WEEK_MS)


def caused_reset() -> bool:
    """Whether the watchdog ran out. An RP2 also resets through it on purpose, but clears SCRATCH4 first."""
    if sys.platform == "rp2":
        base = _rp2_base()
        timed_out = machine.mem32[base + 8] & 1 and machine.mem32[base + 0x1C] == 0x6AB73121
        return bool(timed_out)
    return bool(sys.platform == "esp32" and machine.reset_cause() == machine.WDT_RESET)
