"""A read-only file system over memory, by which an emulator's host hands files to MicroPython."""

import io

import uctypes


class _Tape:
    """Reads a large file in place."""

    def __init__(self, address: int) -> None:
        self._address = address

    def readinto(self, buffer: bytearray, length: int) -> int:
        uctypes.bytearray_at(uctypes.addressof(buffer), length)[:] = uctypes.bytearray_at(self._address, length)
        self._address += length
        return length

    def __enter__(self) -> "_Tape":
        return self

    def __exit__(self, *error: object) -> None:
        pass


class MappedFiles:
    """`index` has an address and a length for each path; a folder's length is -1."""

    def __init__(self, index: "dict[str, tuple[int, int]]") -> None:
        self._index = index

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if path not in self._index:
            raise OSError(2)
        return (0x4000 if self._index[path][1] < 0 else 0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> "_Tape | io.BytesIO":
        address, length = self._index[path]
        return _Tape(address) if path.endswith(".bin") else io.BytesIO(uctypes.bytes_at(address, length))
