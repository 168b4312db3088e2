"""Running the kernels' C on this computer, under GCC's sanitizers for undefined behaviour and for addresses.

The shipped code is compiled to wrap round, as viper does. Here an overflow is an error, since no kernel may need one.
"""

import ctypes
import shutil
import subprocess
import sys
from functools import cache
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from epochlet._engines.kernel_source import kernels_in
from tools.kernels.toolchains import HEADER
from tools.kernels.translate import C_TYPES, parameters, to_c

AVAILABLE = sys.platform == "linux" and shutil.which("gcc") is not None

_HANDLERS = Path(__file__).with_suffix(".c")
# Without optimisation no operation is dropped before it is checked. Every access calls a handler.
_FLAGS = (
    "-O0 -DSANITIZE -fsanitize=undefined,kernel-address --param=asan-instrumentation-with-call-threshold=0 "
    "--param=asan-stack=0 --param=asan-globals=0"
)
_SMALL_INT = range(-(1 << 30), 1 << 30)


class Finding(Exception):
    """A kernel did something that C leaves undefined, or returned more than a small integer holds."""


def run(source: str, name: str, *arguments: Any) -> int:
    """Call the kernel `name` of a module's source, with integers and buffers."""
    library = _library(source)
    values, sizes = ((ctypes.c_ssize_t * len(arguments))() for _ in range(2))
    for place, argument in enumerate(arguments):
        if isinstance(argument, Integral):
            values[place] = int(argument)
        else:
            buffer = np.frombuffer(argument, np.uint8)
            values[place], sizes[place] = buffer.ctypes.data, len(buffer)
    result = ctypes.c_int32()
    if finding := library.run(getattr(library, f"call_{name}"), len(arguments), values, sizes, ctypes.byref(result)):
        raise Finding(f"{name}: {finding.decode()}")
    if result.value not in _SMALL_INT:
        raise Finding(f"{name}: a result of more than 31 bits")
    return result.value


@cache
def _library(source: str) -> ctypes.CDLL:
    text = "#define KERNEL static\n" + HEADER.read_text()
    for name, kernel in kernels_in(source).items():
        kinds = parameters(kernel).values()
        arguments = ", ".join(f"({C_TYPES[kind]})values[{place}]" for place, kind in enumerate(kinds))
        text += f"{to_c(kernel)}\n__attribute__((no_sanitize_address))\n"
        text += f"int32_t call_{name}(const __INTPTR_TYPE__ *values) {{ return {name}_({arguments}); }}\n"
    with TemporaryDirectory() as folder:
        checked, library = Path(folder, "kernels.o"), Path(folder, "kernels.so")
        compiler = ["gcc", "-fPIC", *_FLAGS.split(), "-c", "-o", str(checked), "-xc", "-"]
        subprocess.run(compiler, input=text, text=True, check=True)
        subprocess.run(
            ["gcc", "-fPIC", "-O2", "-shared", "-Wl,-Bsymbolic", "-o", library, checked, _HANDLERS], check=True
        )
        loaded = ctypes.CDLL(str(library))
    loaded.run.restype = ctypes.c_char_p
    return loaded
