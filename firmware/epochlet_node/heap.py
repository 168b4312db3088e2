"""Keeping the heap from fragmenting while a node is built.

MicroPython never moves an object, and by itself collects only when the heap is full. If garbage piles up meanwhile,
what lives on is strewn over the whole heap, and a large buffer finds no room even after a collection.
"""

import gc
import sys

_GARBAGE_BYTES = 8192
_PROBE_BYTES = 1024
_MOST_PROBES = 8
_BLOCK_BYTES = 32  # at most


def collect_often() -> None:
    """Collect now, and again after each few kilobytes that are allocated."""
    _collect_every(_GARBAGE_BYTES)


def collect_when_full() -> None:
    _collect_every(-1)


def fill_holes() -> None:
    """Make calls cheap, until the next collection.

    A function with more than 11 words of locals and stack takes its frame from the heap, and the search for room
    passes every hole that is too small: thousands of cycles. Once they hold garbage, it starts behind them. Only on an
    RP2: a block that is freed later makes the search longer than before, which a soft timer cannot afford.
    """
    roomy = sys.platform == "rp2" and gc.mem_free() > 2 * _MOST_PROBES * _PROBE_BYTES
    last = 0
    for _ in range(_MOST_PROBES if roomy else 0):
        try:
            start = id((None,) * (_PROBE_BYTES // 4))
        except MemoryError:
            return
        contiguous = 0 < start - last <= _BLOCK_BYTES  # so this is no hole, but the free end of the heap
        while (last := id(object())) < start:
            pass
        if contiguous:
            return


def _collect_every(allocated_bytes: int) -> None:
    if hasattr(gc, "threshold"):  # CPython has no such setting, and no such trouble
        gc.collect()
        gc.threshold(allocated_bytes)
