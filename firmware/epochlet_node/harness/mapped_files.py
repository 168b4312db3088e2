"""A read-only file system over memory, by which an emulator's host hands files to MicroPython."""

import io

import uctypes


class _SampleFile:
    """Reads a large file in place."""

    def __init__(self, address: int) -> None:
        self._address = address

    def readinto(self, buffer: bytearray, length: int) -> int:
        uctypes.bytearray_at(uctypes.addressof(buffer), length)[:] = uctypes.bytearray_at(self._address, length)
        self._address += length
        return length

    def __enter__(self) -> "_SampleFile":
        return self

    def __exit__(self, *error: object) -> None:
        pass


class MappedFiles:
    """`index` has a line for each path: the path, its address and its length. A folder's length is -1."""

    def __init__(self, index: bytes) -> None:
        self._index = index

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        return (0x4000 if self._find(path)[1] < 0 else 0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> "_SampleFile | io.BytesIO":
        address, length = self._find(path)
        return _SampleFile(address) if path.endswith(".bin") else io.BytesIO(uctypes.bytes_at(address, length))

    def _find(self, path: str) -> "tuple[int, int]":
        start = self._index.find(b"\n" + path.encode() + b" ")
        if start < 0:
            raise OSError(2)
        words = self._index[start : start + len(path) + 24].split()
        return int(words[1]), int(words[2])
