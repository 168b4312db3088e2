"""The whole firmware in this Python, on a synthetic `machine` whose time moves only when it is told to."""

import sys
import time
import warnings
from types import SimpleNamespace

import numpy as np

import epochlet
from epochlet._board.assembling import assemble
from epochlet._board.installation import BoardFacts
from epochlet._settings.loading import load_settings
from epochlet_node.link import Link
from epochlet_node.main_loop import MainLoop
from epochlet_node.parts import load
from epochlet_node.startup import open_tx_queue

PICO = BoardFacts("rp2", "Raspberry Pi Pico with RP2040", (1, 25, 0), "armv6m", 125_000_000, "e66138", 1 << 20, 200_000)


def assembled(profile, sensor, facts=PICO, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()} | {"sensor.kind": sensor}
    return assemble(load_settings(profile, None, changes, board=True), facts)


def tables_of(stream):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epochlet.EpochletWarning)
        return epochlet.decode(bytes(stream))


class MemoryLink(Link):
    def __init__(self):
        self.sent, self.incoming = bytearray(), bytearray()

    def send(self, frame, length):
        self.sent += frame[:length]
        return True

    def receive(self, buffer):
        count = min(len(buffer), len(self.incoming))
        buffer[:count] = self.incoming[:count]
        del self.incoming[:count]
        return count


class BenchBoard:
    """`chip` is a model on the I2C bus, and `volts[pin](time_s)` is the voltage on an ADC pin."""

    def __init__(self, monkeypatch, first_tick=0):
        self.now_us = 0
        self.chip = None
        self.sda, self.i2c_open = 4, False
        self.volts = {}
        self.timer = None
        self._first_tick = first_tick
        board = self

        class Pin(int):
            OPEN_DRAIN = PULL_UP = 2

            def __new__(cls, number, *mode, value=None):
                if mode:
                    board.i2c_open = False  # the pin no longer belongs to the I2C controller
                return super().__new__(cls, number)

            def value(self, level=None):
                if level is None:
                    return int(not (board.chip and board.chip.holds_sda()))
                if board.chip:
                    board.chip.line("sda" if self == board.sda else "scl", level)
                return None

        class Adc:
            ATTN_11DB = 3

            def __init__(self, pin, atten=None):
                self.read_u16 = lambda: int(np.clip(board.volts[pin](board.seconds()) / 3.3 * 4096, 0, 4095)) * 16
                self.read_uv = lambda: round(board.volts[pin](board.seconds()) * 1e6)

        def start_timer(*, freq, callback):
            self.timer = SimpleNamespace(period_us=1_000_000 // freq, callback=callback)
            self.timer.due_us = self.now_us + self.timer.period_us

        timer = SimpleNamespace(init=start_timer, deinit=lambda: setattr(self, "timer", None))
        machine = SimpleNamespace(Pin=Pin, I2C=self._open_i2c, ADC=Adc, Timer=lambda _: timer)
        monkeypatch.setitem(sys.modules, "machine", machine)
        monkeypatch.setattr(time, "ticks_us", self.ticks_us, raising=False)
        monkeypatch.setattr(time, "sleep_us", lambda duration_us: None, raising=False)
        monkeypatch.setattr(time, "sleep_ms", self.pass_ms, raising=False)

    def seconds(self):
        return self.now_us / 1e6

    def ticks_us(self):
        return (self._first_tick + self.now_us) % 2**30

    def pass_ms(self, duration_ms, *, frozen=False):
        """While the CPU is `frozen`, the timer's calls pile up."""
        end_us = self.now_us + round(1000 * duration_ms)
        while self.timer and self.timer.due_us <= end_us:
            self.now_us = end_us if frozen else self.timer.due_us
            self.timer.due_us += self.timer.period_us
            self.timer.callback(None)
        self.now_us = end_us

    def _open_i2c(self, bus, **pins):
        self.i2c_open = True
        return self

    def _transfer(self, address, register):
        if not self.i2c_open or (self.chip and self.chip.jammed):
            raise OSError(110)
        if not (self.chip and self.chip.present and self.chip.address == address):
            raise OSError(5)
        self.chip.begin(reading=False)
        self.chip.write(register)
        return self.chip

    def readfrom_mem_into(self, address, register, buffer):
        chip = self._transfer(address, register)
        buffer[:] = bytes(chip.read() for _ in buffer)
        chip.end()

    def writeto_mem(self, address, register, data):
        chip = self._transfer(address, register)
        for byte in data:
            chip.write(byte)
        chip.end()

    def boot(self, assembly):
        """`samples()` gives what the node was fed, in each channel's unit, with NaN where it was told of a gap."""
        node_config = assembly.node_config
        self.link = MemoryLink()
        self._poll_ms = node_config["board"]["poll_ms"]
        sensor = load(node_config["board"]["sensor"])(node_config["board"]["sensor"])
        tx_queue = open_tx_queue(node_config["board"], self.link)
        return self.watch(MainLoop(node_config, sensor, tx_queue, self.ticks_us), assembly)

    def watch(self, main_loop, assembly):
        """Keep what a loop that has just started is fed."""
        self.main_loop, sensor, self._inputs = main_loop, main_loop.sensor, assembly.setup.inputs
        self.start_s = self.seconds()
        self._blocks = []
        read, width = sensor.read, len(self._inputs)

        def tapped():
            count = read()
            block = np.array(sensor.samples[: count * width], float) if count > 0 else np.full(-count * width, np.nan)
            absent = [getattr(sensor, "absent", 0) >> channel & 1 for channel in range(width)]  # 0.1.0 has no mask
            self._blocks.append(np.where(absent, np.nan, block.reshape(-1, width)))
            return count

        sensor.read = tapped
        return self

    def run(self, seconds):
        end_s = self.seconds() + seconds
        turn = 0
        while self.seconds() < end_s:
            self.main_loop.step()
            self.pass_ms(self._poll_ms + (turn := turn + 1) * 0.37 % 1)
        self.main_loop.step()

    def samples(self):
        values = np.concatenate(self._blocks) * [source.scale for source in self._inputs]
        time_s = self.start_s + np.arange(len(values)) / self.main_loop.rate_hz
        return time_s, values + [source.offset for source in self._inputs]

    def tables(self):
        self.main_loop.close()
        return tables_of(self.link.sent)
