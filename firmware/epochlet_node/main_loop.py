"""The main loop: a sensor feeds a node, whose frames go through a transmit queue to a link."""

import gc

from epochlet_node import heap
from epochlet_node.commands import FLUSH, HELLO, PACE, Commands
from epochlet_node.node import Node
from epochlet_node.parts import load
from epochlet_node.sensor import BATTERY_LOW, SampleClock, Sensor
from epochlet_node.ticks import ticks_diff
from epochlet_node.tx_queue import TxQueue
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from epochlet_node.battery import Battery
    from epochlet_node.config import NodeConfig
    from epochlet_node.duty_cycle import DutyCycle

_BLOCKS_PER_TURN = const(8)  # so that commands are heard and the watchdog is fed while catching up
_LONGEST_PACE_MS = const(60_000)
_ROWS_PER_FREE_HEAP = const(10)  # on a sleeping node, since counting it takes a million cycles


class BatteryLow(Exception):
    """Ends the loop. Its argument is the `Battery`."""


class MainLoop:
    """`time` counts the samples that the sensor has given or missed. `error` is why the last boot ended, or 0."""

    def __init__(
        self,
        node_config: "NodeConfig",
        sensor: Sensor,
        tx_queue: TxQueue,
        ticks_us: "Callable[[], int]",
        boot: int = 0,
        error: int = 0,
        start: bool = True,
    ) -> None:
        board = node_config["board"]
        self.sensor = sensor
        self.tx_queue = tx_queue
        self.link = tx_queue.link
        self.boot = boot
        self.ticks_us = ticks_us
        self.rate_hz: int = board["rate_hz"]
        self.time = 0
        self.node = Node(node_config, tx_queue.put, boot)
        self.commands = Commands()
        self.commands.handlers = {HELLO: self._hello, FLUSH: self._flush, PACE: self._pace}
        self._received = bytearray(32)
        self._poll_ms: int = board["poll_ms"]
        self._longest_wait_ms: int = board["longest_wait_ms"]
        self._status_rows = 0
        self._status_table: int = board["status_table"]
        self._status_samples: int = board["status_samples"]
        self._status_due = min(self._status_samples, node_config["frame_samples"] // 2)
        self._fault = self._log_fault = 0
        self._paced_milli = 0
        self._busy_us = self._idle_us = 0
        self._free_bytes: Callable[[], int] | None = getattr(gc, "mem_free", None)
        self.clock = SampleClock(self.rate_hz, 0)
        tx_queue.attach(self.node, self.clock, self.commands)
        self.duty_cycle: DutyCycle | None = None
        if "sleep" in board:
            self.duty_cycle = duty_cycle = load(board["sleep"])(board["sleep"], sensor)
            duty_cycle.attach(tx_queue, self.clock, self.commands)
        self._battery: Battery | None = load(board["battery"])(board["battery"]) if "battery" in board else None
        if error:
            self.report(error)
        if start:
            self.start()

    def start(self) -> None:
        """Start sampling. Once this has been called, `close` must be, even if this fails."""
        gc.collect()  # not once the sensor runs: it would hold up a soft timer for too long
        heap.fill_holes()
        self.link.switch(True)
        self.sensor.start()
        self.clock.now_us = self.ticks_us()

    def run(self, feed_watchdog: "Callable[[], None]") -> None:
        """Ends only by an exception, such as Ctrl-C or `BatteryLow`."""
        while True:
            feed_watchdog()
            start_us = self.ticks_us()
            behind = self.step()
            end_us = self.ticks_us()
            spent_us = ticks_diff(end_us, start_us)
            if behind:
                pass
            elif self.duty_cycle and not self.duty_cycle.awake:
                self.duty_cycle.sleep(self._poll_ms, self.ticks_us)
            else:
                # A quarter of what the sensor could hold, since a write to flash may come on top.
                wait_ms = max(self._poll_ms, min(self._longest_wait_ms, self.sensor.sleep_ms() >> 2))
                self.link.wait(max(0, wait_ms - spent_us // 1000))
            self._busy_us += spent_us
            self._idle_us += ticks_diff(self.ticks_us(), end_us)
            if (self._busy_us | self._idle_us) >> 28:
                self._busy_us >>= 1
                self._idle_us >>= 1

    def step(self) -> bool:
        """One turn, with no waiting. Returns whether the sensor has more to give at once."""
        sensor, duty_cycle = self.sensor, self.duty_cycle
        if not duty_cycle or duty_cycle.link_on:
            self.commands.feed(self._received, self.link.receive(self._received))
        self.clock.advance(self.ticks_us())
        sensor.poll(self.clock)
        count = 0
        for _ in range(_BLOCKS_PER_TURN):
            count = sensor.read()
            if not count:
                break
            if count > 0:
                self.node.feed(sensor.samples, count, sensor.absent)
            else:
                self.node.skip(-count)
            self.time += count if count > 0 else -count
        if sensor.fault != self._fault or self.tx_queue.fault != self._log_fault or self.time >= self._status_due:
            if self._battery and self.time >= self._status_due:
                self._check_battery(self._battery)
            self.report(sensor.fault)
        if duty_cycle and not count:
            duty_cycle.update()
        self.tx_queue.poll()
        if not duty_cycle or duty_cycle.link_on:
            self.link.poll()
        return count != 0

    def report(self, error: int) -> None:
        """Add a row to the status table, or one for each fault. News of a fault, or of its end, is sent at once."""
        sensor, tx_queue = self.sensor, self.tx_queue
        urgent = error or tx_queue.fault or self._fault or self._log_fault
        self._fault, self._log_fault = sensor.fault, tx_queue.fault
        if error or not self._log_fault:
            self._status_row(error, sensor.address if sensor.fault else -1, sensor.value if sensor.fault else -1)
        if self._log_fault:
            self._status_row(self._log_fault, -1, tx_queue.fault_value)
        if self.link.error and self.link.connected:
            self.link.error = 0
        self._busy_us = self._idle_us = 0
        if self.time >= self._status_due:
            self._status_due = self.time + self._status_samples
        if urgent:
            self.node.records.send()

    def close(self) -> None:
        """Stop sampling and send what is pending. A step that fails does not keep the later ones from running."""
        try:
            self.sensor.stop()
        finally:
            try:
                self.node.finish()
                self.tx_queue.close()
            finally:
                self.link.close()

    def _check_battery(self, battery: "Battery") -> None:
        duty_cycle = self.duty_cycle
        battery.measure(self.sensor.battery_reading(), bool(duty_cycle and duty_cycle.radio and duty_cycle.link_on))
        if battery.is_empty():
            self.report(BATTERY_LOW)
            raise BatteryLow(battery)

    def _status_row(self, error: int, address: int, value: int) -> None:
        free_kb = -1
        due = error or not self.duty_cycle or self.duty_cycle.awake or self._status_rows % _ROWS_PER_FREE_HEAP == 0
        self._status_rows += 1
        if self._free_bytes and due:
            self.sensor.wait_for_timer()
            free_kb = self._free_bytes() >> 10
        link = self.link
        records = self.node.records
        records.now = self.node.history.time
        records.begin(self._status_table, self.time, 0)
        permille_us = (self._busy_us + self._idle_us) // 1000
        self._put(self.sensor.rate_centihz or -1)
        self._put(min(1000, self._busy_us // permille_us) if permille_us >= 100 else -1)
        self._put(free_kb)
        self._put(self.tx_queue.dropped)
        self._put(error - 1)
        self._put(address)
        self._put(value)
        self._put(link.error - 1)
        if link.error and link.error_code:
            records.put_signed(link.error_code)
        else:
            records.put_undefined()
        if self._battery:
            self._put(self._battery.millivolts)

    def _put(self, value: int) -> None:
        if value < 0:
            self.node.records.put_undefined()
        else:
            self.node.records.put(value)

    def _hello(self, command: Commands) -> None:
        self.sensor.pace(0)
        self.node.wire.describe()
        self.report(self.sensor.fault)
        self._flush(command)

    def _flush(self, command: Commands) -> None:
        self.node.records.now = self.node.history.time
        self.node.records.send()

    def _pace(self, command: Commands) -> None:
        if self.link.congested():
            return  # an emulated board would spend all its time catching up, and none on sending
        milli = self._paced_milli + min(command.take(), _LONGEST_PACE_MS) * self.rate_hz
        self._paced_milli = milli % 1000
        if milli >= 1000:
            self.sensor.pace(milli // 1000)
