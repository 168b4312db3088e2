"""An interpreter for the ARMv6-M instructions that touch only registers and memory, compiled by numba.

It works on rp2040py's own registers and memory, with rp2040py's cycle counts, and is some thirty times as fast. It
stops before any instruction that needs the rest of the chip, and leaves that one to rp2040py. The exceptions are what
MicroPython uses all the time: the divider, the spin locks and the timer's count.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Bits of the status word, which `execute` takes and returns. The lowest four are V, C, Z and N.
PRIMASK = 16
EVENT = 32  # a SEV was executed
HANDED_OVER = 64  # the instruction at the PC is for rp2040py
STATUS_BITS = 7

SIO_WORDS = 6
_DIVIDEND, _DIVISOR, _QUOTIENT, _REMAINDER, _DIVIDER_CSR, _LOCKS = range(SIO_WORDS)

_WORD = 0xFFFF_FFFF
_FLASH, _FLASH_BYTES = 0x1000_0000, 16 << 20
_RAM, _RAM_BYTES = 0x2000_0000, 264 << 10
_ROM_BYTES = 16 << 10
_SIO = 0xD000_0000
_TIMERAWH, _TIMERAWL = 0x4005_4024, 0x4005_4028
_NONE = -1

_wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
_unsigned = np.uint64  # as an index, it spares numba the test for a negative one


def _compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}  # nothing is allocated, and nothing raises
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**options)(function)


@_compiled
def _signed(value: int) -> int:
    return (value ^ 0x8000_0000) - 0x8000_0000


@_compiled
def _read_word(address: int, ram: Any, flash: Any, rom: Any) -> int:
    """The word that holds `address`, or _NONE if that is not in memory."""
    if _RAM <= address < _RAM + _RAM_BYTES:
        return _wide(ram[_unsigned(address - _RAM >> 2)])
    if _FLASH <= address < _FLASH + _FLASH_BYTES:
        return _wide(flash[_unsigned(address - _FLASH >> 2)])
    if address < _ROM_BYTES:
        return _wide(rom[_unsigned(address >> 2)])
    return _NONE


@_compiled
def _read_sio(offset: int, sio: Any) -> int:
    if offset == 0:  # CPUID
        return 0
    if 0x60 <= offset < 0x70:
        return int(sio[offset >> 2 & 1])
    if 0x70 <= offset <= 0x78:
        value = int(sio[_QUOTIENT + (offset - 0x70 >> 2)])
        if offset == 0x70:
            sio[_DIVIDER_CSR] &= 1  # no longer dirty
        return value
    if 0x100 <= offset < 0x180:
        lock = 1 << (offset - 0x100 >> 2) & ~sio[_LOCKS]
        sio[_LOCKS] |= lock
        return int(lock)
    return _NONE


@_compiled
def _write_sio(offset: int, value: int, sio: Any) -> bool:
    if 0x100 <= offset < 0x180:
        sio[_LOCKS] &= ~(1 << (offset - 0x100 >> 2))
        return True
    if 0x60 <= offset < 0x70:
        sio[offset >> 2 & 1] = value
        dividend, divisor = sio[_DIVIDEND], sio[_DIVISOR]
        if offset >= 0x68:
            dividend, divisor = _signed(dividend), _signed(divisor)
        quotient = abs(dividend) // abs(divisor) if divisor else -1
        if (dividend < 0) != (divisor < 0):
            quotient = -quotient
        sio[_QUOTIENT] = quotient & _WORD
        sio[_REMAINDER] = dividend - quotient * divisor & _WORD
    elif 0x70 <= offset < 0x78:
        sio[_QUOTIENT + (offset - 0x70 >> 2)] = value
    else:
        return False
    sio[_DIVIDER_CSR] = 3  # ready and dirty
    return True


@_compiled
def _shift(kind: int, value: int, count: int, carry: int) -> tuple[int, int]:
    """LSL, LSR, ASR or ROR, for `kind` 0 to 3. Returns the result and the carry."""
    if count == 0:
        return value, carry
    if kind == 3:
        value = (value >> (count & 31) | value << (-count & 31)) & _WORD
        return value, value >> 31
    count = min(count, 33)
    if kind == 0:
        return value << count & _WORD, value << count >> 32 & 1
    if kind == 2:
        value = _signed(value)
    return value >> count & _WORD, value >> count - 1 & 1


@_compiled
def _add(left: int, right: int, carry: int) -> tuple[int, int, int]:
    """Returns the sum, the carry and the overflow."""
    total = left + right + carry
    return total & _WORD, total >> 32, ((left ^ total) & (right ^ total)) >> 31 & 1


@_compiled
def _holds(condition: int, n: int, z: int, c: int, v: int) -> bool:
    truths = z | c << 1 | n << 2 | v << 3 | (c & ~z) << 4 | (1 ^ n ^ v) << 5 | ((1 ^ n ^ v) & ~z) << 6
    return truths >> (condition >> 1) & 1 != condition & 1


@_compiled
def execute(
    r: Any, ram: Any, flash: Any, rom: Any, sio: Any, status: int, budget: int, timer_ns: float, cycle_ns: float
) -> int:
    """Run until `budget` cycles are spent or an instruction is handed over. Returns cycles << STATUS_BITS | status.

    The registers `r` and the three memories are arrays of 32-bit words. `timer_ns` is the timer's count at the start.
    """
    n, z, c, v = status >> 3 & 1, status >> 2 & 1, status >> 1 & 1, status & 1
    masked = status & PRIMASK
    event = cycles = 0
    pc = _wide(r[15]) & ~1
    while cycles < budget:
        op = _read_word(pc, ram, flash, rom)
        if op == _NONE:
            break
        op = op >> 8 * (pc & 2) & 0xFFFF
        group, low, middle, upper = op >> 11, _unsigned(op & 7), _unsigned(op >> 3 & 7), _unsigned(op >> 8 & 7)
        following = pc + 2
        cost = 1
        result = _NONE  # or what sets N and Z

        if group < 3:  # LSLS, LSRS and ASRS by a constant
            count = op >> 6 & 31
            result, c = _shift(group, _wide(r[middle]), 32 if group and not count else count, c)
            r[low] = result
        elif group == 3:  # ADDS and SUBS with three operands
            value = op >> 6 & 7 if op & 0x400 else _wide(r[_unsigned(op >> 6 & 7)])
            subtracts = op >> 9 & 1
            result, c, v = _add(_wide(r[middle]), value ^ _WORD * subtracts, subtracts)
            r[low] = result
        elif group == 4:  # MOVS
            r[upper] = result = op & 255
        elif group < 8:  # CMP, ADDS and SUBS with a constant
            subtracts = group & 1
            result, c, v = _add(_wide(r[upper]), op & 255 ^ _WORD * subtracts, subtracts)
            if group != 5:
                r[upper] = result
        elif op < 0x4400:  # data processing
            kind, left, right = op >> 6 & 15, _wide(r[low]), _wide(r[middle])
            if kind == 0 or kind == 8:  # ANDS, TST
                result = left & right
            elif kind == 1:  # EORS
                result = left ^ right
            elif kind < 5 or kind == 7:  # LSLS, LSRS, ASRS, RORS
                result, c = _shift(min(kind - 2, 3), left, right & 255, c)
            elif kind == 5:  # ADCS
                result, c, v = _add(left, right, c)
            elif kind == 6:  # SBCS
                result, c, v = _add(left, right ^ _WORD, c)
            elif kind == 9:  # RSBS
                result, c, v = _add(0, right ^ _WORD, 1)
            elif kind == 10:  # CMP
                result, c, v = _add(left, right ^ _WORD, 1)
            elif kind == 11:  # CMN
                result, c, v = _add(left, right, 0)
            elif kind == 12:  # ORRS
                result = left | right
            elif kind == 13:  # MULS
                result = _signed(left) * _signed(right) & _WORD
            elif kind == 14:  # BICS
                result = left & ~right
            else:  # MVNS
                result = right ^ _WORD
            if kind != 8 and kind != 10 and kind != 11:
                r[low] = result
        elif group == 8:  # ADD, CMP and MOV with any register; BX and BLX
            r[15] = pc + 4
            kind, target, value = op >> 8 & 3, op >> 4 & 8 | op & 7, _wide(r[_unsigned(op >> 3 & 15)])
            if kind == 1:
                result, c, v = _add(_wide(r[_unsigned(target)]), value ^ _WORD, 1)
            elif kind == 3:
                if value >> 28 == 15 or op & 7:  # a return from an exception, or undefined
                    break
                if op & 0x80:
                    r[14] = following | 1
                following, cost = value & ~1, 2
            else:
                if kind == 0:
                    value = value + _wide(r[_unsigned(target)]) & _WORD
                if target == 15:
                    following, cost = value & ~1, 2
                else:
                    r[_unsigned(target)] = value & ~3 if target == 13 else value
        elif group < 20:  # loads and stores of one value
            register, size, loads, extends = low, 4, group & 1, False
            if group == 9:
                register, address = upper, (pc + 4 & ~3) + 4 * (op & 255)
            elif group >= 18:
                register, address = upper, _wide(r[13]) + 4 * (op & 255)
            elif group >= 12:
                size = 4 if group < 14 else 1 if group < 16 else 2
                address = _wide(r[middle]) + size * (op >> 6 & 31)
            else:  # STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB and LDRSH, with the offset in a register
                kind = op >> 9 & 7
                size, loads, extends = 0x21241124 >> 4 * kind & 15, int(kind >= 3), kind & 3 == 3
                address = _wide(r[middle]) + _wide(r[_unsigned(op >> 6 & 7)])
            address &= _WORD
            if address & size - 1:
                break
            cost, ones, place = 2, (1 << 8 * size) - 1, 8 * (address & 3)
            if loads:
                value = _read_word(address, ram, flash, rom)
                if value == _NONE and size == 4:
                    if _TIMERAWH <= address <= _TIMERAWL:
                        micros = int((timer_ns + cycles * cycle_ns) / 1000)
                        value, cost = micros & _WORD if address == _TIMERAWL else micros >> 32, 4
                    else:
                        value, cost = _read_sio(address - _SIO, sio), 1
                if value == _NONE:
                    break
                value = value >> place & ones
                r[register] = value - (ones + 1) if extends and value > ones >> 1 else value
            elif _RAM <= address < _RAM + _RAM_BYTES:
                at = _unsigned(address - _RAM >> 2)
                ram[at] = ram[at] & ~(ones << place) | (r[register] & ones) << place
            elif size == 4 and _write_sio(address - _SIO, _wide(r[register]), sio):
                cost = 1
            else:
                break
        elif group == 26 or group == 27:  # B, with a condition
            if op >> 8 >= 0xDE:
                break
            if _holds(op >> 8 & 15, n, z, c, v):
                following, cost = pc + 4 + 2 * ((op & 255 ^ 128) - 128), 2
        elif group == 28:  # B
            following, cost = pc + 4 + 2 * ((op & 2047 ^ 1024) - 1024), 2
        elif group < 22:  # ADR, and ADD from SP
            r[upper] = (pc + 4 & ~3 if group == 20 else _wide(r[13])) + 4 * (op & 255)
        elif group == 24 or group == 25 or op & 0xF600 == 0xB400:  # STM and LDM; PUSH and POP
            loads, stack = group & 1, group < 24
            base = _unsigned(13) if stack else upper
            linked = op >> 8 & 1 if stack else 0
            count = linked
            for index in range(8):
                count += op >> index & 1
            first = _wide(r[base]) - (4 * count if stack and not loads else 0)
            if first & 3 or not _RAM <= first <= _RAM + _RAM_BYTES - 4 * count:
                if not (loads and not stack and first & 3 == 0 and first < _FLASH + _FLASH_BYTES - 32):
                    break
                if first < _FLASH and first > _ROM_BYTES - 32:
                    break
            cost += count - linked
            if linked and loads:
                value = _read_word(first + 4 * count - 4, ram, flash, rom)
                if value >> 28 == 15:  # a return from an exception
                    break
                following, cost = value & ~1, cost + 2
            elif linked:
                ram[_unsigned((first - _RAM >> 2) + count - 1)] = r[14]
            address = first
            for index in range(8):
                if op >> index & 1:
                    if loads:
                        r[index] = _read_word(address, ram, flash, rom)
                    else:
                        ram[_unsigned(address - _RAM >> 2)] = r[index]
                    address += 4
            if stack or not op >> (op >> 8 & 7) & 1:
                r[base] = first if stack and not loads else first + 4 * count
        elif op >> 8 == 0xB0:  # ADD and SUB with SP
            r[13] = _wide(r[13]) + (-4 if op & 128 else 4) * (op & 127)
        elif op >> 8 == 0xB2:  # SXTH, SXTB, UXTH, UXTB
            ones = 0xFF if op & 64 else 0xFFFF
            value = _wide(r[middle]) & ones
            r[low] = value - (ones + 1) if not op & 128 and value > ones >> 1 else value
        elif op >> 8 == 0xBA and op >> 6 & 3 != 2:  # REV, REV16, REVSH
            value = _wide(r[middle])
            value = value >> 8 & 0xFF00FF | (value & 0xFF00FF) << 8
            if op & 128:
                value = (value & 0xFFFF ^ 0x8000) - 0x8000
            r[low] = value if op & 64 else value >> 16 | value << 16
        elif op == 0xB672:  # CPSID
            masked = PRIMASK
        elif op == 0xB662:  # CPSIE. Only an interrupt that came while they were off can be waiting.
            if status & PRIMASK:
                break
            masked = 0
        elif op == 0xBF40:  # SEV
            event = EVENT
        elif group == 30:
            second = _read_word(pc + 2, ram, flash, rom) >> 8 * (pc + 2 & 2) & 0xFFFF
            following, cost = pc + 4, 3
            if second & 0xD000 == 0xD000:  # BL
                sign = op >> 10 & 1
                high_bits = (second >> 13 & 1 ^ sign ^ 1) << 23 | (second >> 11 & 1 ^ sign ^ 1) << 22
                r[14] = following | 1
                following += (high_bits | (op & 1023) << 12 | (second & 2047) << 1) - (sign << 24)
            elif op == 0xF3EF and second & 0xF0FF == 0x8010:  # MRS from PRIMASK
                r[_unsigned(second >> 8 & 15)] = masked // PRIMASK
            elif op & 0xFFF0 == 0xF380 and second == 0x8810:  # MSR to PRIMASK
                value = _wide(r[_unsigned(op & 15)]) & 1
                if status & PRIMASK and not value:
                    break
                masked = PRIMASK * value
            elif op != 0xF3BF:  # not a barrier either
                break
        elif op != 0xBF00:  # NOP
            break

        if result != _NONE:
            n, z = result >> 31, int(result == 0)
        pc = following & _WORD
        cycles += cost
    r[15] = pc
    handed_over = HANDED_OVER if cycles < budget else 0
    return int(cycles << STATUS_BITS | handed_over | event | masked | n << 3 | z << 2 | c << 1 | v)
