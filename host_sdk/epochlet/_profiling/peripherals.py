"""What rp2040py leaves out and a battery feels: the system clock's speed, and the time that I2C and the flash take."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from rp2040py.peripherals.i2c import R_TX_EMPTY, I2CMode
from rp2040py.peripherals.peripheral import BasePeripheral

from epochlet._engines.processor import Processor

if TYPE_CHECKING:
    from epochlet._profiling.sensor_models import Model

ERASE_S = 0.045
PROGRAM_S = 0.0008
"""For a sector of 4 KB and a page of 256 bytes: a W25Q's typical 45 and 0.7 ms, and 0.1 ms to send the page."""

_CRYSTAL_MHZ = 12
_PLL_SYS, _CLOCKS = 0x40028, 0x40008  # as rp2040py numbers its peripherals
_PLL_PWR, _PLL_FBDIV, _PLL_PRIM = 4, 8, 12
_ENABLE = 1 << 11
_RETURN = 0x4770  # bx lr
_BKPT = 0xBE00


class _Pll(BasePeripheral):
    """Always locked. What is written to it is kept in `registers`."""

    def __init__(self, chip: Any, on_change: Callable[[], None]) -> None:
        super().__init__(chip, "PLL_SYS")
        self.registers = {_PLL_PWR: 0x2D, _PLL_FBDIV: 0, _PLL_PRIM: 0x77000}
        self._on_change = on_change

    def read_uint32(self, offset: int) -> int:
        return self.registers.get(offset, 0) if offset else 1 << 31 | (not self.registers[_PLL_PWR] & 1)

    def write_uint32(self, offset: int, value: int) -> None:
        self.registers[offset] = value
        self._on_change()

    def mhz(self) -> float:
        dividers = self.registers[_PLL_PRIM]
        return _CRYSTAL_MHZ * self.registers[_PLL_FBDIV] / max(1, (dividers >> 16 & 7) * (dividers >> 12 & 7))


class Clocks:
    """Sets the processor's speed from the clock registers, by section 2.15 of the RP2040 data sheet.

    `on_change` is called after any of them is written.
    """

    def __init__(self, processor: Processor, on_change: Callable[[], None]) -> None:
        self.mhz: float = _CRYSTAL_MHZ
        self._processor = processor
        self._on_change = on_change
        self._registers = processor.chip.clocks
        self._pll = processor.chip.peripherals[_PLL_SYS] = _Pll(processor.chip, self._update)
        write = self._registers.write_uint32

        def watched(offset: int, value: int) -> None:
            write(offset, value)
            self._update()

        self._registers.write_uint32 = watched

    def adc_runs(self) -> bool:
        return bool(self._registers.adc_ctrl & _ENABLE)

    def in_lightsleep(self) -> bool:
        """For a core that waits: whether it does so on the crystal, with the system PLL and the ADC's clock off."""
        return not self._registers.sys_ctrl & 1 and bool(self._pll.registers[_PLL_PWR] & 1) and not self.adc_runs()

    def _update(self) -> None:
        control = self._registers.sys_ctrl
        source_mhz = {0: self._pll.mhz(), 1: 48}.get(control >> 5 & 7, _CRYSTAL_MHZ) if control & 1 else _CRYSTAL_MHZ
        self.mhz = (source_mhz or _CRYSTAL_MHZ) * 256 / (self._registers.sys_div or 256)
        self._processor.cycle_ns = 1000 / self.mhz
        self._on_change()


class Flash:
    """Takes the place of the boot ROM's routines for the flash, to count what they do and to let its time pass."""

    def __init__(self, processor: Processor) -> None:
        self.erases = self.programs = 0  # of sectors and of pages
        self._chip = chip = processor.chip
        rom = np.frombuffer(chip.bootrom, np.uint16)
        routines = {}
        entry = rom[0x14 // 2] // 2  # the table of functions: two letters and an address for each
        while rom[entry]:
            routines[rom[entry].tobytes()] = rom[entry + 1] // 2
            entry += 2
        for number, (name, service) in enumerate({b"RE": self._erase, b"RP": self._program}.items(), 1):
            rom[routines[name] :][:2] = _BKPT | number, _RETURN
            processor.services[number] = service

    def seconds(self) -> float:
        return self.erases * ERASE_S + self.programs * PROGRAM_S

    def _erase(self) -> None:
        start, length = self._chip.core.registers[0], self._chip.core.registers[1]
        self._chip.flash[start : start + length] = b"\xff" * length
        self.erases += length // 4096
        self._chip.clock.tick(length // 4096 * ERASE_S * 1e9)

    def _program(self) -> None:
        start, source, length = self._chip.core.registers[:3]
        held = np.frombuffer(self._chip.flash, np.uint8, length, start)
        held &= np.frombuffer(self._chip.sram, np.uint8, length, source - 0x2000_0000)  # bits can only be cleared
        self.programs += length // 256
        self._chip.clock.tick(length // 256 * PROGRAM_S * 1e9)


class Bus:
    """A chip on an I2C controller. Each byte takes nine periods of the clock that the controller is set to."""

    def __init__(self, processor: Processor, controller: Any, model: "Model") -> None:
        self.seconds = 0.0
        self._processor = processor
        self._controller = controller
        self._model = model
        self._tick = processor.chip.clock.tick
        self._byte_ns = 0.0
        controller.on_connect, controller.on_stop = self._connect, self._stop
        controller.on_write_byte, controller.on_read_byte = self._write, self._read

    def _pass_bytes(self, count: float) -> None:
        self.seconds += count * self._byte_ns / 1e9
        self._tick(count * self._byte_ns)

    def _connect(self, address: int, mode: I2CMode) -> None:
        controller, model = self._controller, self._model
        # The controller adds its spike filter and eight cycles to the two counts (section 4.3.14).
        period = controller.scl_low_period + controller.scl_high_period + controller._spikelen + 8
        self._byte_ns = 9 * period * self._processor.cycle_ns
        self._pass_bytes(1.25)  # the address, and the start and stop conditions
        answers = model.present and address == model.address
        if answers:
            model.begin(reading=mode == I2CMode.READ)
        controller.complete_connect(answers)
        if not answers:  # the abort has emptied the FIFO, which the SDK waits for and rp2040py does not signal
            controller._set_interrupts(R_TX_EMPTY)

    def _write(self, byte: int) -> None:
        self._pass_bytes(1)
        self._model.write(byte)
        self._controller.complete_write(True)

    def _read(self, acknowledged: bool) -> None:
        self._pass_bytes(1)
        self._controller.complete_read(self._model.read())

    def _stop(self) -> None:
        self._model.end()
        self._controller.complete_stop()
