"""The emulator's clock. A sleep after `end_us` ends the run, as Ctrl-C would."""

import emulator

_MASK, _HALF = 0x3FFFFFFF, 0x20000000

ticks_us = emulator.ticks_us
end_us = 0


def ticks_diff(later: int, earlier: int) -> int:
    """Like the real one, this makes no big integer, which would be garbage."""
    return ((later - earlier & _MASK) ^ _HALF) - _HALF


def ticks_add(ticks: int, delta: int) -> int:
    return (ticks - _HALF + delta & _MASK) ^ _HALF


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
