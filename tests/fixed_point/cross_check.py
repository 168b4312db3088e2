"""Running each call of a kernel in every way that its one source can run, and comparing all that it leaves."""

from numbers import Integral
from pathlib import Path

import numpy as np

from epochlet._engines.bare_core import BareCore
from epochlet._engines.cortex_m0 import compiled_code
from epochlet._engines.in_process import Firmware, InProcess
from epochlet.errors import InputError
from tests.fixed_point.real_viper import RealViper
from tools.kernels import sanitizer


class CrossCheck(InProcess):
    """CPython's unbounded integers, the shipped ARMv6-M code, the C under sanitizers, and MicroPython's viper.

    The last two are left out where their tools are missing. Other tests are then reported as skipped.
    """

    name = "cross-check"

    def __init__(self):
        self.called = set()
        self.firmware = Firmware(self._kernel)
        self._core = BareCore()
        try:
            self._viper = RealViper()
        except InputError:
            self._viper = None

    def close(self):
        if self._viper:
            self._viper.close()

    def _kernel(self, kernel):
        others = {"compiled for ARMv6-M": self._core.load_kernel(compiled_code(kernel))}
        if sanitizer.AVAILABLE:
            source = Path(kernel.__code__.co_filename).read_text(encoding="utf-8")
            others["as C"] = lambda *arguments: sanitizer.run(source, kernel.__name__, *arguments)
        if self._viper:
            others["as viper"] = lambda *arguments: self._viper.call(kernel, *arguments)

        def call(*arguments):
            self.called.add(f"{kernel.__module__}.{kernel.__name__}")
            arguments = [int(x) if isinstance(x, Integral) else memoryview(x) for x in arguments]
            buffers = [np.frombuffer(x, np.uint8) for x in arguments if isinstance(x, memoryview) and not x.readonly]
            before = [buffer.copy() for buffer in buffers]
            exact = kernel(*arguments), [buffer.tobytes() for buffer in buffers]
            for how, run in others.items():
                for buffer, content in zip(buffers, before, strict=True):
                    buffer[:] = content
                same = (run(*arguments), [buffer.tobytes() for buffer in buffers]) == exact
                assert same, f"{kernel.__name__} differs {how}"
            return exact[0]

        return call
