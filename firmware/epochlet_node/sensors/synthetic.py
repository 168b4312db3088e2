"""Synthetic signals, for trying a board with nothing attached. The host draws their shapes."""

from array import array
from binascii import unhexlify

from epochlet_node.sensor import BLOCK_ROWS, RowClock, Sensor
from fixed_point._runtime import PAD, const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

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
def _play(samples: ptr16, rows: int, wave: ptr16, state: ptr32) -> int:
    """One channel: a level, noise, and a wave that rests for a part of each scene and is quicker in its first half.

    The wave ends with its first value again.
    """
    pad = int(PAD)
    phase = state[_PHASE_Q16]
    seed = state[_SEED]
    row = state[_POSITION]
    to = state[_COLUMN]
    shift = state[_SHIFT]
    for _ in range(rows):
        seed = (seed ^ (seed << 7)) & 0xFFFF
        seed ^= seed >> 9
        seed = (seed ^ (seed << 8)) & 0xFFFF
        value = (state[_LEVEL] << pad >> pad) + (((seed - 32768) * state[_NOISE]) >> 15)
        if row < state[_REST]:
            before = ((int(wave[phase >> shift]) & 0xFFFF) ^ 0x8000) - 0x8000
            after = ((int(wave[(phase >> shift) + 1]) & 0xFFFF) ^ 0x8000) - 0x8000
            value += before + (((after - before) * (phase & ((1 << shift) - 1))) >> shift)
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        samples[to] = value
        to += state[_STRIDE]
        if row + row < state[_SCENE]:
            phase += state[_FIRST_STEP]
        else:
            phase += state[_SECOND_STEP]
        phase &= 0xFFFF
        row += 1
        if row == state[_SCENE]:
            row = 0
    state[_PHASE_Q16] = phase
    state[_SEED] = seed
    state[_POSITION] = row
    return 0


class Synthetic(Sensor):
    """Keeps up with the board's clock or with the recording host's, whichever is ahead.

    On a real board they agree. An emulated one is many times slower, and would otherwise take minutes for a row.
    """

    def __init__(self, node_config: "dict[str, Any]") -> None:
        super().__init__(len(node_config["voices"]))
        self.rate_centihz = 100 * node_config["rate_hz"]
        self.due = 0
        self._voices = [(array("h", unhexlify(wave)), array("i", state)) for wave, state in node_config["voices"]]
        self._rate_hz: int = node_config["rate_hz"]
        self._row = 0
        self._host_rows = 0

    def poll(self, clock: RowClock) -> None:
        self.due = max(self.due, clock.rows)

    def pace(self, rows: int) -> None:
        self._host_rows = self._host_rows + rows if rows else self.due
        # A lead that is only the jitter of commands is ignored, and a board too slow to keep up gives up the rest.
        if self._host_rows > self.due + self._rate_hz // 2:
            self.due = self._host_rows = min(self._host_rows, self._row + 10 * self._rate_hz)

    def read(self) -> int:
        rows = max(0, min(BLOCK_ROWS, self.due - self._row))
        if rows:
            for wave, state in self._voices:
                _play(self.samples, rows, wave, state)
            self._row += rows
        return rows
