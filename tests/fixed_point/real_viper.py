"""Kernels as MicroPython's own viper compiler makes them, called in its unix port, where a word has 64 bits."""

import json
import subprocess
from numbers import Integral
from pathlib import Path

import numpy as np

from epochlet._engines.unix import micropython_command

ROOT = Path(__file__).resolve().parents[2]
SERVER = """
import json, sys
sys.path[:] = %r
given, taken = sys.stdin.buffer, sys.stdout.buffer
while length := given.read(8):
    module, name, sizes, arguments = json.loads(given.read(int(length)))
    areas = [memoryview(bytearray(given.read(size))) for size in sizes]
    arguments = [value if isinstance(value, int) else areas[value[0]][value[1]:] for value in arguments]
    print(getattr(__import__(module, None, None, [name]), name)(*arguments))
    for area in areas:
        taken.write(area)
"""


class RealViper:
    def __init__(self):
        command = [*micropython_command(), "-c", SERVER % [str(ROOT), str(ROOT / "firmware")]]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def close(self):
        self._process.communicate()

    def call(self, kernel, *arguments):
        """Buffers that overlap here overlap there."""
        buffers = {at: np.frombuffer(x, np.uint8) for at, x in enumerate(arguments) if not isinstance(x, Integral)}
        values = [int(x) if isinstance(x, Integral) else None for x in arguments]
        areas, start = [], 0
        for at, buffer in sorted(buffers.items(), key=lambda item: item[1].ctypes.data):
            if not areas or buffer.ctypes.data >= start + len(areas[-1]):
                areas.append(bytearray())
                start = buffer.ctypes.data
            offset = buffer.ctypes.data - start
            areas[-1][offset : offset + len(buffer)] = buffer.tobytes()
            values[at] = len(areas) - 1, offset
        request = json.dumps([kernel.__module__, kernel.__name__, [len(area) for area in areas], values]).encode()
        self._process.stdin.write(b"%8d" % len(request) + request + b"".join(areas))
        self._process.stdin.flush()
        result = int(self._process.stdout.readline())
        areas = [self._process.stdout.read(len(area)) for area in areas]
        for at, buffer in buffers.items():
            area, offset = values[at]
            if buffer.flags.writeable:
                buffer[:] = np.frombuffer(areas[area], np.uint8, len(buffer), offset)
        return result
