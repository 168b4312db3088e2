"""InvenSense's MPU-6050, with the gyroscope off. The registers are those of the maker's Motion Driver."""

import time

from epochlet_node.sensors.chip import OVERFLOWED, Chip
from fixed_point._runtime import const

_SMPLRT_DIV = const(0x19)
_CONFIG = const(0x1A)
_ACCEL_CONFIG = const(0x1C)
_FIFO_EN = const(0x23)
_USER_CTRL = const(0x6A)
_PWR_MGMT_1 = const(0x6B)
_PWR_MGMT_2 = const(0x6C)
_FIFO_COUNT_H = const(0x72)

_GYROS_STANDBY = const(0x07)
_SLEEP = const(0x40)
_ACCEL_TO_FIFO = const(0x08)
_FIFO_ON = const(0x40)
_FIFO_RESET = const(0x04)
_SAFE_BYTES = const(900)
_WAKING_MS = const(6)  # its registers need 5


class Mpu6050(Chip):
    ADDRESSES = (0x68, 0x69)
    ID_REGISTER = 0x75
    ID = 0x68
    RATES_HZ = {25: 39, 50: 19, 100: 9, 125: 7, 200: 4, 250: 3, 500: 1, 1000: 0}  # 1 kHz / (1 + code)
    RANGES_G = {2: 0, 4: 1, 8: 2, 16: 3}
    FIFO_ROWS = 150
    DATA_REGISTER = 0x74
    HIGH_BYTE = 0

    def configure(self) -> None:
        half_rate_hz = 500 // (1 + self._rate_code)
        low_pass = 1 + (half_rate_hz < 188) + (half_rate_hz < 98) + (half_rate_hz < 42) + (half_rate_hz < 20)
        self._write(_PWR_MGMT_1, 0)
        time.sleep_ms(_WAKING_MS)  # type: ignore[attr-defined]
        self._write(_PWR_MGMT_2, _GYROS_STANDBY)
        self._write(_CONFIG, low_pass)
        self._write(_SMPLRT_DIV, self._rate_code)
        self._write(_ACCEL_CONFIG, self._range_code << 3)

    def flush(self) -> None:
        self._write(_FIFO_EN, 0)
        self._write(_USER_CTRL, 0)
        self._write(_USER_CTRL, _FIFO_RESET)
        self._write(_USER_CTRL, _FIFO_ON)
        self._write(_FIFO_EN, _ACCEL_TO_FIFO)

    def count(self) -> int:
        """The FIFO counts bytes, and its 1024 are no whole number of rows: an overflow would shift the axes.

        So one that is nearly full, and might overflow while it is being read, is given up too.
        """
        held = self._read_pair(_FIFO_COUNT_H)
        return OVERFLOWED if held > _SAFE_BYTES else held // 6

    def sleep(self) -> None:
        self._write(_PWR_MGMT_1, _SLEEP)
