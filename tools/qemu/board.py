"""All that `flash` installs on an ESP32, booted under QEMU with the devices of `devices/`.

Time is the count of instructions, at 160 MHz and one instruction a cycle, with the waits for I2C added.
"""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from epochlet._board.assembling import assemble
from epochlet._board.installation import FOLDER, BoardFacts
from epochlet._board.linked_files import linked_files
from epochlet._engines.build import Implementation
from epochlet._settings.loading import load_settings
from tools.qemu.engine import Wait, run_main

RATE_HZ = 250
ECG_GAIN = 250
_WORDS = ("sent", "unread", "longest_wait", "allocated", "collection", "epochlet:")
_MACHINES = {"rv32imc": "ESP32C3 module with ESP32C3", "xtensawin": "Generic ESP32 module with ESP32"}
# The figures are for the time in which the node's timer runs.
_MAIN = """
import emulator, gc, machine, micropython, sys, time
sys.path.insert(0, "{folder}")
time.end_us = {end_us}
heap_at_start = 0

class Timer(machine.Timer):
    def init(self, freq, callback, hard=False):
        global heap_at_start
        if not hard:
            start = emulator.instructions()
            heap_at_start = gc.mem_alloc()
            emulator.block(-((emulator.instructions() - start) // 160))  # the clock goes back: not the node's work
        super().init(freq, callback, hard)

    def deinit(self):
        super().deinit()
        print("unread", machine.ADC.unread)
        print("longest_wait", *emulator.longest_wait())
        print("allocated", gc.mem_alloc() - heap_at_start)
        start = emulator.instructions()
        gc.collect()
        print("collection", time.ticks_diff(emulator.instructions(), start))

class WithoutConsole:
    def kbd_intr(self, character):
        pass

    def __getattr__(self, name):
        return getattr(micropython, name)

machine.Timer = Timer
sys.modules["micropython"] = WithoutConsole()
from epochlet_node.startup import main
main()
"""


@dataclass(frozen=True)
class Outcome:
    stream: bytes
    unread: int  # sample periods without a reading of the ADC
    longest_wait: Wait
    allocated: int  # the bytes by which the heap grew, garbage included
    collection: int  # the instructions of one garbage collection, with the node on the heap


def facts(architecture: str) -> BoardFacts:
    return BoardFacts("esp32", _MACHINES[architecture], (1, 25, 0), architecture, 160_000_000, "0", 2 << 20, 192 << 10)


def wear(
    architecture: str,
    profile: str,
    acceleration: NDArray[np.int16],
    adc_v: NDArray[np.float64],
    kernels: Implementation = "compiled",
) -> Outcome:
    """Runs a node until its signals end: an MPU-6050's counts as (samples, 3) and one pin's volts, both at RATE_HZ."""
    changes = {"rate_hz": RATE_HZ, "sensor.kind": "mpu6050", "sensor.ecg_gain": ECG_GAIN, "link.kind": "uart"}
    assembly = assemble(load_settings(profile, None, changes, board=True), facts(architecture))
    files = linked_files(assembly, architecture, kernels)
    files["fifo.bin"] = acceleration.astype(">i2").tobytes()
    files["adc.bin"] = np.rint(adc_v * 1e6).astype("<i4").tobytes()
    end_us = min(len(acceleration), len(adc_v)) * 1_000_000 // RATE_HZ
    files["main.py"] = _MAIN.format(folder=FOLDER, end_us=end_us).encode()
    with TemporaryDirectory(prefix="epochlet-") as name:
        folder = Path(name)
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        lines = run_main(architecture, folder)
    said: dict[str, list[str]] = {word: [] for word in _WORDS}
    for word, _, rest in (line.partition(" ") for line in lines):
        if word not in said:  # a node prints a traceback and starts again
            raise RuntimeError("The node failed:\n" + "\n".join(line for line in lines if not line.startswith("sent")))
        said[word].append(rest)
    stream, wait = bytes(map(int, said["sent"])), Wait.parse(said["longest_wait"][-1])
    return Outcome(stream, int(said["unread"][-1]), wait, int(said["allocated"][-1]), int(said["collection"][-1]))
