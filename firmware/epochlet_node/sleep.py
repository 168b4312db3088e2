"""Waiting with as little current as the sensor allows. docs/guides/power.md tells how MicroPython's versions differ."""

import time

import machine

from epochlet_node.ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_SHORTEST_MS = 2  # for less, `lightsleep` only waits


def sleep_until(deadline_us: int, ticks_us: "Callable[[], int]", idle_mhz: int) -> None:
    """In `lightsleep`, or with the clock lowered to `idle_mhz` if that is not 0. No bus may be in use meanwhile."""
    if not hasattr(machine, "lightsleep"):  # the unix port
        time.sleep_ms(max(0, ticks_diff(deadline_us, ticks_us()) // 1000))  # type: ignore[attr-defined]
    elif idle_mhz:
        full_hz = machine.freq()
        try:
            machine.freq(min(full_hz, 1_000_000 * idle_mhz))
            time.sleep_ms(max(0, ticks_diff(deadline_us, ticks_us()) // 1000))  # type: ignore[attr-defined]
        finally:
            machine.freq(full_hz)
    else:
        # On an RP2, any interrupt ends it early: up to MicroPython 1.25, a Pico W has one every 64 ms.
        while (left_ms := (ticks_diff(deadline_us, ticks_us()) + 500) // 1000) >= _SHORTEST_MS:
            machine.lightsleep(left_ms)


def prepare_clocks() -> None:
    """Before a UART or SPI bus is opened: an RP2's first change of clock moves those to another source for good."""
    if hasattr(machine, "lightsleep"):
        machine.freq(machine.freq())
