"""Buffers under real MicroPython, where the heap is small and never compacted."""

import subprocess
from pathlib import Path

import fixed_point
from epochlet._engines.unix import micropython_command

# The collector is off while a buffer is made, so that all that was allocated on the way is counted.
SCRIPT = """
import gc
from fixed_point._runtime import words
for count in (0, 1, 2, 3, 1000, 3672):
    dirt = [bytearray(b"x" * 20000) for _ in range(4)]
    dirt = None
    gc.collect()
    gc.disable()
    before = gc.mem_alloc()
    buffer = words(count)
    used = gc.mem_alloc() - before
    gc.enable()
    print(count, len(buffer), sum(map(abs, buffer)), used)
"""


def test_a_buffer_is_zeroed_and_allocated_once(unix_port):
    root = Path(fixed_point.__file__).parents[1]
    script = f"import sys\nsys.path.insert(0, {str(root)!r})\n{SCRIPT}"
    lines = subprocess.check_output([*micropython_command(), "-c", script], text=True).splitlines()
    assert len(lines) == 6
    for count, length, total, used_bytes in (map(int, line.split()) for line in lines):
        assert (length, total) == (count, 0)
        assert used_bytes < 4 * count + 3000
