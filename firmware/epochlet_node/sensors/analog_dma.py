"""The ADC of an RP2040 or RP2350, running free into a ring buffer by DMA.

Sampling needs no processor, so it goes on through a flash erase, which turns interrupts off for up to 400 ms. One
DMA channel fills the ring and chains to a second, which points it at the start again. Unlike the DMA's own address
wrapping, that needs no aligned buffer, and has no count that runs out.

The ADC and the microsecond timer divide one crystal, so the time says exactly how many conversions exist. That
counts the laps of the ring, and a write pointer that disagrees shows that the ADC has stopped, as in `lightsleep`.
While this runs, nothing else may read the ADC: that would change the order of the channels.
"""

import sys
import time
from array import array

from epochlet_node.sensor import OVERRUN, SENSOR_STALLED, SampleClock
from epochlet_node.sensors.source import Source
from epochlet_node.ticks import ticks_diff
from fixed_point._conversions import decimate
from fixed_point._runtime import const, ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from epochlet_node.sensors.analog import AnalogConfig

    class DmaConfig(TypedDict):
        inputs: list[int]  # of the ADC's multiplexer, in rising order
        divider_q8: int
        conversions_per_sample: int
        ring_samples: int
        rails: list[int]  # in the ADC's own steps
        channels: list[int]  # their part of the parameter block of `decimate`
        battery: NotRequired[list[int]]  # its pin, and its place among the inputs

    class AnalogDmaConfig(AnalogConfig):
        dma: DmaConfig


_SLACK = const(3)  # conversions by which the write pointer may differ from the clock
_BATTERY_SAMPLES = const(4)  # fewer than any ring holds

_CS_EN = const(1)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_ERR_STICKY = const(1 << 10)
_FCS_STREAM = const(1 << 24 | 0b1101)  # THRESH = 1, DREQ_EN, ERR, EN
_FCS_EMPTY = const(1 << 8)
_FCS_UNDER_OVER = const(3 << 10)
_FIFO_ERR = const(1 << 15)
_WRITE_ADDR_TRIG = const(0x2C)  # among a DMA channel's registers


def open_adc(config: "AnalogDmaConfig", channels: int) -> Source:
    """The DMA driver; or the timer's, which marks what flash writes cost, where DMA cannot be had."""
    try:
        return AnalogDma(config, channels)
    except (ImportError, OSError):
        from epochlet_node.sensors.analog import Analog

        return Analog(config, channels)


