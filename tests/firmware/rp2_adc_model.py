"""An RP2's ADC and DMA controller at the level of their registers, for a BenchBoard. It runs whatever the CPU does.

From the RP2040 data sheet (2.5 and 4.9), the SDK's headers for the RP2350, and MicroPython's `rp2_dma.c` at 1.25,
whose `close` leaves a channel running.
"""

import sys
from types import SimpleNamespace

CHIPS = {"RP2040": (0x4004C000, 36, 4), "RP2350": (0x400A0000, 48, 8)}  # the ADC's address, DREQ and FIFO depth
DMA_BASE = 0x50000000
CLOCK_HZ = 48_000_000


class Channel:
    def __init__(self, model):
        self._model, self.channel = model, len(model.channels)
        model.channels.append(self)
        self.busy, self._ctrl = False, {"enable": False}

    def pack_ctrl(self, **fields):
        plain = {"enable": True, "size": 2, "inc_read": True, "inc_write": True, "treq_sel": 63, "ring_size": 0}
        plain["chain_to"] = self.channel
        if self._model.chip == "RP2350":  # the default is shifted as for an RP2040
            plain |= {"ring_size": 8 * (self.channel & 1), "chain_to": self.channel >> 2}
        return plain | fields

    def config(self, *, read, write, count, ctrl, trigger=False):
        self.source, self.target = (at if isinstance(at, int) else self._model.addressof(at) for at in (read, write))
        self._reload, self._ctrl = count, ctrl
        if trigger:
            self.trigger()

    @property
    def write(self):
        self._model.catch_up()
        return self.target

    def _set_ctrl(self, value):
        assert value == 0
        self._model.catch_up()
        self._ctrl = {"enable": False}

    ctrl = property(fset=_set_ctrl)

    def active(self, value):
        assert not value and not self._ctrl["enable"], "erratum RP2350-E5"
        self.busy = False

    def close(self):
        pass

    def trigger(self):
        if self._ctrl["enable"] and not self.busy:
            self.busy, self._count = True, self._reload
            self.serve()

    def serve(self):
        model, ctrl = self._model, self._ctrl
        while self.busy and ctrl["enable"] and (ctrl["treq_sel"] == 63 or model.requests(ctrl["treq_sel"])):
            assert not ctrl["ring_size"]
            size = 1 << ctrl["size"]
            source, target = self.source, self.target
            self.source += size * ctrl["inc_read"]
            self.target += size * ctrl["inc_write"]
            self._count -= 1
            self.busy = self._count > 0
            model.store(target, size, model.load(source, size))
            if not self.busy and ctrl["chain_to"] != self.channel:
                model.channels[ctrl["chain_to"]].trigger()


class Rp2Adc:
    """A test may set `clock_stopped`, `bus_blocked` (the DMA is not served) and `failures` (conversions to spoil)."""

    def __init__(self, board, monkeypatch, chip="RP2040", heap=0x20010000):
        self._board, self.chip, self._heap = board, chip, heap
        self._base, self._dreq, self._depth = CHIPS[chip]
        self.channels, self._buffers, self.fifo = [], [], []
        self.cs = self.fcs = self.div = self.stores = self.failures = 0
        self.clock_stopped = self.bus_blocked = False
        self._next_cycle = 0
        monkeypatch.setattr(sys.modules["machine"], "mem32", self, raising=False)
        monkeypatch.setitem(sys.modules, "rp2", SimpleNamespace(DMA=lambda: Channel(self)))
        monkeypatch.setitem(sys.modules, "uctypes", SimpleNamespace(addressof=self.addressof))
        monkeypatch.setattr(sys.implementation, "_machine", f"A board with {chip}", raising=False)

    def set(self, **conditions):
        self.catch_up()
        vars(self).update(conditions)

    def addressof(self, buffer):
        if not any(known is buffer for known in self._buffers):
            self._buffers.append(buffer)
        return self._heap + 0x10000 * [known is buffer for known in self._buffers].index(True)

    def requests(self, dreq):
        wanted = dreq == self._dreq and self.fcs & 8 and not self.bus_blocked
        return wanted and len(self.fifo) >= max(1, self.fcs >> 24 & 15)

    def load(self, address, size):
        if address == self._base + 12:
            self.fcs |= 0 if self.fifo else 1 << 10
            return self.fifo.pop(0) if self.fifo else 0
        buffer, at = self._place(address, size)
        return buffer[at]

    def store(self, address, size, value):
        if address >= DMA_BASE:
            number, register = divmod(address - DMA_BASE, 0x40)
            assert register == 0x2C  # AL2_WRITE_ADDR_TRIG
            self.channels[number].target = value
            self.channels[number].trigger()
            return
        buffer, at = self._place(address, size)
        buffer[at] = value
        self.stores += 1

    def catch_up(self):
        while self.cs & 9 == 9 and self._next_cycle <= self._board.now_us * 48:
            if not self.clock_stopped:
                self._convert(self._next_cycle / CLOCK_HZ)
            self._next_cycle += 1 + self.div / 256

    def __getitem__(self, address):
        self.catch_up()
        if address == self._base + 12:
            return self.load(address, 4)
        return {0: self.cs | 1 << 8, 8: self.fcs | (not self.fifo) << 8}[address - self._base]

    def __setitem__(self, address, value):
        self.catch_up()
        offset = address - self._base
        if offset == 0x2000:
            offset, value = 0, self.cs | value
        if offset == 0:
            if value & 8 and not self.cs & 8:
                self._next_cycle = self._board.now_us * 48
            self.cs = value & ~(1 << 10) | self.cs & ~value & 1 << 10
        elif offset == 8:
            self.fcs = value & ~(3 << 10) | self.fcs & ~value & 3 << 10
        else:
            assert offset == 16 and 0 <= value < 1 << 24
            self.div = value

    def _place(self, address, size):
        number, offset = divmod(address - self._heap, 0x10000)
        assert self._buffers[number].itemsize == size
        return self._buffers[number], offset // size

    def _convert(self, time_s):
        selected = self.cs >> 12 & 15
        value = min(max(round(self._board.volts[26 + selected](time_s) / 3.3 * 4095), 0), 4095)
        if self.failures:
            self.failures -= 1
            self.cs |= 1 << 10
            value = 1234 | (self.fcs >> 2 & 1) << 15
        if self.fcs & 1 and len(self.fifo) < self._depth:
            self.fifo.append(value)
        elif self.fcs & 1:
            self.fcs |= 1 << 11
        if mask := self.cs >> 16:
            selected = next(number % 9 for number in range(selected + 1, 19) if mask >> number % 9 & 1)
            self.cs = self.cs & ~(15 << 12) | selected << 12
        for channel in self.channels:
            channel.serve()
