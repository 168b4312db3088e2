"""The node's cross-correlation kernel, with its two loops in NumPy, so that decoding needs no compiler.

The arithmetic is the kernel's own, and the results are the same integers.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epochlet._engines.in_process import Firmware

_SPAN_BITS = 19


def centre(samples: NDArray[np.int32], count: int, limit: int) -> int:
    values = samples[:count].astype(np.int64)
    values -= values.min()
    spare_bits = _SPAN_BITS - int(values.max()).bit_length()
    values = values << spare_bits if spare_bits > 0 else values >> -spare_bits
    mean = int(values.sum()) // count
    down = (max(mean, int(values.max()) - mean) // limit).bit_length()
    samples[:count] = values = (values - mean + (1 << down >> 1)) >> down
    return int(values @ values)


def best_lag(leading: NDArray[np.int32], trailing: NDArray[np.int32], count: int, max_lag: int, peak: Any) -> int:
    """In floats, which are faster, and exact for sums below 2^30."""
    sums = np.correlate(np.concatenate([trailing[:count], np.zeros(max_lag)]), leading[:count].astype(float))
    lag = int(sums.argmax())
    peak[0] = int(sums[lag])
    return lag


@cache
def _module() -> Any:
    loops = {"centre": centre, "best_lag": best_lag}
    return Firmware(lambda kernel: loops.get(kernel.__name__, kernel)).module("fixed_point._cross_correlation")


def cross_correlation(count: int, max_lag: int) -> Any:
    return _module().CrossCorrelation(count, max_lag)
