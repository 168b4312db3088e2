"""An accelerometer's FIFO, resampled onto the board's clock. It may vanish and return."""

import time
from array import array
from binascii import unhexlify

from epochlet_node.sensor import BLOCK_ROWS, OVERRUN, SENSOR_ABSENT, SENSOR_STALLED, WRONG_SENSOR, RowClock
from epochlet_node.sensors.chip import OVERFLOWED, Chip
from epochlet_node.sensors.i2c_bus import open_bus
from epochlet_node.sensors.source import Source
from epochlet_node.sensors.tracking import Tracker
from epochlet_node.startup import load
from fixed_point._interpolation import interpolate, interpolation_parameters
from fixed_point._runtime import const, ptr16, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RING_ROWS = const(128)
_MARGIN_ROWS = const(8)  # kept behind the position: three for the taps, and the fit may step back
_SETTLING_MS = const(100)
_LOST_Q16 = const(8 << 16)  # this far off the line, the chip has stopped or was reset

_DOWN = const(0)
_SETTLING = const(1)
_FILLING = const(2)
_RUNNING = const(3)


class Accelerometer(Source):
    def __init__(self, node_config: "dict[str, Any]", channels: int) -> None:
        super().__init__(node_config)
        self._config = node_config["i2c"]
        self._chip: Chip = load(node_config["chip"])(
            open_bus(**self._config), node_config["rate_code"], node_config["range_code"]
        )
        self._addresses: list[int] = node_config["addresses"]
        self._rate_hz: int = node_config["rate_hz"]
        self._tracker = Tracker(node_config["step_q24"], self._rate_hz)
        self._taps = array("h", unhexlify(node_config["taps_q14"]))
        self._ring = zeros("h", 3 * _RING_ROWS)
        low, high = node_config["rails"]
        self._channels = channels
        # The kernel always writes three axes, so a node that takes fewer gets them by way of a block of its own.
        self._all_axes = zeros("h", 3 * BLOCK_ROWS) if len(self.columns) < 3 else None
        first, stride = (self.columns[0], channels) if self._all_axes is None else (0, 3)
        self._parameters = interpolation_parameters(_RING_ROWS, first, stride, low, high)
        self._state = _DOWN
        self._wake_row = 0
        self._missing_until = 0
        self._filled = 0  # counted like the tracker's position

    def start(self) -> None:
        """Waits for the chip to settle, so that a boot does not begin with a gap."""
        try:
            if self._find():
                time.sleep_ms(_SETTLING_MS)  # type: ignore[attr-defined]
                self._flush()
                time.sleep_ms((7000 << 8) // (self._tracker.step_q16 * self._rate_hz >> 8) + 1)  # type: ignore[attr-defined]
        except OSError:
            self._fail(SENSOR_ABSENT, 0)

    def poll(self, clock: RowClock, row: int) -> None:
        try:
            if self._state >= _FILLING:
                self._drain(clock, row)
            elif clock.rows >= self._wake_row:
                if self._state == _SETTLING:
                    self._flush()
                elif self._find():
                    self._wake_row = clock.rows + 1 + self._rate_hz * _SETTLING_MS // 1000
                else:
                    self._wake_row = clock.rows + self._rate_hz
        except OSError:
            self._fail(SENSOR_ABSENT, clock.rows + self._rate_hz // 4)
        if self._state != _RUNNING:
            self._missing_until = clock.rows

    def ready(self, row: int) -> int:
        if row < self._missing_until:
            return row - self._missing_until
        if self._state != _RUNNING:
            return 0
        ahead_q16 = ((self._filled - 4) << 16) - self._tracker.position_q16
        return max(0, (ahead_q16 - 1) // self._tracker.step_q16 + 1)

    def take(self, samples: ptr16, row: int, rows: int) -> None:
        tracker = self._tracker
        out = samples if self._all_axes is None else self._all_axes
        interpolate(self._ring, self._taps, out, rows, tracker.position_q16, tracker.step_q16, self._parameters)
        if self._all_axes is not None:
            for at in range(rows):
                for axis in range(len(self.columns)):
                    samples[at * self._channels + self.columns[axis]] = self._all_axes[3 * at + axis]
        tracker.advance(rows)
        if tracker.position_q16 >> 16 >= 2 * _RING_ROWS:
            tracker.position_q16 -= _RING_ROWS << 16
            self._filled -= _RING_ROWS

    def stop(self) -> None:
        try:
            if self._state != _DOWN:
                self._chip.sleep()
        except OSError:
            pass

    def _find(self) -> bool:
        """Look for the chip at each of its addresses, and set it going."""
        chip = self._chip
        if self.fault:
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

    def _flush(self) -> None:
        self._chip.flush()
        self._filled = 0
        self._wake_row = -1
        self._state = _FILLING

    def _fail(self, fault: int, wake_row: int) -> None:
        self.fault = fault
        self.rate_centihz = 0
        self._state = _DOWN
        self._wake_row = wake_row

    def _drain(self, clock: RowClock, row: int) -> None:
        tracker = self._tracker
        held = self._chip.count()
        if held == OVERFLOWED:
            self.fault = OVERRUN
            self._flush()
            return
        if self._state == _FILLING and not self._lock(clock, max(row, self._missing_until), held):
            return
        error_q16 = tracker.error_q16(clock, self._filled + held) if clock.rows - tracker.row < 4096 else _LOST_Q16
        if abs(error_q16) >= _LOST_Q16:
            self._fail(SENSOR_STALLED, 0)
            return
        if held:
            tracker.correct(clock, error_q16)
            self.rate_centihz = tracker.rate_centihz()
        rows = min(held, _RING_ROWS - _MARGIN_ROWS - self._filled + (tracker.position_q16 >> 16))
        while rows > 0:
            at = self._filled % _RING_ROWS
            count = min(rows, _RING_ROWS - at)
            self._chip.fetch(self._ring, at, count)
            self._filled += count
            rows -= count

    def _lock(self, clock: RowClock, row: int, held: int) -> bool:
        """Whether the FIFO reaches far enough back to yield `row`."""
        if self._wake_row < 0:
            self._wake_row = clock.rows + self._rate_hz
        if clock.rows - row < 4096:
            self._tracker.lock(row, clock, held)
            if self._tracker.position_q16 >= 4 << 16:
                self._state = _RUNNING
                self.fault = 0
                return True
        if clock.rows > self._wake_row:
            self._fail(SENSOR_STALLED, 0)
        return False
