"""The accelerometers as an I2C master meets them, byte by byte.

Written from the makers' register maps, with nothing imported from the drivers. A model refuses a write to
a register that it does not know, gives samples only when it is set up to, and starts from reset values.
"""

import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from epochlet._stream.arrays import Floats


class Model(ABC):
    """`signal(time_s)` gives three axes in g. `clock()` gives seconds; the chip's own runs `speed` times as fast."""

    ADDRESS: int
    RESET: tuple[tuple[int, int], ...]  # each register, and its value after a reset
    WRITABLE: tuple[int, ...]

    def __init__(
        self, signal: Callable[[float], Any], clock: Callable[[], float], speed: float = 1.0, address: int | None = None
    ) -> None:
        self.signal, self.clock, self.speed = signal, clock, speed
        self.address = address or self.ADDRESS
        self.present = True
        self.power_on()

    def power_on(self) -> None:
        self.registers = dict(self.RESET)
        self.fifo: deque[Any] = deque()
        self.overrun = False
        self._next_s: float | None = None
        self.jammed, self._zeros, self._lines = False, 0, {"sda": 1, "scl": 1}

    @abstractmethod
    def rate_hz(self) -> float:
        """The nominal ODR that the registers select; 0 while the chip does not measure."""

    @abstractmethod
    def batching(self) -> bool:
        """Whether samples go into the FIFO."""

    @abstractmethod
    def push(self, values_g: Floats) -> None: ...

    @abstractmethod
    def written(self, register: int, value: int) -> None: ...

    @abstractmethod
    def read(self) -> int: ...

    def jam(self, clocks: int) -> None:
        """As after a transfer that was cut short: it holds SDA low for so many clocks, and then awaits a start."""
        self.jammed, self._zeros = True, clocks

    def holds_sda(self) -> bool:
        return self._zeros > 0

    def line(self, name: str, level: int) -> None:
        """The master drives a line itself."""
        falling, self._lines[name] = self._lines[name] > level, level
        if falling and name == "scl":
            self._zeros = max(0, self._zeros - 1)
        elif falling and self._lines["scl"] and not self._zeros:
            self.jammed = False

    def bandwidth_hz(self) -> float:
        """Of the low-pass before the FIFO."""
        return self.rate_hz() / 2

    def asleep(self) -> bool:
        return not self.rate_hz()

    def begin(self, reading: bool) -> None:
        self._addressed = reading
        now_s = self.clock()
        rate_hz = self.rate_hz() * self.speed
        if not rate_hz:
            self._next_s = None
        elif self._next_s is None:
            self._next_s = now_s + 1 / rate_hz
        while self._next_s is not None and self._next_s <= now_s:
            if self.batching():
                self.push(np.asarray(self.signal(self._next_s)))
            self._next_s += 1 / rate_hz

    def write(self, byte: int) -> None:
        if not self._addressed:
            self._addressed = True
            self.point(byte)
            return
        assert self.pointer in self.WRITABLE, f"write to {self.pointer:#x}"
        self.registers[self.pointer] = byte
        self.written(self.pointer, byte)
        self.pointer += 1
        self.begin(reading=True)

    def point(self, byte: int) -> None:
        self.pointer = byte

    def end(self) -> None:  # noqa: B027
        """A stop condition."""

    def keep(self, entry: Any, depth: int) -> None:
        if len(self.fifo) == depth:
            self.fifo.popleft()
            self.overrun = True
        self.fifo.append(entry)


def _words(values_g: Floats, g_per_step: float, bits: int, order: str = "<") -> bytes:
    """Left-justified in 16 bits."""
    top = (1 << bits - 1) - 1
    steps = [max(-top - 1, min(top, round(value_g / g_per_step))) << 16 - bits for value_g in values_g.tolist()]
    return struct.pack(f"{order}3h", *steps)


