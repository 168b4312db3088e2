"""What the main loop expects of a sensor, and the faults that a node reports."""

from epochlet_node.ticks import ticks_diff
from fixed_point._runtime import const, zeros

# Part of the stream format: the `error` column of the status table.
SENSOR_ABSENT = const(1)
WRONG_SENSOR = const(2)
SENSOR_STALLED = const(3)
OVERRUN = const(4)
WATCHDOG = const(5)
CRASH = const(6)
OUT_OF_MEMORY = const(7)
LOG_FAILED = const(8)
BATTERY_LOW = const(9)

BLOCK_SAMPLES = const(368)  # at most, in one `read`: all that three axes gather in a sleep


class SampleClock:
    """Turns the board's microseconds, which wrap, into samples at the node's rate.

    `samples` have come due, and `millionths` of one more. Advance it at least every 8 minutes.
    """

    def __init__(self, rate_hz: int, now_us: int) -> None:
        self.samples = 0
        self.millionths = 0
        self.now_us = now_us
        self.rate_hz = rate_hz

    def advance(self, now_us: int) -> None:
        elapsed_us = ticks_diff(now_us, self.now_us)
        self.now_us = now_us
        if elapsed_us > 0:
            # Microseconds times a rate would not be a small integer, so whole milliseconds are taken apart.
            rate_hz = self.rate_hz
            thousandths = elapsed_us // 1000 % 1000 * rate_hz
            millionths = self.millionths + thousandths % 1000 * 1000 + elapsed_us % 1000 * rate_hz
            self.samples += elapsed_us // 1_000_000 * rate_hz + thousandths // 1000 + millionths // 1_000_000
            self.millionths = millionths % 1_000_000


class Sensor:
    """All the channels of a node. Sample n is what they read n / rate seconds after `start`, by the board's clock."""

    def __init__(self, channels: int) -> None:
        self.block_samples = 3 * BLOCK_SAMPLES // max(3, channels)
        self.samples = zeros("h", self.block_samples * channels)
        self.absent = 0  # a bit for each channel that is missing from the samples last read
        self.rate_centihz = 0  # the true rate of the chip, where it has been measured
        self.fault = 0
        self.address = -1  # of the chip at fault
        self.value = -1  # what it answered
        self.idle_mhz = 0  # the processor's clock that it needs between polls; 0 if that may stop

    def start(self) -> None:
        pass

    def poll(self, clock: SampleClock) -> None:
        """Fetch what the hardware holds. `clock` has just been advanced."""

    def read(self) -> int:
        """Put samples in `samples`, and return their number; or return minus the number of samples that are missing."""
        raise NotImplementedError

    def sleep_ms(self) -> int:
        """How long after the last `poll` the next may come, with nothing lost. 0 if it must come as soon as usual."""
        return 0

    def wait_for_timer(self) -> None:
        """If a timer takes the samples, wait for its next reading, so that a long call has a whole period to run in."""

    def battery_reading(self) -> int:
        """If it has taken the ADC for itself: the battery's pin as `read_u16` would give it, or 0 for none. Else -1."""
        return -1

    def pace(self, count: int) -> None:
        """The host's clock has gone on by `count`; 0 says that a host has just begun to count."""

    def stop(self) -> None:
        pass
