"""A bounded log of frames, in numbered files. When it is full, the oldest file is dropped.

The files hold the stream's own bytes, and are only ever appended to or removed whole. Every frame
starts with a zero and has a CRC, so what a power cut leaves half written harms no other frame, and
there is nothing to repair at the next boot.
"""

import os

from fixed_point._runtime import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_NO_SPACE = const(28)  # ENOSPC, which MicroPython's errno module does not name


@micropython.viper
def count_zeros(data: ptr8, length: int) -> int:
    """A frame has two."""
    count = 0
    for i in range(length):
        if data[i] == 0:
            count += 1
    return count


def _segment_numbers(folder: str) -> "Iterator[int]":
    """One at a time: a card holds more segments than a board's heap holds names."""
    for entry in os.ilistdir(folder):  # type: ignore[attr-defined]
        name = entry[0]
        if name[8:].lower() == ".epl" and name[:8].isdigit():
            yield int(name[:8])


class Log:
    """A place in it is a segment's number and an offset in that. Frames do not cross segments.

    What the host has not yet confirmed runs from (`first`, `offset`) to (`last`, `size`). It has at most
    `segments`, and at most `room` more than are there already.
    """

    def __init__(self, folder: str, segment_bytes: int, segments: int, room: "int | None" = None) -> None:
        self._folder = folder
        self._segment_bytes = segment_bytes
        self.first = self.last = found = 0
        for number in _segment_numbers(folder):
            self.first = min(self.first, number) if found else number
            self.last = max(self.last, number)
            found += 1
        self._segments = max(2, segments if room is None else min(segments, found + room))
        self.offset = 0
        self.size = 0
        self.dropped = 0  # frames, since this boot
        self._scratch = bytearray(128)
        self._reader: Any = None
        self._reading = -1
        self._writer: Any = None
        self._open_last()

    def append(self, frame: bytearray, length: int) -> None:
        """Returns once the frame would survive a power cut. Raises OSError if it could not be kept."""
        try:
            self._write(frame, length)
        except OSError as error:
            if error.args[0] != _NO_SPACE or self.first == self.last:
                raise
            # Something else has taken the room that the log counted on.
            self._drop_first()
            self._write(frame, length)

    def read(self, segment: int, offset: int, buffer: bytearray) -> int:
        """Returns how many bytes it got: 0 at the end of a segment, and for a segment that has gone."""
        if segment == self.last:
            file = self._writer or self._open_last()
        else:
            if segment != self._reading:
                self._close_reader()
                try:
                    self._reader = open(self._path(segment), "rb")  # noqa: SIM115
                except OSError:
                    if segment in _segment_numbers(self._folder):
                        raise
                    return 0
                self._reading = segment
            file = self._reader
        file.seek(offset)
        return file.readinto(buffer) or 0

    def release(self, segment: int, offset: int) -> None:
        """All before this place is safe with the host."""
        if segment < self.first or segment > self.last or (segment == self.last and offset > self.size):
            return
        while self.first < segment:
            self._remove_first()
        self.offset = max(self.offset, offset)

    def backlog_bytes(self) -> int:
        """About how much is unconfirmed; exactly 0 when nothing is."""
        if self.first == self.last:
            return self.size - self.offset
        return max(1, (self.last - self.first) * self._segment_bytes + self.size - self.offset)

    def empty(self) -> None:
        """Remove the last segment too, if it is all confirmed, so that no later recording gets it again."""
        if self.size and not self.backlog_bytes():
            self._roll()
            self._remove_first()

    def close(self) -> None:
        self._close_reader()
        self._close_writer()

    def _write(self, frame: bytearray, length: int) -> None:
        if self.size and self.size + length > self._segment_bytes:
            self._roll()
        while self.last - self.first >= self._segments:
            self._drop_first()
        file = self._writer or self._open_last()
        try:
            file.seek(self.size)  # FAT does not go back to the end by itself after a read
            file.write(frame, length)
            file.flush()
        except OSError:
            self._close_writer()
            raise
        self.size += length

    def _path(self, segment: int) -> str:
        return "%s/%08d.epl" % (self._folder, segment)

    def _open_last(self) -> "Any":
        """One handle both writes and reads it: on littlefs, a second would not see what is added."""
        self._writer = open(self._path(self.last), "a+b")  # noqa: SIM115
        self.size = self._writer.seek(0, 2)
        return self._writer

    def _roll(self) -> None:
        self._close_writer()
        self.last += 1
        self.size = 0
        self._open_last()

    def _drop_first(self) -> None:
        zeros = 0
        offset = self.offset
        try:
            while count := self.read(self.first, offset, self._scratch):
                zeros += count_zeros(self._scratch, count)
                offset += count
        except OSError:
            pass  # the count is then too low, but the numbers of the frames still show the loss
        self.dropped += (zeros + 1) // 2
        self._remove_first()

    def _remove_first(self) -> None:
        self._close_reader()
        try:
            os.remove(self._path(self.first))
        except OSError:
            pass  # it was never made, or the medium has failed, which the next write will show
        self.first += 1
        self.offset = 0

    def _close_reader(self) -> None:
        file, self._reader, self._reading = self._reader, None, -1
        if file:
            file.close()

    def _close_writer(self) -> None:
        file, self._writer = self._writer, None
        try:
            if file:
                file.close()
        except OSError:
            pass  # every frame was flushed, or has already been reported as not kept
