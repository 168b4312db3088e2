"""An accelerometer's FIFO, resampled onto the board's clock. It may vanish and return."""

import time
from array import array
from binascii import unhexlify

from epochlet_node.parts import load
from epochlet_node.sensor import BLOCK_SAMPLES, OVERRUN, SENSOR_ABSENT, SENSOR_STALLED, WRONG_SENSOR, SampleClock
from epochlet_node.sensors.chip import OVERFLOWED, Chip
from epochlet_node.sensors.i2c_bus import FAST_MODE_HZ, open_bus
from epochlet_node.sensors.source import Source
from epochlet_node.sensors.tracking import Tracker
from fixed_point._interpolation import SPARE_SAMPLES, interpolate, interpolation_parameters
from fixed_point._runtime import const, micropython, ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypedDict

    from epochlet_node.config import Part, SourceConfig

    class BusConfig(TypedDict):
        bus: int
        sda: int
        scl: int
        hz: int

    class AccelerometerConfig(SourceConfig):
        chip: Part
        i2c: BusConfig
        addresses: list[int]
        rate_code: int
        range_code: int
        low_power: bool
        rails: list[int]
        step_q24: int  # the chip's nominal rate over the node's
        taps_q14: str  # of the interpolation filter, in hex


_MARGIN_SAMPLES = const(8)  # kept behind the position: three for the taps, and the fit may step back
_LOW_SAMPLES = const(8)  # with fewer ahead of the position, the ring is refilled
_SETTLING_MS = const(100)
_LOST_Q16 = const(8 << 16)  # this far off the fit, the chip has stopped or was reset

_DOWN = const(0)
_SETTLING = const(1)
_FILLING = const(2)
_RUNNING = const(3)


@micropython.viper
def _copy_axis(samples: ptr16, to: int, stride: int, all_axes: ptr16, axis: int, count: int) -> int:
    for i in range(count):
        samples[to + i * stride] = all_axes[3 * i + axis]
    return 0


