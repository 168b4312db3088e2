"""Calling machine code on an emulated Cortex-M0+ that has nothing else loaded."""

from typing import Any

from rp2040py.execute_batch import execute_batch
from rp2040py.simulator import Simulator

RAM = 0x2000_0000
FLASH = 0x1000_0000
_RAM_BYTES = 264 * 1024
_STACK_BYTES = 4096
_BREAKPOINT = b"\x00\xbe"
_GUARD = b"\xa5" * 16
_KEPT = {register: 0x1111_1111 * register for register in range(4, 12)}
_RUNAWAY_CYCLES = 2_000_000_000


class BareCore:
    """Arguments that are buffers are copied in and back, and stray writes beside them are caught."""

    def __init__(self) -> None:
        self.cycles = 0
        self._simulator = Simulator()
        self._chip = self._simulator.rp2040
        self._chip.pio = []  # unused, and polled after every instruction
        self._free = FLASH
        self._stop = self.load(_BREAKPOINT)

    def load(self, code: bytes) -> int:
        """Place code on a word boundary. Returns its address."""
        address = self._free
        self._chip.flash[address - FLASH : address - FLASH + len(code)] = code
        self._free += len(code) + -len(code) % 4
        return address

    def call(self, address: int, *arguments: Any) -> int:
        ram, core = self._chip.sram, self._chip.core
        placed: dict[int, tuple[int, memoryview]] = {}
        end = len(_GUARD)
        for register, argument in enumerate(arguments):
            if isinstance(argument, int):
                core.registers[register] = argument & 0xFFFF_FFFF
                continue
            if id(argument) not in placed:
                view = memoryview(argument).cast("B")
                if end + len(view) + len(_GUARD) > _RAM_BYTES - _STACK_BYTES:
                    raise MemoryError("the kernel's buffers do not fit in an RP2040")
                ram[end - len(_GUARD) : end + len(view) + len(_GUARD)] = _GUARD + bytes(view) + _GUARD
                placed[id(argument)] = end, view
                end += len(view) + -len(view) % 4 + 2 * len(_GUARD)
            core.registers[register] = RAM + placed[id(argument)][0]

        kept = {**_KEPT, 13: RAM + _RAM_BYTES}
        for register, value in {**kept, 14: self._stop | 1, 15: address}.items():
            core.registers[register] = value
        before = core.cycles
        self._simulator.stopped = False
        while not self._simulator.stopped:
            execute_batch(self._simulator, 1000)
            if core.cycles - before > _RUNAWAY_CYCLES:
                raise RuntimeError("the kernel does not return")
        self.cycles += core.cycles - before - 1  # less the breakpoint

        if any(core.registers[register] != value for register, value in kept.items()):
            raise RuntimeError("the kernel did not restore its caller's registers")
        for start, view in placed.values():
            stop = start + len(view)
            if ram[start - len(_GUARD) : start] != _GUARD or ram[stop : stop + len(_GUARD)] != _GUARD:
                raise RuntimeError("the kernel wrote outside its buffers")
            if not view.readonly:
                view[:] = ram[start:stop]
        return int(core.registers[0] ^ 0x8000_0000) - 0x8000_0000
