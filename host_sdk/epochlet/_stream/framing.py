"""Bytes in, checked frames out, and the other way."""

import zlib
from typing import NamedTuple

from cobs import cobs

LONGEST_FRAME = 16384
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own CRC-32
_SHORTEST_FRAME = 10


class Unreadable(ValueError):
    """A frame whose CRC is valid, and whose body makes no sense."""


class Frame(NamedTuple):
    kind: int
    session: bytes
    sequence: int
    body: bytes


class Damage(NamedTuple):
    """Bytes that are no frame."""

    length: int


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """The value at `at`, and where the next begins. Raises Unreadable if it is cut short or beyond 2^56."""
    value = shift = 0
    for byte in data[at : at + 8]:
        at += 1
        if byte < 128:
            return value | byte << shift, at
        value |= (byte & 127) << shift
        shift += 7
    raise Unreadable("unfinished varint")


def read_varints(data: bytes, count: int) -> tuple[list[int], bytes]:
    """The first `count` values, and the bytes after them. Raises as `read_varint` does."""
    values, at = [], 0
    for _ in range(count):
        value, at = read_varint(data, at)
        values.append(value)
    return values, data[at:]


def varints(*values: int) -> bytes:
    packed = bytearray()
    for value in values:
        while value > 127:
            packed.append(value & 127 | 128)
            value >>= 7
        packed.append(value)
    return bytes(packed)


def pack(kind: int, session: bytes, sequence: int, body: bytes) -> bytes:
    """A frame as it is sent and stored."""
    frame = bytes([kind]) + session + varints(sequence) + body
    return b"\0" + bytes(cobs.encode(frame + zlib.crc32(frame).to_bytes(4, "little"))) + b"\0"


def parse(stuffed: bytes) -> Frame | Damage:
    """What lies between two zero bytes."""
    try:
        frame = cobs.decode(stuffed)
        if _SHORTEST_FRAME <= len(frame) <= LONGEST_FRAME and zlib.crc32(frame) == _CRC_RESIDUE:
            sequence, start = (frame[5], 6) if frame[5] < 128 else read_varint(frame[:-4], 5)
            return Frame(frame[0], frame[1:5], sequence, frame[start:-4])
    except (cobs.DecodeError, Unreadable):
        pass
    return Damage(len(stuffed))


class Deframer:
    """Keeps at most one frame's worth of bytes between calls."""

    def __init__(self) -> None:
        self._rest = b""
        self._dropped = 0

    def feed(self, data: bytes) -> list[Frame | Damage]:
        *chunks, self._rest = (self._rest + data).split(b"\0")
        found: list[Frame | Damage] = []
        if self._dropped and chunks:
            found.append(Damage(self._dropped + len(chunks.pop(0))))
            self._dropped = 0
        found += [parse(chunk) for chunk in chunks if chunk]
        if len(self._rest) > 2 * LONGEST_FRAME:
            self._dropped += len(self._rest)
            self._rest = b""
        return found

    @property
    def pending_bytes(self) -> int:
        """How much of a frame has come."""
        return len(self._rest)

    def close(self) -> list[Frame | Damage]:
        return self.feed(b"\0")
