"""ADC channels read by a timer, on boards that cannot use `analog_dma`."""

import time

from epochlet_node.sensor import OVERRUN, SENSOR_STALLED, SampleClock
from epochlet_node.sensors.source import Source
from epochlet_node.ticks import ticks_add, ticks_diff
from fixed_point._runtime import const, micropython, ptr8, ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import SourceConfig

    class AnalogConfig(SourceConfig):
        pins: list[int]
        zeros: list[int]  # for each pin, the reading that becomes count 0
        microvolts: int  # in a count on an ESP32, else 0
        interpolated: int  # the longest run of missed samples that is filled in
        timer: int
        ring_samples: int  # a power of two


_COUNT_MASK = const(0xFFFFFF)  # the callback counts modulo 2^24, as it may not make a big integer
_WAIT_STEP_US = const(100)


@micropython.viper
def _run_length(valid: ptr8, at: int, mask: int, most: int) -> int:
    first = int(valid[at & mask])
    count = 1
    while count < most and int(valid[(at + count) & mask]) == first:
        count += 1
    return count


@micropython.viper
def _spread(samples: ptr16, to: int, stride: int, ring: ptr16, at: int, mask: int, count: int) -> int:
    for i in range(count):
        samples[to + i * stride] = ring[(at + i) & mask]
    return 0


class Analog(Source):
    """Each reading goes to the sample that its time says, so a late timer shifts nothing.

    Where the port has only soft timers, native code holds them up; a write to flash holds up any. Samples
    that were passed over are missing, unless there are at most `config["interpolated"]`, which are interpolated.
    """

    def __init__(self, config: "AnalogConfig", channels: int) -> None:
        from machine import ADC, Pin, Timer

        super().__init__(config)
        self.idle_mhz = 80  # the lowest at which an ESP32's timers keep their rate
        if config["microvolts"]:  # an ESP32, which corrects its converter only in `read_uv`
            self._readers = [ADC(Pin(pin), atten=ADC.ATTN_11DB).read_uv for pin in config["pins"]]
        else:
            self._readers = [ADC(Pin(pin)).read_u16 for pin in config["pins"]]
        self._divisor: int = config["microvolts"] or 1
        self._zeros: list[int] = config["zeros"]
        self._channels = channels
        self._rate_hz: int = config["rate_hz"]
        self._period_us = 1_000_000 // self._rate_hz
        self._bridged: int = config["interpolated"]
        self._mask: int = config["ring_samples"] - 1
        self._rings = [zeros("h", config["ring_samples"]) for _ in self._readers]
        self._valid = bytearray(config["ring_samples"])
        self._timer = Timer(config["timer"])
        self._ticks_us = time.ticks_us  # type: ignore[attr-defined]
        self._head = 0  # the next sample to read
        self._due_us = 0  # from when a reading counts as that sample's: half a period before its instant
        self._missing_until = 0
        self._interrupted = False
        self._was_late = False
        self._fault_until = 0

    def start(self) -> None:
        self._due_us = ticks_add(self._ticks_us(), -(self._period_us >> 1))
        self._tick(None)
        try:
            self._timer.init(freq=self._rate_hz, callback=self._tick, hard=True)
        except (TypeError, ValueError):
            self._timer.init(freq=self._rate_hz, callback=self._tick)

    def poll(self, clock: SampleClock, sample: int) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        held = (self._head - sample) & _COUNT_MASK
        fault = OVERRUN if self._was_late else 0
        self._was_late = False
        if clock.samples - sample - held > self._rate_hz + 2:
            fault = SENSOR_STALLED
            self._timer.deinit()
            self._missing_until = clock.samples
            self._head = clock.samples & _COUNT_MASK
            self.start()
        elif held > self._mask - (self._mask >> 2):  # the timer would write over samples as they are taken
            fault = OVERRUN
            self._missing_until = sample + held - (self._mask >> 1)
        if fault:
            self.fault = fault
            self._fault_until = clock.samples + 10 * self._rate_hz  # one report for a fault that keeps coming
        elif clock.samples > self._fault_until:
            self.fault = 0
        self.rate_centihz = 100 * self._rate_hz

    def ready(self, sample: int) -> int:
        if sample < self._missing_until:
            return sample - self._missing_until
        held = (self._head - sample) & _COUNT_MASK
        if not held or held > self._mask:
            return 0
        count = _run_length(self._valid, sample & self._mask, self._mask, held)
        return count if self._valid[sample & self._mask] else -count

    def take(self, samples: ptr16, sample: int, count: int) -> None:
        mask = self._mask
        for index in range(len(self._rings)):
            _spread(samples, self.columns[index], self._channels, self._rings[index], sample & mask, mask, count)

    def sleep_ms(self) -> int:
        return 500 * (self._mask + 1) // self._rate_hz  # half the ring

    def wait_for_timer(self) -> None:
        head = self._head
        for _ in range(self._period_us // _WAIT_STEP_US + 1):  # one period at most, since the timer may have stalled
            if self._head != head:
                return
            time.sleep_us(_WAIT_STEP_US)  # type: ignore[attr-defined]

    def stop(self) -> None:
        self._timer.deinit()

    def _tick(self, timer: object) -> None:
        try:
            late_us = ticks_diff(self._ticks_us(), self._due_us)
            if late_us >= 0:  # else it is early, as are the calls that queued up during a stall
                self._read(late_us // self._period_us)
        except KeyboardInterrupt:  # it would end here, and not reach the loop
            self._interrupted = True

    def _read(self, passed: int) -> None:
        mask = self._mask
        head = self._head
        bridged = passed <= self._bridged
        for index in range(len(self._rings)):
            ring = self._rings[index]
            value = max(-32768, min(32767, self._readers[index]() // self._divisor - self._zeros[index]))
            if passed and bridged:
                last = ring[(head - 1) & mask]
                for step in range(passed):
                    ring[(head + step) & mask] = last + (value - last) * (step + 1) // (passed + 1)
            ring[(head + passed) & mask] = value
        for step in range(min(passed, mask + 1)):
            self._valid[(head + step) & mask] = bridged
        self._valid[(head + passed) & mask] = 1
        self._was_late = self._was_late or not bridged
        self._due_us = ticks_add(self._due_us, (passed + 1) * self._period_us)
        self._head = (head + passed + 1) & _COUNT_MASK
