"""The emulator's clock. A sleep after `end_us` ends the run, as Ctrl-C would."""

import emulator

ticks_us = emulator.ticks_us
end_us = 0


def ticks_ms() -> int:
    return int(ticks_us() // 1000)


def sleep_us(us: int) -> None:
    if ticks_us() >= end_us:
        raise KeyboardInterrupt
    emulator.sleep(us)


def sleep_ms(ms: int) -> None:
    sleep_us(1000 * ms)


def sleep(seconds: int) -> None:
    sleep_us(1_000_000 * seconds)
