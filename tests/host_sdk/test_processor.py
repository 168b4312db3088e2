"""Our interpreter against rp2040py's own, which was written by others."""

import numpy as np
import pytest
from rp2040py.rp2040 import RP2040

from epochlet._engines import thumb
from epochlet._engines.emulated_pico import EmulatedPico

RAM = 0x2000_0000
CODE = RAM + 0x3000
EDGES = (0, 1, 31, 32, 33, 0x7FFF_FFFF, 0x8000_0000, 0xFFFF_FFFF)


def differs_in_rp2040py(op, registers, carry):
    """It departs from the ARMv6-M manual in the flags of these, and reads the PC two bytes short in CMP and BX."""
    kind, operand = op >> 6, int(registers[op >> 3 & 7])
    if kind in (0x102, 0x103, 0x104, 0x107):
        return not 0 < operand & 255 <= 32
    if kind == 0x105:
        return carry and registers[op & 7] & 0x7FFF_FFFF == 0x7FFF_FFFF
    if kind == 0x106:
        return not carry and operand == 0x7FFF_FFFF
    return op >> 8 in (0x45, 0x47) and (op >> 3 & 15 >= 14 or op & 0x87 == 0x87)


def test_each_instruction_does_what_it_does_in_rp2040py():
    random = np.random.default_rng(0)
    chip = RP2040()
    core = chip.core
    memories = (core.registers, chip.sram, chip.flash, chip.bootrom)
    registers, ram, flash, rom = (np.frombuffer(memory, np.uint32) for memory in memories)
    used = ram[:0x1000]
    used[:] = random.integers(0, 1 << 31, len(used))
    ours = ram.copy()
    sio = np.zeros(thumb.SIO_WORDS, np.int64)
    ops = [*range(0, 0xF800, 5), *range(0x4000, 0x4800), *range(0x4000, 0x4400), *range(0xB000, 0xC000)]
    compared = 0
    for op in ops:
        values = np.where(random.random(16) < 0.3, random.choice(EDGES, 16), random.integers(0, 1 << 32, 16))
        if 0x5000 <= op < 0x9000 or 0xC000 <= op < 0xD000:
            values = 4 * random.integers(0, 0x200, 16) + random.choice([0, 0, 1, 2])
            values[op >> 8 & 7 if op >= 0xC000 else op >> 3 & 7] += RAM
        values[13], values[15] = RAM + 0x1000, CODE + 2 * (op & 1)
        flags, second = int(random.integers(16)), int(random.integers(0x10000)) | 0xD000
        for memory in (ram, ours):
            memory.view(np.uint16)[values[15] - RAM >> 1 :][:2] = op, second
        mine = values.astype(np.uint32)
        status = thumb.execute(mine, ours, flash, rom, sio, flags, 1, 0.0, 8.0)
        if status & thumb.HANDED_OVER:
            assert list(mine) == list(values) and status == flags | thumb.HANDED_OVER, hex(op)
        elif not differs_in_rp2040py(op, values, flags & 2):
            registers[:], core.apsr, core.pm = values, flags << 28, False
            cycles = core.execute_instruction()
            assert (status >> thumb.STATUS_BITS, status & 15) == (cycles, core.apsr >> 28), hex(op)
            assert list(mine) == list(registers) and bool(status & thumb.PRIMASK) == core.pm, hex(op)
            compared += 1
        assert np.array_equal(ours[:0x1000], used), hex(op)
    assert compared > 0.6 * len(ops)


@pytest.mark.parametrize("sum_", ["-7 // 2, -7 % 2, 7 // -2, 10**9 // 7", "3**200 % 1000003", "round(2**0.5 * 1e5)"])
def test_micropython_computes_as_this_python_does(pico_image, sum_):
    assert list(EmulatedPico(pico_image).execute(f"print(({sum_}))")) == [str(eval(sum_))]
