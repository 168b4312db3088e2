"""What the accelerometers have in common: registers on I2C, and a FIFO that is read in bursts."""

from fixed_point._runtime import const, micropython, ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

OVERFLOWED = const(-1)


@micropython.viper
def _unpack(ring: ptr16, at: int, raw: ptr8, entries: int, entry_bytes: int, high_byte: int) -> int:
    """The last six bytes of each entry are x, y and z."""
    high = entry_bytes - 6 + high_byte
    to_low = 1 - 2 * high_byte
    for _ in range(entries):
        low = high + to_low
        ring[at] = ((int(raw[high]) ^ 128) - 128 << 8) | int(raw[low])
        ring[at + 1] = ((int(raw[high + 2]) ^ 128) - 128 << 8) | int(raw[low + 2])
        ring[at + 2] = ((int(raw[high + 4]) ^ 128) - 128 << 8) | int(raw[low + 4])
        at += 3
        high += entry_bytes
    return 0


class Chip:
    """Every method raises OSError when the chip does not answer. `bus` is a `machine.I2C`."""

    ADDRESSES: "tuple[int, ...]"
    ID_REGISTER: int
    ID: int
    RELATIVE_IDS: "tuple[int, ...]" = ()  # of other chips that the driver can run
    RATES_HZ: "dict[float, int]"  # the register's code for each
    RANGES_G: "dict[int, int]"
    FIFO_SAMPLES: int
    DATA_REGISTER: int
    ENTRY_BYTES = 6
    HIGH_BYTE = 1  # which of a value's two
    BURST_ENTRIES = 8  # at most, in one read; below 8, or a multiple of 8
    FASTEST_BUS_HZ = 400_000
    LOW_POWER_HZ = 0  # the highest rate at which it has a mode with less current and more noise

    low_power = False  # whether `configure` is to choose that mode

    def __init__(self, bus: "Any", rate_code: int, range_code: int) -> None:
        self.address = self.ADDRESSES[0]
        self.bus = bus
        self._rate_code = rate_code
        self._range_code = range_code
        self._raw = bytearray(self.BURST_ENTRIES * self.ENTRY_BYTES)
        view = memoryview(self._raw)
        # A slice would be allocated at each read, so these are made once: of 0 to 7 entries, then of 8, 16, ...
        counts = (count for count in range(self.BURST_ENTRIES + 1) if count < 8 or count % 8 == 0)
        self._bursts = [view[: count * self.ENTRY_BYTES] for count in counts]
        self.set_speed(self.FASTEST_BUS_HZ)
        self._one = view[:1]
        self._two = view[:2]

    @classmethod
    def recognises(cls, who_am_i: int) -> bool:
        return who_am_i == cls.ID or who_am_i in cls.RELATIVE_IDS

    def set_speed(self, bus_hz: int) -> None:
        """Keep a burst to 32 ms on a bus of this speed, or to 8 entries: MicroPython gives up on a read after 50."""
        most = min(self.BURST_ENTRIES, max(8, bus_hz // (281 * self.ENTRY_BYTES) & ~7))
        self._layout = most, self.DATA_REGISTER, self.ENTRY_BYTES, self.HIGH_BYTE  # one lookup in place of four

    def identify(self) -> int:
        return self._read(self.ID_REGISTER)

    def configure(self) -> None:
        """Start measuring."""
        raise NotImplementedError

    def flush(self) -> None:
        """Empty the FIFO, and let it fill."""
        raise NotImplementedError

    def count(self) -> int:
        """The whole samples in the FIFO, or OVERFLOWED if some may have been lost."""
        raise NotImplementedError

    def sleep(self) -> None:
        raise NotImplementedError

    def fetch(self, ring: ptr16, sample: int, length: int) -> None:
        """Move `length` samples out of the FIFO, to `ring` from its sample `sample` on."""
        most, register, entry_bytes, high_byte = self._layout
        while length:
            count = most if length > most else length if length < 8 else length & ~7
            self.bus.readfrom_mem_into(self.address, register, self._bursts[count if count < 8 else 7 + (count >> 3)])
            _unpack(ring, 3 * sample, self._raw, count, entry_bytes, high_byte)
            sample += count
            length -= count

    def _read(self, register: int) -> int:
        self.bus.readfrom_mem_into(self.address, register, self._one)
        return self._raw[0]

    def _read_pair(self, register: int) -> int:
        self.bus.readfrom_mem_into(self.address, register, self._two)
        return self._raw[self.HIGH_BYTE] << 8 | self._raw[1 - self.HIGH_BYTE]

    def _write(self, register: int, value: int) -> None:
        self._raw[0] = value
        self.bus.writeto_mem(self.address, register, self._one)
