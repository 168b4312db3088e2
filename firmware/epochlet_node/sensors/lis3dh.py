"""ST's LIS3DH. The registers are those of ST's `lis3dh-pid` driver.

It runs in normal mode. The FIFO keeps ten bits in any mode, so high resolution would only make it slower to settle.
"""

from epochlet_node.sensors.chip import OVERFLOWED, Chip
from fixed_point._runtime import const

_CTRL_REG1 = const(0x20)
_CTRL_REG2 = const(0x21)
_CTRL_REG4 = const(0x23)
_CTRL_REG5 = const(0x24)
_FIFO_CTRL_REG = const(0x2E)
_FIFO_SRC_REG = const(0x2F)

_ALL_AXES = const(0x07)
_FIFO_EN = const(0x40)
_STREAM = const(0x80)
_OVRN_FIFO = const(0x40)


class Lis3dh(Chip):
    ADDRESSES = (0x18, 0x19)
    ID_REGISTER = 0x0F
    ID = 0x33
    RATES_HZ = {25: 3, 50: 4, 100: 5, 200: 6, 400: 7}
    RANGES_G = {2: 0, 4: 1, 8: 2, 16: 3}
    FIFO_SAMPLES = 32
    DATA_REGISTER = 0xA8  # OUT_X_L, with the top bit that makes the address step on
    BURST_ENTRIES = 1  # as ST's driver reads it

    def configure(self) -> None:
        self._write(_CTRL_REG2, 0)
        self._write(_CTRL_REG4, self._range_code << 4)
        self._write(_CTRL_REG5, _FIFO_EN)
        self._write(_CTRL_REG1, self._rate_code << 4 | _ALL_AXES)

    def flush(self) -> None:
        self._write(_FIFO_CTRL_REG, 0)
        self._write(_FIFO_CTRL_REG, _STREAM)

    def count(self) -> int:
        status = self._read(_FIFO_SRC_REG)
        return OVERFLOWED if status & _OVRN_FIFO else status & 0x1F

    def sleep(self) -> None:
        self._write(_CTRL_REG1, 0)
