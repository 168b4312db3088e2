"""The most recent samples, from which every extractor takes its windows."""

from epochlet_node.quality import GAP
from fixed_point._channels import channel_parameters, take_channel
from fixed_point._runtime import address, micropython, ptr16, ptr32, words, zeros


@micropython.viper
def _copy(target: ptr16, to: int, source: ptr16, start: int, count: int) -> int:
    for i in range(count):
        target[to + i] = source[start + i]
    return 0


@micropython.viper
def _repeat(target: ptr16, to: int, stride: int, count: int, value: int) -> int:
    for i in range(count):
        target[to + i * stride] = value
    return 0


class History:
    """A ring of `length` 16-bit samples of each channel, interleaved. `rails` has a (low, high) for each channel.

    `time` counts samples since the node started, missing ones included. `gap_ends` has, for each channel, the
    time just after its last missing sample, or 0. `scratch` has room for any window, and is for whichever
    extractor is at work.
    """

    def __init__(self, length: int, rails: "list[list[int]]") -> None:
        self.time = 0
        self.gap_ends = [0] * len(rails)
        self.scratch = words(length)
        self._length = length
        self._channels = len(rails)
        self._ring = zeros("h", length * len(rails))
        parameters = [channel_parameters(len(rails), len(self._ring), low, high) for low, high in rails]
        self._parameters = parameters
        # All that `take` needs, for one lookup.
        self.layout = address(self._ring), length, len(rails), [address(each) for each in parameters], self.gap_ends

    def room(self) -> int:
        """The most samples that one `append_partial` or `hold` may add."""
        return self._length - self.time % self._length

    def append(self, samples: ptr16, first: int, count: int) -> int:
        """Add `count` samples, or as many as there is `room` for. Returns how many."""
        width, at = self._channels, self.time % self._length
        if count > self._length - at:
            count = self._length - at
        _copy(self._ring, at * width, samples, first * width, count * width)
        self.time += count
        return count

    def append_partial(self, samples: ptr16, first: int, count: int, absent: int) -> None:
        """As `append`, but the channels whose bits are set in `absent` are missing. It overwrites them in `samples`."""
        self._stand_in(samples, first, count, absent)
        self.append(samples, first, count)

    def hold(self, count: int) -> None:
        """Add samples in which every channel is missing."""
        self._stand_in(self._ring, self.time % self._length, count, -1)
        self.time += count

    def jump(self, count: int) -> None:
        """Pass over missing samples that no window will touch."""
        self._stand_in(self._ring, (self.time + count - 1) % self._length, 1, -1)
        self.time += count
        for channel in range(self._channels):
            self.gap_ends[channel] = self.time

    def gap_end(self, channels: "list[int]") -> int:
        """The time just after the last missing sample of any of `channels`, or 0."""
        end = 0
        for channel in channels:
            end = max(end, self.gap_ends[channel])
        return end

    def take(self, channel: int, start: int, count: int, samples: ptr32, shift: int = 0) -> int:
        """Copy a channel from time `start`, as counts << shift. Returns its quality bits.

        GAP is set when a sample of that channel at or after `start` was missing.
        """
        ring, length, width, parameters, gap_ends = self.layout
        quality = take_channel(ring, start % length * width + channel, samples, count, shift, parameters[channel])
        return quality | GAP if gap_ends[channel] > start else quality

    def _stand_in(self, target: ptr16, first: int, count: int, absent: int) -> None:
        """Repeat each absent channel's last sample (0 before its first), so that filters can run on."""
        width = self._channels
        last = (self.time - 1) % self._length * width
        for channel in range(width):
            if absent >> channel & 1:
                _repeat(target, first * width + channel, width, count, self._ring[last + channel])
                self.gap_ends[channel] = self.time + count
