"""Synthetic signals, for trying a board with nothing attached. The host draws their shapes."""

from array import array
from binascii import unhexlify

from epochlet_node.sensor import SampleClock, Sensor
from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from epochlet_node.config import SensorConfig

    class SyntheticConfig(SensorConfig):
        rate_hz: int
        signals: list[tuple[str, list[int]]]  # for each channel, the wave in hex and the state that `_generate` takes


# The slots of a channel's state.
_PHASE_Q16 = const(0)  # this and the next two move on
_SEED = const(1)  # of the noise
_POSITION = const(2)  # in the scene
_COLUMN = const(3)
_STRIDE = const(4)
_SHIFT = const(5)  # from the phase to the wave's index
_FIRST_STEP = const(6)  # of the phase, in each half of the scene
_SECOND_STEP = const(7)
_LEVEL = const(8)
_NOISE = const(9)
_REST = const(10)  # the position at which the wave stops
_SCENE = const(11)  # its length


@micropython.viper
def _generate(samples: ptr16, count: int, wave: ptr16, state: ptr32) -> int:
    """One channel: a level, noise, and a wave that rests for a part of each scene and is quicker in its first half.

    The wave ends with its first value again.
    """
    pad = int(PAD)
    phase = state[_PHASE_Q16]
    seed = state[_SEED]
    sample = state[_POSITION]
    to = state[_COLUMN]
    shift = state[_SHIFT]
    for _ in range(count):
        seed = (seed ^ (seed << 7)) & 0xFFFF
        seed ^= seed >> 9
        seed = (seed ^ (seed << 8)) & 0xFFFF
        value = (state[_LEVEL] << pad >> pad) + (((seed - 32768) * state[_NOISE]) >> 15)
        if sample < state[_REST]:
            before = ((int(wave[phase >> shift]) & 0xFFFF) ^ 0x8000) - 0x8000
            after = ((int(wave[(phase >> shift) + 1]) & 0xFFFF) ^ 0x8000) - 0x8000
            value += before + (((after - before) * (phase & ((1 << shift) - 1))) >> shift)
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        samples[to] = value
        to += state[_STRIDE]
        if sample + sample < state[_SCENE]:
            phase += state[_FIRST_STEP]
        else:
            phase += state[_SECOND_STEP]
        phase &= 0xFFFF
        sample += 1
        if sample == state[_SCENE]:
            sample = 0
    state[_PHASE_Q16] = phase
    state[_SEED] = seed
    state[_POSITION] = sample
    return 0


class Synthetic(Sensor):
    """Keeps up with the board's clock or with the recording host's, whichever is ahead.

    On a real board they agree. An emulated one is many times slower, and would otherwise take minutes for a sample.
    """

    def __init__(self, config: "SyntheticConfig") -> None:
        super().__init__(len(config["signals"]))
        self.rate_centihz = 100 * config["rate_hz"]
        self.due = 0
        self._signals = [(array("h", unhexlify(wave)), array("i", state)) for wave, state in config["signals"]]
        self._rate_hz: int = config["rate_hz"]
        self._sample = 0
        self._host_samples = 0

    def poll(self, clock: SampleClock) -> None:
        self.due = max(self.due, clock.samples)

    def sleep_ms(self) -> int:
        return 2000

    def pace(self, count: int) -> None:
        self._host_samples = self._host_samples + count if count else self.due
        # A lead that is only the jitter of commands is ignored, and a board too slow to keep up gives up the rest.
        if self._host_samples > self.due + self._rate_hz // 2:
            self.due = self._host_samples = min(self._host_samples, self._sample + 10 * self._rate_hz)

    def read(self) -> int:
        count = max(0, min(self.block_samples, self.due - self._sample))
        if count:
            for wave, state in self._signals:
                _generate(self.samples, count, wave, state)
            self._sample += count
        return count
