"""Following a chip's own clock, which may be several per cent off its nominal rate."""

from epochlet_node.sensor import SampleClock
from fixed_point._runtime import const

_FIRST_WEIGHT = const(3)  # the nominal rate counts as much as this many looks at the FIFO
_LAST_WEIGHT = const(300)  # half a minute, so that the fit follows the temperature
_SPARSE_LOOKS = const(10)  # the fit remembers at least so many, however far apart they are
_SHORTEST_INTERVAL_MS = const(120)
_LONGEST_INTERVAL_MS = const(3600)
_INTERVAL_MS_PER_WEIGHT = const(15)  # the better the rate is known, the longer a sleep may be
_LARGEST_ERROR_Q16 = const(4 << 16)


class Tracker:
    """A straight line from the node's samples to positions among the chip's, fitted to the FIFO's counts.

    The node's sample `sample` lies at `position_q16`, and each further one a step on. The fit is recursive
    least squares (an alpha-beta filter whose memory grows), with up to ten looks a second. As it corrects the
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
        step_q16 = (self._step_q24 + 128) >> 8
        since_q16 = (clock.samples - self.sample) * step_q16 + (clock.millionths // 3907 * step_q16 >> 8)
        return (count << 16) - 32768 - self.position_q16 - since_q16

    def correct(self, clock: SampleClock, error_q16: int) -> None:
        count = clock.samples - self._looked_sample
        tenths = count * 10 // self._rate_hz
        if not tenths:
            return
        self._looked_sample = clock.samples
        error_q16 = max(-_LARGEST_ERROR_Q16, min(_LARGEST_ERROR_Q16, error_q16))
        looks = max(self._weight // tenths, min(self._weight, _SPARSE_LOOKS))
        pairs = looks * (looks + 1)
        step_q24 = self._step_q24 + (error_q16 * 1536 // count + (pairs >> 1)) // pairs
        leeway_q24 = self._nominal_q24 >> 3
        self._step_q24 = max(self._nominal_q24 - leeway_q24, min(self._nominal_q24 + leeway_q24, step_q24))
        self.step_q16 = (self._step_q24 + 128) >> 8
        shift_q16 = error_q16 * (4 * looks - 2) // pairs
        if tenths > 1 and count > 8:
            # The shift is large after a sleep. Spread over the samples that wait, it puts no step into the signal.
            self.step_q16 += (shift_q16 + (count >> 1)) // count
        else:
            self.position_q16 += shift_q16
        self._weight = min(self._weight + tenths, _LAST_WEIGHT)

    def interval_ms(self, most: int) -> int:
        """The time to the next look, in which the chip makes fewer than `most` samples.

        A count is off by up to half a sample. With 0.382 of a sample more than a whole number between looks, those
        errors spread evenly and cancel within a few looks; with a whole number they would all be the same.
        """
        chip_hz_q8 = (self._step_q24 >> 8) * self._rate_hz >> 8
        longest_ms = max(_SHORTEST_INTERVAL_MS, min(_LONGEST_INTERVAL_MS, self._weight * _INTERVAL_MS_PER_WEIGHT))
        longest = longest_ms * (chip_hz_q8 >> 8) // 1000
        return ((min(most - 1, longest) << 8) + 98) * 1000 // chip_hz_q8

    def advance(self, count: int) -> None:
        self.sample += count
        self.position_q16 += count * self.step_q16

    def rate_centihz(self) -> int:
        """The chip's true rate; 0 during the first second."""
        return ((self._step_q24 + 128 >> 8) * self._rate_hz + 32 >> 6) * 100 + 512 >> 10 if self._weight > 14 else 0
