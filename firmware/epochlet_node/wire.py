"""Frames: numbered, checked and delimited. docs/internals/stream.md gives the format byte by byte."""

from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

DESCRIPTOR = const(1)
DATA = const(2)
END = const(3)
DROPPED = const(4)
FIRST_HOST_KIND = const(32)  # from here on, what the host adds to a recording
FIRST_LINK_KIND = const(64)  # from here on, what a node tells the host outside its numbering
PACKET = const(64)
PONG = const(65)

_HEADER_BYTES = const(44)  # kind, session, four long varints and the CRC


@micropython.viper
def _append(target: ptr8, at: int, source: ptr8, length: int) -> int:
    for i in range(length):
        target[at + i] = source[i]
    return at + length


@micropython.viper
def _append_with_crc(frame: ptr8, length: int, body: ptr8, body_length: int) -> int:
    """Append the body and the CRC-32 of it all. The CRC is kept in halves, to fit any word size."""
    for i in range(body_length):
        frame[length + i] = body[i]
    length += body_length
    high = 0xFFFF
    low = 0xFFFF
    for i in range(length):
        low ^= int(frame[i])
        for _ in range(8):
            mask = 0 - (low & 1)
            low = ((low >> 1) | ((high & 1) << 15)) ^ (mask & 0x8320)
            high = (high >> 1) ^ (mask & 0xEDB8)
    frame[length] = (low & 255) ^ 255
    frame[length + 1] = (low >> 8) ^ 255
    frame[length + 2] = (high & 255) ^ 255
    frame[length + 3] = (high >> 8) ^ 255
    return length + 4


@micropython.viper
def _stuff(out: ptr8, frame: ptr8, length: int) -> int:
    """COBS, with a zero on either side so that stray text between frames tears neither."""
    out[0] = 0
    code_at = 1
    end = 2
    for i in range(length):
        byte = int(frame[i])
        if byte:
            out[end] = byte
            end += 1
        if byte == 0 or end - code_at == 255:
            out[code_at] = end - code_at
            code_at = end
            end += 1
    out[code_at] = end - code_at
    out[end] = 0
    return end + 1


class Buffer:
    """Bytes being put together."""

    def __init__(self, capacity: int) -> None:
        self.data = bytearray(capacity)
        self.length = 0

    def put(self, value: int) -> None:
        """Append a value of 0 or more as a varint."""
        data = self.data
        at = self.length
        while value > 127:
            data[at] = (value & 127) | 128
            value >>= 7
            at += 1
        data[at] = value
        self.length = at + 1

    def extend(self, data: bytearray, length: int) -> None:
        if self.length + length > len(self.data):
            raise IndexError("buffer full")  # viper would write on regardless
        self.length = _append(self.data, self.length, data, length)


class Framer:
    """Makes one frame at a time, in `out`. `frame.data[1:5]` is the session."""

    def __init__(self, body_bytes: int) -> None:
        capacity = body_bytes + _HEADER_BYTES
        self.frame = Buffer(capacity)
        self.out = bytearray(capacity + capacity // 254 + 4)

    def begin(self, kind: int, sequence: int = 0) -> Buffer:
        """Start a frame. Up to three varints may be put in the returned buffer, ahead of the body."""
        frame = self.frame
        frame.data[0] = kind
        frame.length = 5
        frame.put(sequence)
        return frame

    def end(self, body: bytearray, length: int) -> int:
        """Returns how much of `out` the frame fills."""
        frame = self.frame
        return _stuff(self.out, frame.data, _append_with_crc(frame.data, frame.length, body, length))


class Wire:
    """Sends the frames of one boot. `write(buffer, length)` gets each whole, and must not keep the buffer.

    The session is the CRC of the descriptor's body, so it differs between nodes, settings and boots.
    """

    def __init__(
        self, descriptor: bytes, boot: int, body_bytes: int, write: "Callable[[bytearray, int], object]"
    ) -> None:
        self.sequence = 0
        self._write = write
        self._descriptor = body = Buffer(len(descriptor) + 10)
        body.put(boot)
        for byte in descriptor:
            body.data[body.length] = byte
            body.length += 1
        self._framer = framer = Framer(max(body_bytes, body.length))
        _append_with_crc(framer.out, 0, body.data, body.length)
        self.session = bytes(framer.out[body.length : body.length + 4])
        framer.frame.data[1:5] = self.session

    def describe(self) -> None:
        self.begin(DESCRIPTOR)
        self.end(self._descriptor)

    def close(self) -> None:
        """Say that no frame follows, so that a reader can tell a whole stream from a cut one."""
        self.begin(END)
        self.end(Buffer(0))

    def begin(self, kind: int) -> Buffer:
        """Start the next frame. Up to three varints may be put in the returned buffer, ahead of the body."""
        self.sequence += 1
        return self._framer.begin(kind, self.sequence - 1)

    def end(self, body: Buffer) -> None:
        self._write(self._framer.out, self._framer.end(body.data, body.length))
