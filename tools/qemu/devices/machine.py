"""What a node uses of an ESP32: its soft timer, one ADC channel, an MPU-6050 on I2C, and a UART."""

# ruff: noqa: PTH123, SIM115
# mypy: disable-error-code="attr-defined"

import time
from array import array

import emulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_US_PER_I2C_BYTE = 23  # nine bits at 400 kHz
_I2C_SETUP_US = 200  # an allowance for ESP-IDF's driver
_SMPLRT_DIV, _USER_CTRL, _FIFO_COUNT_H, _FIFO_R_W, _WHO_AM_I = 0x19, 0x6A, 0x72, 0x74, 0x75
_FIFO_RESET = 0x04


class Pin:
    OPEN_DRAIN = PULL_UP = 0

    def __init__(self, *arguments: int, value: int = 0) -> None:
        pass

    def value(self, level: int = 1) -> int:
        return 1


class Timer:
    period_us = 0

    def __init__(self, number: int) -> None:
        pass

    def init(self, freq: int, callback: "Callable[[object], None]", hard: bool = False) -> None:
        if hard:
            raise ValueError("soft timers only")
        Timer.period_us = 1_000_000 // freq
        emulator.watch()
        emulator.set_timer(Timer.period_us, callback)

    def deinit(self) -> None:
        emulator.set_timer(0, None)


class ADC:
    """`adc.bin` has the microvolts of each sample period. `unread` counts the periods that went by with no reading."""

    ATTN_11DB = 3
    unread = 0

    def __init__(self, pin: Pin, atten: int) -> None:
        self._file = open("adc.bin", "rb")
        self._reading = array("i", (0,))
        self._next = 0
        self._start_us = 0

    def read_uv(self) -> int:
        if not self._next:
            self._start_us = time.ticks_us()
        period_us = Timer.period_us or 1 << 20
        nearest = (time.ticks_us() - self._start_us + period_us // 2) // period_us
        ADC.unread += max(0, nearest - self._next)
        while self._next <= nearest:
            self._file.readinto(self._reading)
            self._next += 1
        return self._reading[0]


class I2C:
    """`fifo.bin` is what the chip's FIFO gives. A transfer keeps the scheduler out for as long as it takes."""

    def __init__(self, number: int, sda: Pin, scl: Pin, freq: int) -> None:
        self._file = open("fifo.bin", "rb")
        self._period_us = 1000
        self._read_until_us = 0

    def writeto_mem(self, address: int, register: int, data: bytearray) -> None:
        emulator.block(_I2C_SETUP_US + (2 + len(data)) * _US_PER_I2C_BYTE)
        if register == _SMPLRT_DIV:
            self._period_us = 1000 * (1 + data[0])
        elif register == _USER_CTRL and data[0] & _FIFO_RESET:
            self._read_until_us = time.ticks_us()

    def readfrom_mem_into(self, address: int, register: int, data: bytearray) -> None:
        emulator.block(_I2C_SETUP_US + (3 + len(data)) * _US_PER_I2C_BYTE)
        if register == _WHO_AM_I:
            data[0] = 0x68
        elif register == _FIFO_COUNT_H:
            held = min(1024, (time.ticks_us() - self._read_until_us) // self._period_us * 6)
            data[0], data[1] = held >> 8, held & 255
        elif register == _FIFO_R_W:
            self._file.readinto(data)
            self._read_until_us += len(data) // 6 * self._period_us


class UART:
    def __init__(self, number: int, baud: int, tx: Pin, rx: Pin, timeout: int) -> None:
        pass

    def write(self, data: bytearray, start: int, count: int) -> int:
        for at in range(start, start + count):  # a slice would be garbage, which a real UART does not make
            print("sent", data[at])
        return count
