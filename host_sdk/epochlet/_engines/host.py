"""The `host` engine: the firmware on this computer, its viper kernels compiled by numba."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from epochlet._engines.in_process import Firmware, InProcess


def compiled(kernel: Callable[..., int]) -> Any:
    try:
        return numba.njit(cache=True)(kernel)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(kernel)


@cache
def _firmware() -> Firmware:
    return Firmware(compiled)


class Host(InProcess):
    name = "host"

    def __init__(self) -> None:
        self.firmware = _firmware()
