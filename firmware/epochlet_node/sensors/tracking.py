"""Following a chip's own clock, which may be several per cent off its nominal rate."""

from epochlet_node.sensor import SampleClock
from fixed_point._runtime import const

_FIRST_WEIGHT = const(5)  # the nominal rate counts as much as this many looks at the FIFO
_LAST_WEIGHT = const(300)  # half a minute, so that the fit follows the temperature
_LARGEST_ERROR_Q16 = const(4 << 16)


class Tracker:
    """A straight line from the node's samples to positions among the chip's, fitted to the FIFO's counts.

    The node's sample `sample` lies at `position_q16`, and each further one a step on. The fit is recursive
    least squares (an alpha-beta filter whose memory grows), with ten looks a second. As it corrects the
    position as well as the step, errors of rate never add up to an error of time.
    """

    def __init__(self, step_q24: int, rate_hz: int) -> None:
        self.sample = 0
        self.position_q16 = 0
        self.step_q16 = (step_q24 + 128) >> 8
        self._step_q24 = self._nominal_q24 = step_q24
        self._rate_hz = rate_hz
        self._weight = _FIRST_WEIGHT
        self._looked_sample = 0

    def lock(self, sample: int, clock: SampleClock, count: int) -> None:
        """Start from `sample`, given that `count` of the chip's samples exist by now. The step is kept."""
        self.sample = sample
        self.position_q16 = 0
        self.position_q16 = self.error_q16(clock, count)
        self._weight = _FIRST_WEIGHT
        self._looked_sample = clock.samples

    def error_q16(self, clock: SampleClock, count: int) -> int:
        """How far the chip is ahead of the line. Its newest sample is on average half a sample old."""
        since_q16 = (clock.samples - self.sample) * self.step_q16 + (clock.millionths // 3907 * self.step_q16 >> 8)
        return (count << 16) - 32768 - self.position_q16 - since_q16

    def correct(self, clock: SampleClock, error_q16: int) -> None:
        count = clock.samples - self._looked_sample
        if count * 10 < self._rate_hz:
            return
        self._looked_sample = clock.samples
        error_q16 = max(-_LARGEST_ERROR_Q16, min(_LARGEST_ERROR_Q16, error_q16))
        weight = self._weight
        pairs = weight * (weight + 1)
        step_q24 = self._step_q24 + (error_q16 * 1536 // count + (pairs >> 1)) // pairs
        leeway_q24 = self._nominal_q24 >> 3
        self._step_q24 = max(self._nominal_q24 - leeway_q24, min(self._nominal_q24 + leeway_q24, step_q24))
        self.step_q16 = (self._step_q24 + 128) >> 8
        self.position_q16 += error_q16 * (4 * weight - 2) // pairs
        self._weight = min(weight + 1, _LAST_WEIGHT)

    def advance(self, count: int) -> None:
        self.sample += count
        self.position_q16 += count * self.step_q16

    def rate_centihz(self) -> int:
        """The chip's true rate; 0 during the first second."""
        return (self.step_q16 * self._rate_hz + 32 >> 6) * 100 + 512 >> 10 if self._weight > 14 else 0
