"""Calling machine code on an emulated Cortex-M0+ that has nothing else loaded."""

import struct
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

from epochlet._engines.machine_code import Kernel
from epochlet._engines.processor import Processor

RAM = 0x2000_0000
FLASH = 0x1000_0000
_RAM_BYTES = 264 * 1024
_STACK_BYTES = 4096
_BREAKPOINT = b"\x00\xbe"
_GUARD = b"\xa5" * 16
_KEPT = {register: 0x1111_1111 * register for register in range(4, 12)}
_RUNAWAY_CYCLES = 2_000_000_000
_OBJECTS = RAM + _RAM_BYTES - _STACK_BYTES  # where the arguments of a compiled kernel go, below the stack
_UNBOX = bytes.fromhex("0068 7047")  # ldr r0, [r0]; bx lr


class BareCore:
    """Arguments that are buffers are copied in and back, and stray writes beside them are caught."""

    def __init__(self) -> None:
        self.cycles = 0
        self._processor = Processor()
        self._chip = self._processor.chip
        self._free = FLASH
        self._stop = self.load(_BREAKPOINT)
        # In place of MicroPython's table of functions: the fourth reads an argument, the fifth returns a result.
        unbox = self.load(_UNBOX) | 1
        self._table = self.load(struct.pack("<5I", 0, 0, 0, unbox, unbox + 2))

    def load(self, code: bytes) -> int:
        """Place code on a word boundary. Returns its address."""
        address = self._free
        self._chip.flash[address - FLASH : address - FLASH + len(code)] = code
        self._free += len(code) + -len(code) % 4
        return address

    def load_kernel(self, kernel: Kernel) -> Callable[..., int]:
        """A compiled kernel, to be called with the arguments of its viper source."""
        address = self.load(kernel.linked(self._table))
        return lambda *arguments: self._run(address, arguments, self._as_objects)

    def load_viper(self, code: bytes) -> Callable[..., int]:
        """What viper makes of a kernel that needs nothing of MicroPython but its arguments.

        Viper finds the table of functions by three loads: the function's context (word 1), the context's constants
        (word 3), and the first of those (word 0). One block that points to itself stands for all three.
        """
        function = self.load(struct.pack("<4I", self._table, self._free, 0, self._free))
        address = self.load(code)

        def boxed(values: list[int]) -> list[int]:
            count, start = len(values), _OBJECTS - RAM
            boxes = [_OBJECTS + 4 * (count + place) for place in range(count)]
            self._chip.sram[start : start + 8 * count] = struct.pack(f"<{2 * count}I", *boxes, *values)
            return [function, count, 0, _OBJECTS]

        return lambda *arguments: self._run(address, arguments, boxed)

    def call(self, address: int, *arguments: Any) -> int:
        """Call a C function, or assembly, with up to four arguments."""
        return self._run(address, arguments, lambda values: values)

    def _as_objects(self, values: list[int]) -> list[int]:
        """MicroPython's way to call: the function, the counts of arguments and keywords, and an array of objects."""
        count = len(values)
        objects = [
            (value << 1 | 1) & 0xFFFF_FFFF if value >> 30 in (0, 3) else _OBJECTS + 4 * (count + place)
            for place, value in enumerate(values)
        ]
        start = _OBJECTS - RAM
        self._chip.sram[start : start + 8 * count] = struct.pack(f"<{2 * count}I", *objects, *values)
        return [0, count, 0, _OBJECTS]

    def _run(self, address: int, arguments: Sequence[Any], in_registers: Callable[[list[int]], list[int]]) -> int:
        ram, core = self._chip.sram, self._chip.core
        placed: dict[int, tuple[int, memoryview]] = {}
        end = len(_GUARD)
        values = []
        for argument in arguments:
            if isinstance(argument, Integral):
                values.append(int(argument) & 0xFFFF_FFFF)
                continue
            if id(argument) not in placed:
                view = memoryview(argument).cast("B")
                if end + len(view) + len(_GUARD) > _RAM_BYTES - _STACK_BYTES:
                    raise MemoryError("the kernel's buffers do not fit in an RP2040")
                ram[end - len(_GUARD) : end + len(view) + len(_GUARD)] = _GUARD + bytes(view) + _GUARD
                placed[id(argument)] = end, view
                end += len(view) + -len(view) % 4 + 2 * len(_GUARD)
            values.append(RAM + placed[id(argument)][0])
        for register, value in enumerate(in_registers(values)):
            core.registers[register] = value

        kept = {**_KEPT, 13: RAM + _RAM_BYTES}
        for register, value in {**kept, 14: self._stop | 1, 15: address}.items():
            core.registers[register] = value
        processor = self._processor
        before = processor.cycles
        processor.run(_RUNAWAY_CYCLES * processor.cycle_ns, _RUNAWAY_CYCLES)
        if not processor.at_breakpoint:
            raise RuntimeError("the kernel does not return")
        self.cycles += processor.cycles - before - 1  # less the breakpoint

        if any(core.registers[register] != value for register, value in kept.items()):
            raise RuntimeError("the kernel did not restore its caller's registers")
        changed = []  # found before any is copied back, since one buffer may be a view of another
        for start, view in placed.values():
            stop = start + len(view)
            if ram[start - len(_GUARD) : start] != _GUARD or ram[stop : stop + len(_GUARD)] != _GUARD:
                raise RuntimeError("the kernel wrote outside its buffers")
            if (content := bytes(ram[start:stop])) != view.tobytes():
                changed.append((view, content))
        for view, content in changed:
            view[:] = content
        return int(core.registers[0] ^ 0x8000_0000) - 0x8000_0000
