"""An installed node on the emulated Pico, with a register model on its I2C bus and voltages on its ADC.

The files go into the board's own littlefs and start from `main.py`, unchanged. All that is counted is counted outside
the firmware.
"""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple

from epochlet._board.copying import MAIN, MAIN_SOURCE
from epochlet._board.installation import LINES_FILE
from epochlet._engines.bare_core import RAM
from epochlet._engines.emulated_pico import FLASH, EmulatedPico
from epochlet._engines.interpreter import failure
from epochlet._engines.linking.lines import with_sources
from epochlet._profiling.peripherals import Bus, Clocks, Flash
from epochlet_node.startup import CRASH_FILE

if TYPE_CHECKING:
    from epochlet._profiling.sensor_models import Model

_FLASH_BYTES = 2 << 20  # a Pico's. The emulator has more, through which files are handed over
_FIRST_ADC_PIN = 26
_VBUS_PIN = 24
_ADC_STEPS_PER_V = 4095 / 3.3
_STEP_NS = 2e8
_HAND_OVER = 3  # the number of a BKPT
_RETURN_TO = FLASH + _FLASH_BYTES  # where a breakpoint is put

_INSTALL = """\
import gc, os
from machine import mem32
from uctypes import bytearray_at
for path in {folders}:
    os.mkdir(path)
for path, address, length in {files}:
    with open(path, 'wb') as file:
        file.write(bytearray_at(address, length))
for function in gc.collect, gc.mem_alloc, gc.mem_free:
    print(mem32[id(function) + 4])
"""

_READ = """\
import os
from uctypes import addressof
@micropython.asm_thumb
def hand_over(r0, r1):
    data(2, 0xBE00 | {service})
def read(path, buffer=bytearray(1024)):
    if os.stat(path)[0] & 0x4000:
        for name in sorted(os.listdir(path)):
            read(path + '/' + name)
    else:
        with open(path, 'rb') as file:
            while count := file.readinto(buffer):
                hand_over(addressof(buffer), count)
if {path!r} in os.listdir():
    read({path!r})
"""


@dataclass(frozen=True)
class Counts:
    """Since the board was powered; or between two moments, as the difference of two."""

    seconds: float
    cycles: int
    asleep_s: float  # in `lightsleep`
    idle_s: float  # waiting, with the clocks running
    clock_cycles: float  # of the system clock, while not asleep
    wakes: int  # from either
    bus_s: float
    erases: int
    programs: int

    def __sub__(self, earlier: "Counts") -> "Counts":
        return Counts(*(now - then for now, then in zip(astuple(self), astuple(earlier), strict=True)))


class Heap(NamedTuple):
    used_bytes: int  # after a collection
    free_bytes: int
    garbage_bytes: int  # that the collection freed
    collection_cycles: int


