"""MicroPython's arithmetic on ticks, which wrap. CPython, where the host also runs the firmware, lacks it."""

try:
    from time import ticks_add, ticks_diff  # type: ignore[attr-defined]
except ImportError:
    _PERIOD = 1 << 30  # as on a 32-bit board

    def ticks_add(ticks: int, delta: int) -> int:
        return (ticks + delta) % _PERIOD

    def ticks_diff(later: int, earlier: int) -> int:
        return (later - earlier + _PERIOD // 2) % _PERIOD - _PERIOD // 2


__all__ = ["ticks_add", "ticks_diff"]
