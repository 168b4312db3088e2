"""The timer's ADC driver, where the port has hard timers, and what it makes of a sample that it missed."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from epochlet._engines.unix import micropython_command
from tests.firmware.bench_board import BenchBoard, assembled

# MicroPython locks the heap while a hard timer's callback runs. Some calls come early, some late, one very late.
UNDER_HEAP_LOCK = """
import micropython, sys
from time import ticks_add
sys.path.insert(0, "epochlet")
class time:
    now = ticks_add(0, -20000)
    ticks_us = lambda: time.now
class machine:
    Pin = int
    class ADC:
        def __init__(self, pin): pass
        def read_u16(self): return 40000
    class Timer:
        def __init__(self, number): pass
        def init(self, *, freq, callback, hard):
            machine.callback = callback
sys.modules["machine"] = machine
from epochlet_node.sensors import analog
analog.time = time
source = analog.Analog(NODE_CONFIG, 1)
source.start()
steps = (4000, 4000, 100, 3900, 8000, 4000, 80000, 4000)
for step in steps:
    time.now = ticks_add(time.now, step)
    micropython.heap_lock()
    machine.callback(None)
    micropython.heap_unlock()
print(source.ready(0), source.ready(7), source.ready(26))
"""


def timed(monkeypatch, profile, *, has_hard):
    """A board whose timer is as in MicroPython 1.26 on an RP2, or one that refuses to be hard."""
    board = BenchBoard(monkeypatch)
    soft = sys.modules["machine"].Timer(-1)

    def init(*, freq, callback, hard=False):
        if hard and not has_hard:
            raise ValueError("hard Timers are not implemented")
        board.hard = hard
        soft.init(freq=freq, callback=callback)

    monkeypatch.setattr(sys.modules["machine"], "Timer", lambda _: SimpleNamespace(init=init, deinit=soft.deinit))
    board.volts = {26: lambda time_s: 1.65 + np.sin(20 * time_s)}
    return board.boot(assembled(profile, "adc"))


@pytest.mark.parametrize(("has_hard", "lost"), [(True, 0), (False, 19)])
def test_a_hard_timer_samples_through_a_long_kernel(monkeypatch, has_hard, lost):
    board = timed(monkeypatch, "emg", has_hard=has_hard)
    board.pass_ms(101)
    board.pass_ms(80, frozen=not board.hard)
    board.run(0.5)
    time_s, values = board.samples()
    assert np.isnan(values).sum() == lost and board.seconds() - time_s[-1] < 0.005
    assert np.nanmax(np.abs(values[:, 0] - 1000 * np.sin(20 * time_s))) < (1 if has_hard else 30)
    board.main_loop.close()
    assert board.timer is None


@pytest.mark.parametrize(("profile", "frozen_ms", "lost"), [("ecg", 7, 0), ("ecg", 11, 2), ("emg", 7, 1)])
def test_only_a_single_sample_is_interpolated_and_never_an_emgs(monkeypatch, profile, frozen_ms, lost):
    board = timed(monkeypatch, profile, has_hard=False)
    board.pass_ms(101)
    board.pass_ms(frozen_ms, frozen=True)
    board.run(0.2)
    assert np.isnan(board.samples()[1]).sum() == lost


def test_the_callback_allocates_nothing(tmp_path):
    pytest.importorskip("micropython_unix", reason="needs the micropython extra")
    assembly = assembled("ecg", "adc")
    for name, content in assembly.files("x64").items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (source,) = assembly.node_config["board"]["sensor"]["sources"]
    command = [*micropython_command(), "-c", f"NODE_CONFIG = {source}{UNDER_HEAP_LOCK}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["7", "-19", "2"], done.stdout + done.stderr
