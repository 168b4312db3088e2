"""The most recent samples, from which every extractor takes its windows."""

from array import array

from epochlet_node.quality import GAP
from fixed_point._runtime import micropython, ptr16, ptr32, words
from fixed_point.channels import take_channel


@micropython.viper
def _copy(target: ptr16, to: int, source: ptr16, start: int, count: int) -> int:
    for i in range(count):
        target[to + i] = source[start + i]
    return 0


@micropython.viper
def _repeat(ring: ptr16, to: int, start: int, channels: int, rows: int) -> int:
    for _ in range(rows):
        for channel in range(channels):
            ring[to] = ring[start + channel]
            to += 1
    return 0


class History:
    """A ring of `length` rows of interleaved 16-bit samples. `rails` has a (low, high) for each channel.

    `time` counts rows since the node started, missing ones included. `gap_end` is the time just after
    the last missing row, or 0. `scratch` has room for any window, and is for whichever extractor is at work.
    """

    def __init__(self, length: int, rails: "list[list[int]]") -> None:
        self.time = 0
        self.gap_end = 0
        self.scratch = words(length)
        self._length = length
        self._channels = len(rails)
        self._rails = rails
        self._ring = array("h", bytearray(2 * length * len(rails)))
        self._shape = array("i", (0, len(rails), length * len(rails), 0, 0, 0))

    def room(self) -> int:
        """The most rows that one `append` or `hold` may add."""
        return self._length - self.time % self._length

    def append(self, samples: ptr16, first: int, rows: int) -> None:
        width = self._channels
        _copy(self._ring, self.time % self._length * width, samples, first * width, rows * width)
        self.time += rows

    def hold(self, rows: int) -> None:
        """Stand in for missing rows with the last one, so that filters can run on."""
        width = self._channels
        length = self._length
        _repeat(self._ring, self.time % length * width, (self.time - 1) % length * width, width, rows)
        self.jump(rows)

    def jump(self, rows: int) -> None:
        """Pass over missing rows that no window will touch."""
        self.time += rows
        self.gap_end = self.time

    def take(self, channel: int, start: int, count: int, samples: ptr32, shift: int = 0) -> int:
        """Copy a channel from time `start`, as counts << shift. Returns its quality bits.

        GAP is set when a row at or after `start` was missing.
        """
        shape = self._shape
        rails = self._rails[channel]
        shape[0] = count
        shape[3] = shift
        shape[4] = rails[0]
        shape[5] = rails[1]
        quality = take_channel(self._ring, start % self._length * self._channels + channel, samples, shape)
        return quality | GAP if self.gap_end > start else quality