class AnalogDma(Source):
    """After any fault, the samples not yet taken are missing, and the ADC starts again from its first channel."""

    def __init__(self, config: "AnalogDmaConfig", channels: int) -> None:
        from machine import ADC, Pin, mem32
        from rp2 import DMA
        from uctypes import addressof

        super().__init__(config)
        self.idle_mhz = 24  # `lightsleep` would stop the ADC's clock
        dma = config["dma"]
        battery = dma.get("battery", [])
        self._battery_at = battery[1] if battery else -1
        for pin in config["pins"] + battery[:1]:
            ADC(Pin(pin))  # powers the converter, and turns the pin's digital input off
        base, self._dreq = (0x400A0000, 48) if "RP2350" in sys.implementation._machine else (0x4004C000, 36)
        # These are long integers on a board, so they are made once.
        self._cs, self._fcs, self._fifo, self._div = base, base + 8, base + 12, base + 16
        self._cs_set = base + 0x2000  # the alias that writes only the given bits
        self._mem32 = mem32
        self._ticks_us = time.ticks_us  # type: ignore[attr-defined]
        self._inputs: list[int] = dma["inputs"]
        self._divider_q8: int = dma["divider_q8"]
        self._rate_hz: int = config["rate_hz"]
        self._period_us = 1_000_000 // self._rate_hz
        self._per_sample: int = dma["conversions_per_sample"]
        self._ring_samples: int = dma["ring_samples"]
        # The DMA must not reach a sample between `ready` and `take`.
        self._most_held = self._ring_samples - 2 - self._rate_hz // 10
        self._ring = zeros("H", self._ring_samples * self._per_sample)
        self._address = array("I", [addressof(self._ring)])
        if self._address[0] >> 28 != 2:
            raise OSError("the ring is in PSRAM, which a flash write disconnects")
        layout = [len(self._ring), self._per_sample, len(self._inputs), channels]
        self._parameters = array("i", layout + dma["rails"] + dma["channels"])
        self._filler = DMA()
        self._rewinder = DMA()
        self._closed = False
        self._due = SampleClock(self._rate_hz * self._per_sample, 0)  # conversions since the start of sample `_head`
        self._first = 0  # the sample at which the ADC last started; earlier ones are missing
        self._head = 0  # the first sample that is not complete
        self._suspect_until = 0  # samples before this may hold a failed conversion
        self._fault_until = 0

    def start(self) -> None:
        self._halt()
        filler, rewinder, mem32 = self._filler, self._rewinder, self._mem32
        # Before MicroPython 1.26, the default on an RP2350 has stray bits in the ring and chain fields.
        plain = {"inc_read": False, "ring_size": 0, "ring_sel": False}
        rewinder.config(
            read=self._address,
            write=0x50000000 + 0x40 * filler.channel + _WRITE_ADDR_TRIG,
            count=1,
            ctrl=rewinder.pack_ctrl(size=2, inc_write=False, chain_to=rewinder.channel, **plain),
        )
        mem32[self._fcs] = _FCS_STREAM | _FCS_UNDER_OVER
        filler.config(
            read=self._fifo,
            write=self._ring,
            count=len(self._ring),
            ctrl=filler.pack_ctrl(size=1, treq_sel=self._dreq, chain_to=rewinder.channel, **plain),
            trigger=True,
        )
        scanning = sum(1 << (16 + number) for number in self._inputs) | self._inputs[0] << 12 | _CS_EN
        mem32[self._cs] = scanning | _CS_ERR_STICKY
        mem32[self._div] = self._divider_q8 - 256
        mem32[self._cs] = scanning | _CS_START_MANY
        self._due.now_us = self._ticks_us()
        self._due.samples = self._due.millionths = 0

    def poll(self, clock: SampleClock, sample: int) -> None:
        fault = self._follow(sample)
        if fault:
            self.start()
            since_us = clock.millionths // self._rate_hz + ticks_diff(self._due.now_us, clock.now_us)
            nearest = clock.samples + (since_us + (self._period_us >> 1)) // self._period_us
            self._first = self._head = max(nearest, sample)
            self.fault = fault
            self._fault_until = clock.samples + 10 * self._rate_hz  # one report for a fault that keeps coming
        elif clock.samples > self._fault_until:
            self.fault = 0
        self.rate_centihz = 100 * self._rate_hz

    def ready(self, sample: int) -> int:
        if sample < self._first:
            return sample - self._first
        held = self._head - sample
        # Since `poll`, the node may have written to flash. If the ring has lapped, the next `poll` says so.
        if held <= 0 or held + ticks_diff(self._ticks_us(), self._due.now_us) // self._period_us > self._most_held:
            return 0
        if sample >= self._suspect_until:
            return held
        failed = self._failed(sample)
        count = 1
        while count < min(held, 32) and self._failed(sample + count) == failed:
            count += 1
        return -count if failed else count

    def take(self, samples: ptr16, sample: int, count: int) -> None:
        start = (sample - self._first) % self._ring_samples * self._per_sample
        decimate(self._ring, start, samples, count, self._parameters)

    def sleep_ms(self) -> int:
        """Four fifths of what the ring holds. The rest is for computing, and for one slow write to flash."""
        return 800 * self._most_held // self._rate_hz

    def battery_reading(self) -> int:
        if self._battery_at < 0:
            return -1
        if self._head - self._first < _BATTERY_SAMPLES:
            return 0
        total = 0
        for sample in range(self._head - _BATTERY_SAMPLES, self._head):
            total += (
                self._ring[(sample - self._first) % self._ring_samples * self._per_sample + self._battery_at] & 0xFFF
            )
        return total * 16 // _BATTERY_SAMPLES

    def stop(self) -> None:
        """Before MicroPython 1.27, neither `close` nor a soft reset stops a channel from writing into the heap."""
        while not self._closed:
            try:
                self._halt()
                self._closed = True
            except KeyboardInterrupt:
                pass  # a second Ctrl-C; the node is stopping already
        self._filler.close()
        self._rewinder.close()

    def _follow(self, sample: int) -> int:
        """Move `_head` up to the write pointer. Returns the fault that prevents it, or 0."""
        due, per_sample, length = self._due, self._per_sample, len(self._ring)
        before_us = self._ticks_us()
        written = (self._filler.write - self._address[0]) >> 1
        due.advance(self._ticks_us())
        if self._mem32[self._fcs] & _FCS_UNDER_OVER:
            return OVERRUN  # a conversion was dropped or repeated, so those after it are in the wrong channel's place
        expected = (self._head - self._first) % self._ring_samples * per_sample + due.samples
        ahead = (written - expected + (length >> 1)) % length - (length >> 1)
        interrupted = ticks_diff(due.now_us, before_us) // (self._period_us // per_sample)
        if not -_SLACK - interrupted <= ahead <= _SLACK:
            return SENSOR_STALLED
        count = max(0, due.samples + ahead) // per_sample
        due.samples -= count * per_sample
        self._head += count
        if self._mem32[self._cs] & _CS_ERR_STICKY:
            self._mem32[self._cs_set] = _CS_ERR_STICKY  # a plain write would also change the selected input
            self._suspect_until = self._head + 2 + self._rate_hz // 10
        return OVERRUN if self._head - max(sample, self._first) >= self._most_held else 0

    def _failed(self, sample: int) -> bool:
        start = (sample - self._first) % self._ring_samples * self._per_sample
        flags = 0
        for at in range(start, start + self._per_sample):
            flags |= self._ring[at]
        return flags >= _FIFO_ERR

    def _halt(self) -> None:
        """Leaves the ADC as `read_u16` expects it."""
        mem32 = self._mem32
        mem32[self._cs] = _CS_EN
        # Both are disabled before either is aborted, or one could start the other again (erratum RP2350-E5).
        self._filler.ctrl = self._rewinder.ctrl = 0
        self._filler.active(0)
        self._rewinder.active(0)
        for _ in range(100):  # a conversion takes 2 us, unless the ADC's clock has stopped
            if mem32[self._cs] & _CS_READY:
                break
        mem32[self._fcs] = 0
        for _ in range(8):
            if not mem32[self._fcs] & _FCS_EMPTY:
                mem32[self._fifo]
        mem32[self._div] = 0
