"""When a sleeping node is awake, and when its link is on.

On a USB host the node neither sleeps nor turns its link off. Otherwise a radio comes on every `sync_s`, until the
log has been handed over. A cable is listened to for a moment each minute, if a host could come unnoticed.
"""

from epochlet_node.ticks import ticks_add
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from epochlet_node.commands import Commands
    from epochlet_node.config import SleepConfig
    from epochlet_node.sensor import SampleClock, Sensor
    from epochlet_node.tx_queue import TxQueue

ARRIVAL_S = const(10)  # after a reset or when USB power comes, for a host to find the board and for Ctrl-C to get in
LISTEN_EVERY_S = const(60)
LISTEN_MS = const(500)
CLOCK_READINGS = const(16)  # which the host gets in each transfer
LONGEST_BACKOFF = const(8)  # times `sync_s`

_USB_SILENCE_S = const(3)
_HOST_SILENCE_S = const(15)  # a host pings more often than this
_STALLED_S = const(20)  # of a transfer in which the backlog does not shrink
_GOODBYE_MS = const(50)  # for the end of the connection to leave the radio


class DutyCycle:
    """All its times are in samples of the node's clock. The link is on at the start."""

    def __init__(self, config: "SleepConfig", sensor: "Sensor") -> None:
        # These need `machine`, and the host reads this module's constants.
        from epochlet_node.sleep import sleep_until
        from epochlet_node.usb_port import UsbPort

        self._sleep_until = sleep_until
        self.awake = self.link_on = True
        self.usb = UsbPort(config["usb"])
        self._sensor = sensor
        self.radio = config["radio"]
        self._listens = config["listens"]
        self._sync_s = config["sync_s"]
        self._had_power = True
        self._had_host = False
        self._must_reconnect = True  # once the host has gone, which may be one from before a soft reset
        self._backoff = 1
        self._sync_due = 0
        self._reached = False  # whether this transfer has had a connection
        self._backlog_bytes = self._answers = 0

    def attach(self, tx_queue: "TxQueue", clock: "SampleClock", commands: "Commands") -> None:
        self._tx_queue = tx_queue
        self._clock = clock
        self._commands = commands
        self._awake_until = self._host_until = ARRIVAL_S * clock.rate_hz
        self._listen_due = LISTEN_EVERY_S * clock.rate_hz
        self._give_up = tx_queue.link.patience_s * clock.rate_hz

    def update(self) -> None:
        """Called in each turn, once the sensor has been drained: switching a radio on can take a second."""
        now, rate_hz, tx_queue = self._clock.samples, self._clock.rate_hz, self._tx_queue
        heard, self._commands.heard = self._commands.heard, False
        if self.usb.has_host():
            self._had_host = self._must_reconnect = True
            self._host_until = max(self._host_until, now + _USB_SILENCE_S * rate_hz)
        if heard and not self.radio:
            self._host_until = now + _HOST_SILENCE_S * rate_hz
        hosted = now < self._host_until
        offered = not hosted and not (self.radio and self.link_on) and self._watch_cable(now, rate_hz)
        self.awake = hosted or now < self._awake_until
        link_on = self._wants_radio(now, rate_hz, hosted) if self.radio else self.awake
        if link_on != self.link_on:
            self._switch(link_on, now)
        if link_on:
            self.awake = True
            if heard:
                tx_queue.flush()  # a host is waiting for the frames
            if offered and not self.radio:
                tx_queue.send_pong(0)

    def sleep(self, poll_ms: int, ticks_us: "Callable[[], int]") -> None:
        """Until the sensor must be polled again."""
        sensor = self._sensor
        deadline_us = ticks_add(self._clock.now_us, 1000 * (sensor.sleep_ms() or poll_ms))
        self._sleep_until(deadline_us, ticks_us, sensor.idle_mhz)

    def _watch_cable(self, now: int, rate_hz: int) -> bool:
        """Returns whether the node begins to listen."""
        powered = self.usb.has_power()
        arrived, self._had_power = powered and not self._had_power, powered
        self._had_host = self._had_host and powered
        if self._had_host:  # it has suspended the port, and may resume it at any time
            self._awake_until = now + _USB_SILENCE_S * rate_hz
            return False
        listens = arrived or (now >= self._listen_due and (powered or self._listens))
        if listens or self._must_reconnect:
            self._must_reconnect = False
            self.usb.reconnect()
        if listens:
            self._listen_due = now + LISTEN_EVERY_S * rate_hz
            self._awake_until = now + 1 + rate_hz * (1000 * ARRIVAL_S if arrived else LISTEN_MS) // 1000
        return listens

    def _wants_radio(self, now: int, rate_hz: int, hosted: bool) -> bool:
        if not self.link_on:
            return hosted or now >= self._sync_due
        tx_queue = self._tx_queue
        link, backlog_bytes = tx_queue.link, tx_queue.backlog_bytes()
        if link.connected and (not self._reached or backlog_bytes < self._backlog_bytes):
            self._reached = True
            self._give_up = now + _STALLED_S * rate_hz
        # An answer from after the backlog went tells the host that nothing is left.
        if backlog_bytes or not link.connected:
            self._answers = max(self._answers, tx_queue.answers + 1 - CLOCK_READINGS)
        self._backlog_bytes = backlog_bytes
        done = not backlog_bytes and tx_queue.answers - self._answers >= CLOCK_READINGS
        if hosted or not (done or now >= self._give_up or (link.error and not self._reached)):
            return True
        self._backoff = 1 if self._reached and not backlog_bytes else min(2 * self._backoff, LONGEST_BACKOFF)
        self._sync_due = now + self._backoff * self._sync_s * rate_hz
        return False

    def _switch(self, on: bool, now: int) -> None:
        tx_queue = self._tx_queue
        link = tx_queue.link
        self.link_on = on
        if self.radio and on:
            self.usb.lend_pins()
            link.error = 0
            self._reached = False
            self._answers = tx_queue.answers
            self._give_up = now + link.patience_s * self._clock.rate_hz
        elif self.radio and link.connected:
            link.close()
            link.wait(_GOODBYE_MS)
        link.switch(on)
