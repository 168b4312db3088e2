"""Analog Devices' ADXL345, at full resolution. The registers are those of the maker's no-OS driver."""

from epochlet_node.sensors.chip import OVERFLOWED, Chip
from fixed_point._runtime import const, micropython, ptr16

_BW_RATE = const(0x2C)
_POWER_CTL = const(0x2D)
_DATA_FORMAT = const(0x31)
_FIFO_CTL = const(0x38)
_FIFO_STATUS = const(0x39)

_LOW_POWER = const(0x10)
_MEASURE = const(0x08)
_FULL_RES_LEFT_JUSTIFIED = const(0x0C)  # the range then spans 16 bits, which leaves room for interpolating
_STREAM = const(0x80)


@micropython.viper
def _level_z(ring: ptr16, sample: int, count: int) -> int:
    """At 3.3 V, x and y have 265 LSB/g and z has 256. Features need one scale, so z is raised, and saturates."""
    at = 3 * sample + 2
    for _ in range(count):
        value = ((((int(ring[at]) & 0xFFFF) ^ 0x8000) - 0x8000) * 265 + 128) >> 8
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        ring[at] = value
        at += 3
    return 0


class Adxl345(Chip):
    ADDRESSES = (0x53, 0x1D)
    ID_REGISTER = 0x00
    ID = 0xE5
    RATES_HZ = {25: 8, 50: 9, 100: 10, 200: 11, 400: 12}
    RANGES_G = {2: 0, 4: 1, 8: 2, 16: 3}
    FIFO_SAMPLES = 32
    DATA_REGISTER = 0x32
    BURST_ENTRIES = 1  # the FIFO moves on only when a read ends
    LOW_POWER_HZ = 400

    def configure(self) -> None:
        self._write(_POWER_CTL, 0)
        self._write(_BW_RATE, self._rate_code | (_LOW_POWER if self.low_power else 0))
        self._write(_DATA_FORMAT, _FULL_RES_LEFT_JUSTIFIED | self._range_code)
        self._write(_POWER_CTL, _MEASURE)

    def flush(self) -> None:
        self._write(_FIFO_CTL, 0)
        self._write(_FIFO_CTL, _STREAM)

    def count(self) -> int:
        entries = self._read(_FIFO_STATUS) & 0x3F
        return OVERFLOWED if entries >= self.FIFO_SAMPLES else entries

    def fetch(self, ring: ptr16, sample: int, count: int) -> None:
        super().fetch(ring, sample, count)
        _level_z(ring, sample, count)

    def sleep(self) -> None:
        self._write(_POWER_CTL, 0)