class Lsm6dsox(Model):
    ADDRESS = 0x6A
    RESET = ((0x01, 0), (0x09, 0), (0x0A, 0), (0x0F, 0x6C), (0x10, 0), (0x12, 0x04), (0x15, 0), (0x18, 0xE0))
    WRITABLE = (0x01, 0x09, 0x0A, 0x10, 0x12, 0x15, 0x18)

    def rate_hz(self) -> float:
        return (0, 12.5, 26, 52, 104, 208, 417, 833, 1667, 3333, 6667)[self.registers[0x10] >> 4]

    def bandwidth_hz(self) -> float:
        return self.rate_hz() / (4 if self.registers[0x10] & 2 else 2)

    def batching(self) -> bool:
        return self.registers[0x0A] & 7 == 6 and self.registers[0x09] == self.registers[0x10] >> 4

    def push(self, values_g: Floats) -> None:
        mg = (0.061, 0.488, 0.122, 0.244)[self.registers[0x10] >> 2 & 3]
        self.keep(bytes([2 << 3]) + _words(values_g, mg / 1000, 16), 512)

    def written(self, register: int, value: int) -> None:
        if register == 0x12 and value & 1:
            self.power_on()
        if register == 0x0A and value & 7 == 0:
            self.fifo.clear()

    def read(self) -> int:
        register = self.pointer
        if self.registers[0x12] & 4:
            self.pointer = 0x78 if register == 0x7E else register + 1
        if register == 0x3A:
            return len(self.fifo) & 255
        if register == 0x3B:
            latched, self.overrun = self.overrun, False
            return len(self.fifo) >> 8 | latched << 3 | (latched and len(self.fifo) == 512) << 6
        if register >= 0x78:
            return int((self.fifo.popleft() if register == 0x7E else self.fifo[0])[register - 0x78])
        return self.registers[register]


class Lis3dh(Model):
    ADDRESS = 0x18
    RESET = ((0x0F, 0x33), (0x20, 0x07), (0x21, 0), (0x23, 0), (0x24, 0), (0x2E, 0))
    WRITABLE = (0x20, 0x21, 0x23, 0x24, 0x2E)

    def rate_hz(self) -> float:
        return (0, 1, 10, 25, 50, 100, 200, 400)[self.registers[0x20] >> 4]

    def batching(self) -> bool:
        return bool(self.registers[0x20] & 15 == 7 and self.registers[0x24] & 0x40 and self.registers[0x2E] >> 6 == 2)

    def push(self, values_g: Floats) -> None:
        """The FIFO is ten bits wide in any mode."""
        mg = (4, 8, 16, 48)[self.registers[0x23] >> 4 & 3]
        self.keep(_words(values_g, mg / 1000, 10), 32)

    def point(self, byte: int) -> None:
        self.pointer, self._steps = byte & 127, byte >> 7

    def written(self, register: int, value: int) -> None:
        if register == 0x2E and value >> 6 == 0:
            self.fifo.clear()

    def read(self) -> int:
        register = self.pointer
        if self._steps:
            self.pointer += 1
        if register == 0x2F:
            return len(self.fifo) & 31 | (not self.fifo) << 5 | (len(self.fifo) == 32) << 6
        if 0x28 <= register <= 0x2D:
            return int((self.fifo.popleft() if register == 0x2D else self.fifo[0])[register - 0x28])
        return self.registers[register]


class Adxl345(Model):
    """At 3.3 V, where the data sheet gives x and y 265 LSB/g. z keeps the 256 of 2.5 V."""

    ADDRESS = 0x53
    RESET = ((0x00, 0xE5), (0x2C, 0x0A), (0x2D, 0), (0x31, 0), (0x38, 0))
    WRITABLE = (0x2C, 0x2D, 0x31, 0x38)
    _was_read = False

    def rate_hz(self) -> float:
        return 3200 / 2 ** (15 - (self.registers[0x2C] & 15)) if self.registers[0x2D] == 8 else 0

    def batching(self) -> bool:
        return self.registers[0x38] >> 6 == 2

    def push(self, values_g: Floats) -> None:
        form = self.registers[0x31]
        bits = 10 + (form & 3 if form & 8 else 0)
        words = np.frombuffer(_words(values_g * [265 / 256, 265 / 256, 1], (4 << (form & 3)) / 2**bits, bits), "<i2")
        self.keep((words if form & 4 else words >> 16 - bits).tobytes(), 33)

    def written(self, register: int, value: int) -> None:
        if register == 0x38 and value >> 6 == 0:
            self.fifo.clear()

    def read(self) -> int:
        register = self.pointer
        self.pointer += 1
        if 0x32 <= register <= 0x37:
            self._was_read = True
            return int(self.fifo[0][register - 0x32])
        return min(32, len(self.fifo)) if register == 0x39 else self.registers[register]

    def end(self) -> None:
        if self._was_read:
            self.fifo.popleft()
        self._was_read = False


