"""Keeping the heap from fragmenting while a node is built.

MicroPython never moves an object, and by itself collects only when the heap is full. If garbage piles up meanwhile,
what lives on is strewn over the whole heap, and a large buffer finds no room even after a collection.
"""

import gc

_GARBAGE_BYTES = 8192
_FRAMES_WORDS = 256  # a hole of this size is room enough


def collect_often() -> None:
    """Collect now, and again after each few kilobytes that are allocated."""
    _collect_every(_GARBAGE_BYTES)


def collect_when_full() -> None:
    _collect_every(-1)


def fill_holes() -> None:
    """Make calls cheap, until the next collection.

    A function with more than 11 words of locals and stack takes its frame from the heap, and the search for room
    passes every hole that is too small: thousands of cycles. Once they hold garbage, it starts behind them.
    """
    if hasattr(gc, "threshold"):
        try:
            end = id((None,) * _FRAMES_WORDS)
            while id(object()) < end:
                pass
        except MemoryError:
            pass  # so full a heap is quickly searched


def _collect_every(allocated_bytes: int) -> None:
    if hasattr(gc, "threshold"):  # CPython has no such setting, and no such trouble
        gc.collect()
        gc.threshold(allocated_bytes)