class Accelerometer(Source):
    def __init__(self, config: "AccelerometerConfig", channels: int) -> None:
        super().__init__(config)
        self._config = config["i2c"].copy()
        self._chip: Chip = load(config["chip"])(open_bus(**self._config), config["rate_code"], config["range_code"])
        self._chip.set_speed(min(self._config["hz"], FAST_MODE_HZ))  # to which a faster bus may fall back
        self._chip.low_power = config["low_power"]
        self._addresses: list[int] = config["addresses"]
        self._rate_hz: int = config["rate_hz"]
        self._tracker = Tracker(config["step_q24"], self._rate_hz)
        self._taps = array("h", unhexlify(config["taps_q14"]))
        self._length = 512 if self._chip.FIFO_SAMPLES >= 512 else 128  # of the ring: most of a FIFO at once
        self._ring = zeros("h", 3 * (self._length + SPARE_SAMPLES))
        low, high = config["rails"]
        self._channels = channels
        # The kernel always writes three axes, so a node that takes fewer gets them by way of a block of its own.
        self._all_axes = zeros("h", 3 * BLOCK_SAMPLES) if len(self.columns) < 3 else None
        first, stride = (self.columns[0], channels) if self._all_axes is None else (0, 3)
        self._parameters = interpolation_parameters(self._length, first, stride, low, high)
        self._state = _DOWN
        self._wake_sample = 0
        self._missing_until = 0
        self._filled = 0  # counted like the tracker's position
        self._left = 0  # samples in the FIFO that the ring had no room for

    def start(self) -> None:
        """Waits for the chip to settle, so that a boot does not begin with a gap."""
        try:
            if self._find():
                time.sleep_ms(_SETTLING_MS)  # type: ignore[attr-defined]
                self._flush()
                time.sleep_ms((7000 << 8) // (self._tracker.step_q16 * self._rate_hz >> 8) + 1)  # type: ignore[attr-defined]
        except OSError:
            self._fail(SENSOR_ABSENT, 0)

    def poll(self, clock: SampleClock, sample: int) -> None:
        try:
            if self._state >= _FILLING:
                self._drain(clock, sample)
            elif clock.samples >= self._wake_sample:
                if self._state == _SETTLING:
                    self._flush()
                elif self._find():
                    self._wake_sample = clock.samples + 1 + self._rate_hz * _SETTLING_MS // 1000
                else:
                    self._wake_sample = clock.samples + self._rate_hz
        except OSError:
            self._fail(SENSOR_ABSENT, clock.samples + self._rate_hz // 4)
        if self._state != _RUNNING:
            self._missing_until = clock.samples

    def ready(self, sample: int) -> int:
        if sample < self._missing_until:
            return sample - self._missing_until
        tracker = self._tracker
        if self._left and self._state == _RUNNING and self._filled - (tracker.position_q16 >> 16) < _LOW_SAMPLES:
            self._fetch_more()
        ahead_q16 = ((self._filled - 4) << 16) - tracker.position_q16
        return (ahead_q16 - 1) // tracker.step_q16 + 1 if ahead_q16 > 0 and self._state == _RUNNING else 0

    def take(self, samples: ptr16, sample: int, count: int) -> None:
        tracker = self._tracker
        out = samples if self._all_axes is None else self._all_axes
        interpolate(self._ring, self._taps, out, count, tracker.position_q16, tracker.step_q16, self._parameters)
        if self._all_axes is not None:
            for axis in range(len(self.columns)):
                _copy_axis(samples, self.columns[axis], self._channels, self._all_axes, axis, count)
        tracker.advance(count)
        if tracker.position_q16 >> 16 >= 2 * self._length:
            tracker.position_q16 -= self._length << 16
            self._filled -= self._length

    def sleep_ms(self) -> int:
        if self._state == _RUNNING:
            return self._tracker.interval_ms(3 * self._chip.FIFO_SAMPLES >> 2)
        return 1000 if self._state == _DOWN else 0

    def stop(self) -> None:
        try:
            if self._state != _DOWN:
                self._chip.sleep()
        except OSError:
            pass

    def _find(self) -> bool:
        """Look for the chip at each of its addresses, and set it going."""
        chip = self._chip
        if self._config["hz"] > FAST_MODE_HZ and (self.fault or not self._bus_is_reliable()):
            self._config["hz"] = FAST_MODE_HZ  # the wires may be too long, or their pull-ups too weak
            chip.bus = open_bus(**self._config)
        elif self.fault:
            chip.bus = open_bus(**self._config)
        fault = SENSOR_ABSENT
        self.address = self._addresses[0]
        self.value = -1
        for address in self._addresses:
            chip.address = address
            try:
                value = chip.identify()
            except OSError:
                continue
            self.address = address
            if chip.recognises(value):
                self.value = -1
                chip.configure()
                self._state = _SETTLING
                return True
            fault = WRONG_SENSOR
            self.value = value
        self.fault = fault
        return False

    def _bus_is_reliable(self) -> bool:
        """Whether the chip gives its WHO_AM_I rightly many times over."""
        chip = self._chip
        for address in self._addresses:
            chip.address = address
            try:
                if all(chip.recognises(chip.identify()) for _ in range(64)):
                    return True
            except OSError:
                pass  # it may be at the next address
        return False

    def _flush(self) -> None:
        self._chip.flush()
        self._filled = 0
        self._wake_sample = -1
        self._state = _FILLING

    def _fail(self, fault: int, wake_sample: int) -> None:
        self.fault = fault
        self.rate_centihz = 0
        self._state = _DOWN
        self._wake_sample = wake_sample

    def _drain(self, clock: SampleClock, sample: int) -> None:
        tracker = self._tracker
        held = self._count()
        if held == OVERFLOWED:
            return
        if self._state == _FILLING and not self._lock(clock, max(sample, self._missing_until), held):
            return
        error_q16 = (
            tracker.error_q16(clock, self._filled + held) if clock.samples - tracker.sample < 4096 else _LOST_Q16
        )
        if abs(error_q16) >= _LOST_Q16:
            self._fail(SENSOR_STALLED, 0)
            return
        if held:
            tracker.correct(clock, error_q16)
            self.rate_centihz = tracker.rate_centihz()
        self._fetch(held)

    def _fetch(self, held: int) -> None:
        """As many of the FIFO's `held` samples as the ring has room for."""
        length = min(held, self._length - _MARGIN_SAMPLES - self._filled + (self._tracker.position_q16 >> 16))
        self._left = held - length
        while length > 0:
            at = self._filled % self._length
            count = min(length, self._length - at)
            self._chip.fetch(self._ring, at, count)
            self._filled += count
            length -= count

    def _fetch_more(self) -> None:
        """The FIFO is counted again, since it may have overflowed while the node computed or wrote to flash."""
        try:
            if (held := self._count()) != OVERFLOWED:
                self._fetch(min(held, self._left))
        except OSError:
            self._fail(SENSOR_ABSENT, 0)

    def _count(self) -> int:
        held = self._chip.count()
        if held == OVERFLOWED:
            self.fault = OVERRUN
            self._flush()
        return held

    def _lock(self, clock: SampleClock, sample: int, held: int) -> bool:
        """Whether the FIFO reaches far enough back to yield `sample`."""
        if self._wake_sample < 0:
            self._wake_sample = clock.samples + self._rate_hz
        if clock.samples - sample < 4096:
            self._tracker.lock(sample, clock, held)
            if self._tracker.position_q16 >= 4 << 16:
                self._state = _RUNNING
                self.fault = 0
                return True
        if clock.samples > self._wake_sample:
            self._fail(SENSOR_STALLED, 0)
        return False
