"""A node that fits its heap boots, however much garbage lies there. It runs under MicroPython's unix port."""

import subprocess

import pytest

from benchmarks.body_network import UNIX_PORT
from epochlet._engines.unix import micropython_command
from tests.firmware.bench_board import assembled

SPARE = 0.15  # of what the node holds once it runs

LAUNCHER = """
import gc, sys, time
sys.path.insert(0, "epochlet")
gc.collect()
for _ in range({garbage_bytes} // 1024):
    bytearray(960)
from epochlet_node import startup
def run(main_loop, each_turn):
    gc.collect()
    print("running with", gc.mem_alloc())
    raise KeyboardInterrupt
def crashed(error, *more):
    print(repr(error))
    raise KeyboardInterrupt
startup.MainLoop.run = run
startup._keep_traceback = crashed
startup.main()
"""


@pytest.mark.parametrize("profiles", ["motor,tremor", "gait"])
def test_garbage_does_not_keep_a_node_from_booting(unix_port, tmp_path, profiles):
    for name, content in assembled(profiles, "synthetic", UNIX_PORT).files("x64").items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)

    def boot(heap_bytes, garbage_bytes):
        code = LAUNCHER.format(garbage_bytes=garbage_bytes)
        command = [*micropython_command(), "-X", f"heapsize={heap_bytes}", "-c", code]
        return subprocess.run(command, cwd=tmp_path, input=b"", capture_output=True, timeout=30).stdout.split(b"\n")[0]

    heap_bytes = round(int(boot(1 << 22, 0).split()[-1]) * (1 + SPARE))
    said = [boot(heap_bytes, heap_bytes * tenths // 10) for tenths in range(10)]
    assert all(line.startswith(b"running") for line in said), said
    assert boot(heap_bytes * 2 // 3, 0).startswith(b"MemoryError")