class Mpu6050(Model):
    """Its FIFO holds bytes. `torn` of the newest row's are not in it yet when it is counted."""

    ADDRESS = 0x68
    RESET: tuple[tuple[int, int], ...] = (
        (0x19, 0),
        (0x1A, 0),
        (0x1C, 0),
        (0x23, 0),
        (0x6A, 0),
        (0x6B, 0x40),
        (0x6C, 0),
        (0x75, 0x68),
    )
    WRITABLE: tuple[int, ...] = (0x19, 0x1A, 0x1C, 0x23, 0x6A, 0x6B, 0x6C)
    torn = 0
    fifo_bytes = 1024
    _awake_s = 0.0

    def rate_hz(self) -> float:
        if self.registers[0x6B] & 0x60 or self.registers[0x6C] & 0x38:
            return 0
        return (8000 if self.registers[0x1A] in (0, 7) else 1000) / (1 + self.registers[0x19])

    def bandwidth_hz(self) -> float:
        return (260, 184, 94, 44, 21, 10, 5)[self.registers[0x1A] & 7]

    def asleep(self) -> bool:
        return bool(self.registers[0x6B] & 0x40)

    def batching(self) -> bool:
        return bool(self.registers[0x6A] & 0x40 and self.registers[0x23] == 0x08)

    def push(self, values_g: Floats) -> None:
        for byte in _words(values_g, 1 / (16384 >> (self.registers[0x1C] >> 3)), 16, ">"):
            self.keep(byte, self.fifo_bytes)

    def written(self, register: int, value: int) -> None:
        if register == 0x6B:
            self._awake_s = self.clock() + 0.005
        else:
            assert self.clock() >= self._awake_s, "written to while it wakes"
        if register == 0x6A and value & 0x44 == 0x04:  # the reset works only while the FIFO is off
            self.fifo.clear()

    def read(self) -> int:
        register = self.pointer
        if register == 0x74:
            return int(self.fifo.popleft())
        self.pointer += 1
        count = max(0, len(self.fifo) - self.torn)
        return count >> 8 if register == 0x72 else count & 255 if register == 0x73 else self.registers[register]


class Mpu6500(Mpu6050):
    """CONFIG filters only the gyroscope here. The accelerometer has ACCEL_CONFIG_2."""

    RESET: tuple[tuple[int, int], ...] = (*Mpu6050.RESET, (0x1B, 0), (0x1D, 0), (0x6B, 0x01), (0x75, 0x70))
    WRITABLE = (*Mpu6050.WRITABLE, 0x1B, 0x1D)
    BANDWIDTHS_HZ: tuple[float, ...] = (460, 184, 92, 41, 20, 10, 5, 460)

    @property
    def fifo_bytes(self) -> int:  # type: ignore[override]
        return 512 << (self.registers[0x1D] >> 6)

    def rate_hz(self) -> float:
        divided = super().rate_hz()
        return 32_000 if divided and self.registers[0x1B] & 3 else divided

    def bandwidth_hz(self) -> float:
        return 1130 if self.registers[0x1D] & 8 else self.BANDWIDTHS_HZ[self.registers[0x1D] & 7]


class Icm20689(Mpu6500):
    RESET = (*Mpu6500.RESET, (0x6B, 0x40), (0x75, 0x98))
    BANDWIDTHS_HZ = (218.1, 218.1, 99, 44.8, 21.2, 10.2, 5.1, 420)


MODELS: dict[str, type[Model]] = {"lsm6dsox": Lsm6dsox, "lis3dh": Lis3dh, "adxl345": Adxl345, "mpu6050": Mpu6050}
