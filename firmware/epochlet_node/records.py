"""Rows of the tables, packed into data frames. docs/internals/stream.md gives the format byte by byte."""

from epochlet_node.wire import DATA, Buffer, Wire
from fixed_point._runtime import const, micropython, ptr8, ptr32

RAW_SAMPLES = const(14)  # this table and the next are not declared in the descriptor
MISSING_SAMPLES = const(15)
# In place of quality bits, a record of missing samples has GOES_ON; then a mask of up to MASK_CHANNELS
# channels, which is 0 for all of the node's; then which group of that many channels the mask is of.
GOES_ON = const(1)
MASK_CHANNELS = const(16)
NO_SAMPLES = const(31)  # the shift of a series' field whose channel has a gap
MAX_VALUES = const(48)
SERIES_BYTES = const(240)  # at most, in the values of one record of a series
BODY_BYTES = const(512)

_FULL = const(250)  # beyond this, a record of MAX_VALUES might not fit


@micropython.viper
def _put_values(body: ptr8, at: int, values: ptr32, count: int) -> int:
    for i in range(count):
        value = (values[i] + 1) & 0x3FFFFFFF
        while value > 127:
            body[at] = (value & 127) | 128
            value >>= 7
            at += 1
        body[at] = value
        at += 1
    return at


@micropython.viper
def _put_pair(body: ptr8, at: int, value: int, second: int) -> int:
    for _ in range(2):
        while value > 127:
            body[at] = (value & 127) | 128
            value >>= 7
            at += 1
        body[at] = value
        at += 1
        value = second
    return at


def signed(value: int) -> int:
    """What `put_values` must be given for a field that `put_signed` would write."""
    return value << 1 if value >= 0 else (-value << 1) - 1


class Records:
    """An extractor calls `begin`, then one `put` method for each field that its table declares."""

    def __init__(self, wire: Wire) -> None:
        self.now = 0  # the node's time, which a frame that fills up early ends at
        self._wire = wire
        self._body = Buffer(BODY_BYTES)
        self._start = 0
        self._times = [0] * 16
        self._steps = [0] * 16
        self._begun = 0  # a bit for each table that has a row in this frame

    def begin(self, table: int, time: int, quality: int) -> None:
        """Start a row at `time`, in samples. In a table with channels, `put` the channel's index next."""
        body = self._body
        if body.length > _FULL:
            self.send()
        if self._begun >> table & 1:
            step = time - self._times[table]
            change = step - self._steps[table]
        else:
            self._begun |= 1 << table
            change = step = time - self._start
        heading = table | (quality << 4)
        change = change << 1 if change >= 0 else (-change << 1) - 1
        if (heading | change) >> 30:  # long integers, which no kernel takes
            body.put(heading)
            body.put(change)
        else:
            body.length = _put_pair(body.data, body.length, heading, change)
        self._times[table] = time
        self._steps[table] = step

    def put(self, value: int) -> None:
        """A value from 0 to 2^30 - 2."""
        self._body.put(value + 1)

    def put_signed(self, value: int) -> None:
        """A value of magnitude below 2^29."""
        self._body.put((value << 1) + 1 if value >= 0 else -value << 1)

    def put_undefined(self, count: int = 1) -> None:
        for _ in range(count):
            self._body.put(0)

    def put_values(self, values: ptr32, count: int) -> None:
        """Several fields at the cost of one: each as for `put`, or -1 if it is undefined."""
        body = self._body
        body.length = _put_values(body.data, body.length, values, count)

    def put_packed(self, data: bytearray, length: int) -> None:
        """One field of a series, as `fixed_point._series.pack` left it."""
        self._body.extend(data, length)

    def missing(self, start: int, count: int, channels: int, flags: int) -> None:
        """List a gap of the channels whose bits are set, or of all if `channels` is negative."""
        if channels < 0:
            self.begin(MISSING_SAMPLES, start, flags)
            self.put(count)
        group = 0
        while channels > 0:
            mask = channels & ((1 << MASK_CHANNELS) - 1)
            if mask:
                self.begin(MISSING_SAMPLES, start, flags | (mask | group << MASK_CHANNELS) << 1)
                self.put(count)
            channels >>= MASK_CHANNELS
            group += 1

    def pending(self) -> bool:
        """Whether there are rows, or time, that no frame has told of yet."""
        return self._body.length > 0 or self.now > self._start

    def send(self) -> None:
        header = self._wire.begin(DATA)
        header.put(self._start)
        header.put(self.now - self._start)
        self._wire.end(self._body)
        self._body.length = 0
        self._start = self.now
        self._begun = 0