class WiredPico:
    """Powered, and yet to be run. `files` are by their path on the board; `main.py` is that of `flash` unless given.

    `sensor` makes the register model from a clock in seconds. `volts` has, for GPIO numbers, the voltage at each time.
    What the node sends gathers in `pico.received` (USB) and `uart`.
    """

    def __init__(
        self,
        image: Path,
        files: Mapping[str, bytes],
        sensor: "Callable[[Callable[[], float]], Model] | None" = None,
        volts: Mapping[int, Callable[[float], float]] | None = None,
        *,
        usb_host: bool = False,
    ) -> None:
        flash, (self._collect, self._mem_alloc, self._mem_free) = _install(image, {MAIN: MAIN_SOURCE, **files})
        self.pico = pico = EmulatedPico(flash)
        self.uart = bytearray()
        self._lines = files.get(LINES_FILE, b"").decode()
        self.chip = sensor(lambda: pico.seconds) if sensor else None
        self._processor = processor = pico.processor
        self._asleep_ns = self._idle_ns = self._clock_cycles = self._clocked_until_ns = 0.0
        self._mhz = 0.0
        self._volts = volts or {}
        self._held_channel: int | None = None
        self._flash = Flash(processor)
        self._clocks = Clocks(processor, self._on_clock_change)
        self._buses = [Bus(processor, controller, self.chip) for controller in pico.chip.i2c if self.chip]
        self._convert = pico.chip.adc.on_adc_read
        pico.chip.adc.on_adc_read = self._on_adc_read
        processor.on_wait = self._on_wait
        for uart in pico.chip.uart:
            uart.on_byte = self.uart.append
        for pin in pico.chip.gpio[: _VBUS_PIN - 1]:
            pin.set_input_value(True)  # as pulled up
        self._plugged_in = False
        if usb_host:
            self.plug_in()

    def plug_in(self) -> None:
        if not self._plugged_in:
            self._plugged_in = True
            self.pico.chip.gpio[_VBUS_PIN].set_input_value(True)
            self.pico.plug_in()

    def counts(self) -> Counts:
        self._count_clock_cycles()
        return Counts(
            self.pico.seconds,
            self._processor.cycles,
            self._asleep_ns / 1e9,
            self._idle_ns / 1e9,
            self._clock_cycles,
            self._processor.wakes,
            sum(bus.seconds for bus in self._buses),
            self._flash.erases,
            self._flash.programs,
        )

    def run_until(self, time_s: float) -> None:
        """By the time since power came."""
        while (left_ns := 1e9 * (time_s - self.pico.seconds)) > 1:
            self.pico.step(min(left_ns, _STEP_NS))

    def run_until_waiting(self, patience_s: float = 30) -> None:
        """Raises TimeoutError if the node is busy for all that time."""
        core, deadline_s = self.pico.chip.core, self.pico.seconds + patience_s
        while not core.waiting or core.ipsr:
            if self.pico.seconds > deadline_s:
                raise TimeoutError("the node never waits")
            self.pico.step(1e6)

    def run_until_wake(self) -> None:
        """To the end of the present wait, or of the next: a measurement between two such moments has whole turns."""
        self.run_until_waiting()
        chip = self.pico.chip
        while chip.core.waiting:
            self.pico.step(chip.clock.nanos_to_next_alarm + 1)

    def heap(self) -> Heap:
        """At the node's next wait. The collection is undone, so that the node runs on as it would have."""
        self.run_until_waiting()
        ram = bytes(self.pico.chip.sram)
        before, _ = self._call(self._mem_alloc)
        _, cycles = self._call(self._collect)
        used, _ = self._call(self._mem_alloc)
        free, _ = self._call(self._mem_free)
        self.pico.chip.sram[:] = ram
        return Heap(used, free, before - used, cycles)

    def interrupt(self, patience_s: float = 30) -> bytes:
        """Plug in, and press Ctrl-C until the REPL answers. Returns all that came over USB before it."""
        pico = self.pico
        self.plug_in()
        deadline_s = pico.seconds + patience_s
        while not pico.received.endswith(b">>> "):
            if pico.seconds > deadline_s:
                raise TimeoutError("the node does not stop at Ctrl-C")
            pico.send(b"\x03")
            self.run_until(pico.seconds + 1)
        return pico.enter_raw_repl().partition(b"MicroPython v")[0]

    def read(self, path: str) -> bytes:
        """After `interrupt`: a top-level file, or a folder's files in order of name. Empty if absent."""
        chip, content = self.pico.chip, bytearray()
        registers = chip.core.registers
        self._processor.services[_HAND_OVER] = lambda: content.extend(chip.sram[registers[0] - RAM :][: registers[1]])
        list(self.pico.execute(_READ.format(path=path, service=_HAND_OVER)))
        return bytes(content)

    def check_for_crash(self) -> None:
        """After `interrupt`."""
        if traceback := self.read(CRASH_FILE):
            raise failure("the emulated Pico", with_sources(traceback.decode(errors="replace"), self._lines))

    def _call(self, address: int) -> tuple[int, int]:
        """Call a built-in function while the firmware waits, in no time. Returns its small integer and its cycles."""
        processor, chip = self._processor, self.pico.chip
        core = chip.core
        registers = list(core.registers)
        kept = core.apsr, core.pm, core.event_registered, processor.cycles, processor.cycle_ns
        core.sp -= 64
        for number in range(13):  # for the collector to find
            chip.write_uint32(core.sp + 4 * number, registers[number])
        chip.write_uint32(_RETURN_TO, 0xBE00)
        core.lr, core.pc, core.pm, core.waiting = _RETURN_TO | 1, address & ~1, True, False
        processor.cycle_ns = 1e-6
        processor.run(1e3, 1 << 30)
        result = int(core.registers[0]) >> 1, processor.cycles - kept[3]
        for number, value in enumerate(registers):
            core.registers[number] = value
        core.apsr, core.pm, core.event_registered, processor.cycles, processor.cycle_ns = kept
        core.waiting = True
        return result

    def _on_wait(self, duration_ns: float) -> None:
        if self._clocks.in_lightsleep():
            self._asleep_ns += duration_ns
            self._clocked_until_ns += duration_ns
        else:
            self._idle_ns += duration_ns

    def _count_clock_cycles(self) -> None:
        now_ns = self.pico.chip.clock.nanos
        self._clock_cycles += (now_ns - self._clocked_until_ns) * self._mhz / 1000
        self._clocked_until_ns = now_ns

    def _on_clock_change(self) -> None:
        self._count_clock_cycles()
        self._mhz = self._clocks.mhz
        if self._held_channel is not None and self._clocks.adc_runs():
            channel, self._held_channel = self._held_channel, None
            self._on_adc_read(channel)

    def _on_adc_read(self, channel: int) -> None:
        if not self._clocks.adc_runs():
            self._held_channel = channel
            return
        volts = self._volts.get(_FIRST_ADC_PIN + channel)
        level_v = volts(self.pico.seconds) if volts else 0
        self.pico.chip.adc.channel_values[channel] = min(4095, max(0, round(level_v * _ADC_STEPS_PER_V)))
        self._convert(channel)


def _install(image: Path, files: Mapping[str, bytes]) -> tuple[bytes, list[int]]:
    """What a Pico's flash holds with these files on it; and the addresses of three functions of `gc`."""
    pico = EmulatedPico(image)
    Flash(pico.processor)
    placed: list[Any] = []
    offset = _FLASH_BYTES
    for path, content in files.items():
        pico.chip.flash[offset : offset + len(content)] = content
        placed.append((path, FLASH + offset, len(content)))
        offset += len(content)
    folders = sorted({str(parent) for path in files for parent in PurePosixPath(path).parents[:-1]})
    addresses = list(map(int, pico.execute(_INSTALL.format(folders=folders, files=placed))))
    return bytes(pico.chip.flash[:_FLASH_BYTES]), addresses
