"""What the accelerometers have in common: registers on I2C, and a FIFO that is read in bursts."""

from fixed_point._runtime import const, micropython, ptr8, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

OVERFLOWED = const(-1)


@micropython.viper
def _unpack(ring: ptr16, at: int, raw: ptr8, entries: int, entry_bytes: int, high_byte: int) -> int:
    """The last six bytes of each entry are x, y and z."""
    for entry in range(entries):
        byte = (entry + 1) * entry_bytes - 6
        for _ in range(3):
            word = (int(raw[byte + high_byte]) << 8) | int(raw[byte + 1 - high_byte])
            ring[at] = (word ^ 0x8000) - 0x8000
            at += 1
            byte += 2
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
        self._layout = self.BURST_ENTRIES, self.DATA_REGISTER, self.ENTRY_BYTES, self.HIGH_BYTE  # quicker to look up
        self._one = view[:1]
        self._two = view[:2]

    @classmethod
    def recognises(cls, who_am_i: int) -> bool:
        return who_am_i == cls.ID or who_am_i in cls.RELATIVE_IDS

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
