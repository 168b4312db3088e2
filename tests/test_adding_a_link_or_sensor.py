"""The manual's new link and sensor, added to a copy of the source just as the page says, and run as one node."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "guides" / "adding-a-link-or-sensor.md").read_text(encoding="utf-8")

NODE = """
import json, select, sys, time, types
import numpy as np, pytest
from epochlet._profiling.sensor_models import Lsm6dsox
from epochlet_node.parts import load
from tests.firmware.bench_board import BenchBoard, assembled, tables_of

assembly = assembled("tremor", "lsm6dso32", range_g=32, window_s=0.16, link__kind="isolated", isolated__baud=9600)
files = assembly.files("armv6m")
assert {"epochlet/epochlet_node/links/isolated.mpy", "epochlet/epochlet_node/sensors/lsm6dso32.mpy"} <= files.keys()
config = assembly.node_config["board"]
assert config.pop("log")["folder"] and assembly.pins["TX"] == 0

board, heard = BenchBoard(pytest.MonkeyPatch()), bytearray()
board.chip = Lsm6dsox(lambda time_s: np.array([0, 0, 10.0]), board.seconds)  # whose range is half the new chip's

class UART:
    INV_TX, INV_RX = 1, 2
    def __init__(self, number, baud, *, invert, **pins):
        assert (baud, invert) == (9600, 3)
    def write(self, data, start, count):
        heard.extend(data[start : start + count])
        return count
    readinto = lambda self, buffer: 0

sys.modules["machine"].UART = UART
time.ticks_ms = lambda: 0
select.poll = lambda: types.SimpleNamespace(register=lambda *_: None, ipoll=lambda _: [1])
board.boot(assembly)
board.main_loop.link = board.main_loop.tx_queue.link = load(config["link"])(config["link"])
board.main_loop.node.wire.describe()
board.run(1)
board.main_loop.close()
print(round(board.samples()[1][-1, 2], 1), len(tables_of(heard)["tremor"]))
"""


@pytest.mark.slow
def test_a_link_and_a_sensor_take_only_what_the_manual_says(tmp_path):
    for package in ("firmware/epochlet_node", "host_sdk/epochlet"):
        shutil.copytree(ROOT / package, tmp_path / package.partition("/")[2])
    blocks = re.findall(r"```python\n# (\S+?)(?:, in (\w+))?\n(.*?)```", PAGE, re.DOTALL)
    assert len(blocks) == 5
    for name, listing, code in blocks:
        on_host = listing or "from epochlet." in code
        path = tmp_path / ("epochlet/_board" if on_host else "epochlet_node") / name
        if listing:
            assert code.count("\n") == 1
            code = path.read_text(encoding="utf-8").replace(f"{listing} = {{\n", f"{listing} = {{\n    {code}")
        path.write_text(code, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    done = subprocess.run([sys.executable, "-c", NODE], env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["20.0", "1"], done.stdout + done.stderr
