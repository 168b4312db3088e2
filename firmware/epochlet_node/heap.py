"""Keeping the heap from fragmenting while a node is built.

MicroPython never moves an object, and by itself collects only when the heap is full. If garbage piles up meanwhile,
what lives on is strewn over the whole heap, and a large buffer finds no room even after a collection.
"""

import gc

_GARBAGE_BYTES = 8192


def collect_often() -> None:
    """Collect now, and again after each few kilobytes that are allocated."""
    _collect_every(_GARBAGE_BYTES)


def collect_when_full() -> None:
    _collect_every(-1)


def _collect_every(allocated_bytes: int) -> None:
    if hasattr(gc, "threshold"):  # CPython has no such setting, and no such trouble
        gc.collect()
        gc.threshold(allocated_bytes)
