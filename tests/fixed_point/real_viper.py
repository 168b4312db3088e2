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
from binascii import hexlify, unhexlify
sys.path[:] = %r
while line := sys.stdin.readline():
    module, name, areas, arguments = json.loads(line)
    areas = [memoryview(bytearray(unhexlify(area))) for area in areas]
    arguments = [value if isinstance(value, int) else areas[value[0]][value[1]:] for value in arguments]
    result = getattr(__import__(module, None, None, [name]), name)(*arguments)
    print(json.dumps([result, [hexlify(area).decode() for area in areas]]))
"""


class RealViper:
    def __init__(self):
        command = [*micropython_command(), "-c", SERVER % [str(ROOT), str(ROOT / "firmware")]]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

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
        request = kernel.__module__, kernel.__name__, [area.hex() for area in areas], values
        print(json.dumps(request), file=self._process.stdin, flush=True)
        result, areas = json.loads(self._process.stdout.readline())
        for at, buffer in buffers.items():
            area, offset = values[at]
            if buffer.flags.writeable:
                buffer[:] = np.frombuffer(bytes.fromhex(areas[area]), np.uint8, len(buffer), offset)
        return result
