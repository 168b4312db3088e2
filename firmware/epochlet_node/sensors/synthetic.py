"""Synthetic signals, for trying a board with nothing attached. The host draws their shapes."""

from array import array
from binascii import unhexlify

from epochlet_node.sensor import BLOCK_ROWS, RowClock, Sensor
from fixed_point._runtime import PAD, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


@micropython.viper
def _play(samples: ptr16, rows: int, wave: ptr16, state: ptr32) -> int:
    """One channel: a level, noise, and a wave that rests for a part of each scene and is quicker in its first half.

    `state` is the phase (Q16), the noise's seed and the row in the scene, which move on; then the column, the
    stride, the shift from phase to the wave's index, the two steps of phase, the level, the noise's size, the
    row at which the wave rests, and the scene's length. The wave ends with its first value again.
    """
    pad = int(PAD)
    phase = state[0]
    seed = state[1]
    row = state[2]
    to = state[3]
    shift = state[5]
    for _ in range(rows):
        seed = (seed ^ (seed << 7)) & 0xFFFF
        seed ^= seed >> 9
        seed = (seed ^ (seed << 8)) & 0xFFFF
        value = (state[8] << pad >> pad) + (((seed - 32768) * state[9]) >> 15)
        if row < state[10]:
            before = ((int(wave[phase >> shift]) & 0xFFFF) ^ 0x8000) - 0x8000
            after = ((int(wave[(phase >> shift) + 1]) & 0xFFFF) ^ 0x8000) - 0x8000
            value += before + (((after - before) * (phase & ((1 << shift) - 1))) >> shift)
        if value > 32767:
            value = 32767
        if value < -32768:
            value = -32768
        samples[to] = value
        to += state[4]
        if row + row < state[11]:
            phase += state[6]
        else:
            phase += state[7]
        phase &= 0xFFFF
        row += 1
        if row == state[11]:
            row = 0
    state[0] = phase
    state[1] = seed
    state[2] = row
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
