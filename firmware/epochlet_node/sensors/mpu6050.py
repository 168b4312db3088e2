"""InvenSense's MPU-6050, with the gyroscope off. The registers are those of the maker's Motion Driver.

Most modules sold under that name hold a later relative. Those filter the accelerometer by a register of its own,
and their FIFO has half the size.
"""

import time

from epochlet_node.sensors.chip import OVERFLOWED, Chip
from fixed_point._runtime import const

_SMPLRT_DIV = const(0x19)
_CONFIG = const(0x1A)
_GYRO_CONFIG = const(0x1B)
_ACCEL_CONFIG = const(0x1C)
_ACCEL_CONFIG_2 = const(0x1D)  # relatives only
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
_SPARE_BYTES = const(124)
_WAKING_MS = const(6)  # its registers need 5


class Mpu6050(Chip):
    ADDRESSES = (0x68, 0x69)
    ID_REGISTER = 0x75
    ID = 0x68
    RELATIVE_IDS = (0x70, 0x71, 0x73, 0x98)  # MPU-6500, MPU-9250, MPU-9255, ICM-20689
    RATES_HZ = {25: 39, 50: 19, 100: 9, 125: 7, 200: 4, 250: 3, 500: 1, 1000: 0}  # 1 kHz / (1 + code)
    RANGES_G = {2: 0, 4: 1, 8: 2, 16: 3}
    FIFO_SAMPLES = 64  # on a relative; 150 on the MPU-6050 itself
    DATA_REGISTER = 0x74
    HIGH_BYTE = 0

    _safe_bytes = 0

    def configure(self) -> None:
        half_rate_hz = 500 // (1 + self._rate_code)
        low_pass = 1 + (half_rate_hz < 188) + (half_rate_hz < 98) + (half_rate_hz < 42) + (half_rate_hz < 20)
        self._write(_PWR_MGMT_1, 0)
        time.sleep_ms(_WAKING_MS)  # type: ignore[attr-defined]
        self._write(_PWR_MGMT_2, _GYROS_STANDBY)
        self._write(_CONFIG, low_pass)
        self._write(_SMPLRT_DIV, self._rate_code)
        self._write(_ACCEL_CONFIG, self._range_code << 3)
        relative = self.identify() != self.ID
        if relative:
            self._write(_GYRO_CONFIG, 0)  # its FCHOICE_B bits would bypass the rate divider
            self._write(_ACCEL_CONFIG_2, low_pass)  # with the top bits at 0, for a FIFO of 512 bytes
        self._safe_bytes = (512 if relative else 1024) - _SPARE_BYTES

    def flush(self) -> None:
        self._write(_FIFO_EN, 0)
        self._write(_USER_CTRL, 0)
        self._write(_USER_CTRL, _FIFO_RESET)
        self._write(_USER_CTRL, _FIFO_ON)
        self._write(_FIFO_EN, _ACCEL_TO_FIFO)

    def count(self) -> int:
        """The FIFO counts bytes, and its size is no whole number of samples: an overflow would shift the axes.

        So one that is nearly full, and might overflow while it is being read, is given up too.
        """
        held = self._read_pair(_FIFO_COUNT_H)
        return OVERFLOWED if held > self._safe_bytes else held // 6

    def sleep(self) -> None:
        self._write(_PWR_MGMT_1, _SLEEP)
