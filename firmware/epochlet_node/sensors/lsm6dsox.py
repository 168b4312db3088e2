"""ST's LSM6DSOX, with the gyroscope off. The registers are those of ST's `lsm6dsox-pid` driver."""

from epochlet_node.sensors.chip import OVERFLOWED, Chip
from fixed_point._runtime import const

_FUNC_CFG_ACCESS = const(0x01)
_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_CTRL1_XL = const(0x10)
_CTRL3_C = const(0x12)
_CTRL6_C = const(0x15)
_CTRL9_XL = const(0x18)
_FIFO_STATUS1 = const(0x3A)

_SW_RESET = const(0x01)
_BDU_IF_INC = const(0x44)
_I3C_DISABLE = const(0x02)
_XL_HM_MODE = const(0x10)  # turns the high-performance mode off
_CONTINUOUS = const(6)
_OVERRUN = const(0x4800)  # FIFO_OVR_IA and OVER_RUN_LATCHED, in FIFO_STATUS2


class Lsm6dsox(Chip):
    ADDRESSES = (0x6A, 0x6B)
    ID_REGISTER = 0x0F
    ID = 0x6C
    RATES_HZ = {26: 2, 52: 3, 104: 4, 208: 5, 417: 6, 833: 7}
    RANGES_G = {2: 0, 4: 2, 8: 3, 16: 1}
    FIFO_SAMPLES = 512
    DATA_REGISTER = 0x78
    ENTRY_BYTES = 7  # a tag first; only the accelerometer is batched, so it says nothing new
    BURST_ENTRIES = 192
    FASTEST_BUS_HZ = 1_000_000
    LOW_POWER_HZ = 208

    def configure(self) -> None:
        self._write(_FUNC_CFG_ACCESS, 0)
        self._write(_CTRL3_C, _SW_RESET)  # an earlier program may have batched other things
        for _ in range(20):
            if not self._read(_CTRL3_C) & _SW_RESET:
                break
        self._write(_CTRL9_XL, self._read(_CTRL9_XL) | _I3C_DISABLE)
        self._write(_CTRL3_C, _BDU_IF_INC)
        if self.low_power:
            self._write(_CTRL6_C, _XL_HM_MODE)
        self._write(_FIFO_CTRL3, self._rate_code)
        self._write(_CTRL1_XL, self._rate_code << 4 | self._range_code << 2)

    def flush(self) -> None:
        self._write(_FIFO_CTRL4, 0)
        self._read_pair(_FIFO_STATUS1)  # clears the latched overrun
        self._write(_FIFO_CTRL4, _CONTINUOUS)

    def count(self) -> int:
        status = self._read_pair(_FIFO_STATUS1)
        return OVERFLOWED if status & _OVERRUN else status & 0x3FF

    def sleep(self) -> None:
        self._write(_CTRL1_XL, 0)
