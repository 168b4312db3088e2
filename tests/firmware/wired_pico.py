"""The emulated Pico with a register model on its I2C bus and voltages on its ADC, running the shipped firmware."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rp2040py.peripherals.i2c import I2CMode

from epochlet._engines.emulated_pico import EmulatedPico
from epochlet._engines.pico import MOUNT_POINT, share_folder

WATCHDOG_CTRL = 0x40058000
SCRATCH = 0x4005800C

# The emulator spins through an ordinary wait cycle by cycle, but jumps over WFI, so the waiting is replaced.
# Scratch registers tell when sampling began, and the heap in use early on and lately.
_LAUNCHER = f"""\
import gc, machine, sys, time
sys.path[:] = ["{MOUNT_POINT}/epochlet"]
from epochlet_node import startup
from epochlet_node.links.serial import Serial
startup.CONFIG_FILE = "{MOUNT_POINT}/epochlet.json"
startup.BOOT_FILE = startup.CRASH_FILE = "/nowhere/file"
@micropython.asm_thumb
def nap():
    wfi()
alarm = machine.Timer(freq=50, callback=bool)
def sleep_ms(duration):
    start = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), start) < duration:
        nap()
Serial.wait = lambda link, duration: sleep_ms(duration)
class quick_time:
    sleep_ms = sleep_ms
if {{accelerometer}}:
    from epochlet_node.sensors import accelerometer
    accelerometer.time = quick_time
def run(self, feed, run=startup.MainLoop.run):
    scratch = [{SCRATCH}, {SCRATCH + 4}, {SCRATCH + 8}]
    turns = [0]
    def probe():
        feed()
        if turns[0] % 40 == 5:
            machine.mem32[scratch[2 if turns[0] > 5 else 1]] = gc.mem_alloc()
        turns[0] += 1
    machine.mem32[scratch[0]] = self.clock.now_us
    run(self, probe)
startup.MainLoop.run = run
startup.main()
"""


class WiredPico:
    """Signals count their time from the node's first row, and hold their first value until then."""

    def __init__(self, image, assembly, model=None, signal=None, speed=1.0, volts=None, prelude=""):
        self.pico = pico = EmulatedPico(image)
        self.chip = model and model(lambda time_s: signal(self._since_start(time_s)), lambda: pico.seconds, speed)
        if model:
            self._attach(pico.chip.i2c[0])
        adc, convert = pico.chip.adc, pico.chip.adc.on_adc_read

        def on_adc_read(channel):
            level = volts[26 + channel](self._since_start(pico.seconds))
            adc.channel_values[channel] = int(np.clip(np.rint(level / 3.3 * 4095), 0, 4095))
            convert(channel)

        adc.on_adc_read = on_adc_read
        with TemporaryDirectory() as folder:
            for name, content in assembly.files("armv6m").items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
            share_folder(pico, Path(folder))
        if prelude:  # code that sets the scene
            list(pico.execute(prelude))
        pico.send(_LAUNCHER.format(accelerometer=bool(model)).encode() + b"\x04")
        pico.read_until(b"OK")

    def register(self, address):
        return self.pico.chip.read_uint32(address)

    def run_until(self, time_s):
        while self._since_start(self.pico.seconds) < time_s:
            assert b"Traceback" not in self.pico.received, self.pico.read_until(b"Error") + self.pico.read_until(b"\n")
            assert self.pico.seconds < time_s + 5, self.pico.received
            self.pico.step()

    def heap_bytes(self):
        """In use as the loop began, and lately."""
        return self.register(SCRATCH + 4), self.register(SCRATCH + 8)

    def interrupt(self):
        """Ctrl-C. Returns the whole stream."""
        self.pico.send(b"\x03")
        return self.pico.read_until(b"\x00\x04\x04>")[:-3]

    def _since_start(self, time_s):
        start_us = self.register(SCRATCH)
        return max(0.0, time_s - start_us / 1e6) if start_us else 0.0

    def _attach(self, bus):
        chip = self.chip

        def connect(address, mode):
            answers = chip.present and address == chip.address
            if answers:
                chip.begin(reading=mode == I2CMode.READ)
            bus.complete_connect(answers)

        def write(byte):
            chip.write(byte)
            bus.complete_write(True)

        def stop():
            chip.end()
            bus.complete_stop()

        bus.on_connect, bus.on_write_byte, bus.on_stop = connect, write, stop
        bus.on_read_byte = lambda ack: bus.complete_read(chip.read())
