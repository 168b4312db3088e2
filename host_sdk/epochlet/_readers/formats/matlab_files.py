"""The variables of a MATLAB file as nested dictionaries: with SciPy up to version 7, and with h5py for version 7.3."""

import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from epochlet._readers.text.archives import check_expansion
from epochlet._readers.text.decoding import open_bytes
from epochlet.errors import InputError

SMALL = 2048  # so few numbers are loaded at once, since they may be settings
_MOST_BYTES = 2_000_000_000
_MOST_DEPTH, _MOST_ITEMS = 5, 1024
_COMPRESSED = 15
_NUMERIC = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@dataclass(frozen=True)
class Matrix:
    """Real numbers. The longer dimension is taken for time, and `read(first, stop)` gives (samples, channels)."""

    samples: int
    channels: int
    read: Callable[[int, int], np.ndarray]


# A struct is a dictionary, and text is a list of its rows or cells. None is anything else, such as a table object.
Variable = dict[str, "Variable"] | Matrix | list[str] | None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # The packages raise whatever their parsing happens to trip over.
        raise InputError(f"{path.name} is a damaged MATLAB file. Copy or save it again.") from error


def read_variables(path: Path) -> dict[str, Variable]:
    with open_bytes(path) as file, _reading(path):
        header = file.read(128)
        if header.startswith(b"MATLAB 7") and header[124:126] in (b"\0\2", b"\2\0"):
            return _hdf5_variables(path, file)
        from scipy.io import loadmat

        if header.startswith(b"MATLAB"):
            check_expansion(path, _stated_bytes(file, "<" if header[126:] == b"IM" else ">"), _MOST_BYTES)
        file.seek(0)
        return {name: _loaded(value, 0) for name, value in loadmat(file).items() if not name.startswith("__")}


def _stated_bytes(file: IO[bytes], order: str) -> int:
    """The unpacked size of all variables. Each begins with its type and size, inside the compression too."""
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8))
        total += size
        file.seek(following)
    return total


def _cells(items: list[Variable]) -> Variable:
    """A cell array or an array of structs, numbered from 1 as in MATLAB."""
    if items and all(isinstance(item, list) for item in items):
        return ["".join(item) for item in items if isinstance(item, list)]
    return items[0] if len(items) == 1 else {str(number): item for number, item in enumerate(items, 1)}


def _loaded(value: Any, depth: int) -> Variable:
    if type(value) is not np.ndarray or depth > _MOST_DEPTH:
        return None
    if value.dtype.kind == "U":
        return [str(row).strip() for row in value.ravel()[:_MOST_ITEMS]]
    if value.dtype.names:
        structs = value.ravel()[:_MOST_ITEMS]
        return _cells([{name: _loaded(one[name], depth + 1) for name in value.dtype.names} for one in structs])
    if value.dtype.hasobject:
        return _cells([_loaded(cell, depth + 1) for cell in value.ravel()[:_MOST_ITEMS]])
    if value.dtype.kind not in "iuf" or not value.size or value.squeeze().ndim > 2:
        return None
    matrix = np.atleast_2d(value.squeeze())
    matrix = matrix.T if matrix.shape[1] > matrix.shape[0] else matrix
    return Matrix(len(matrix), matrix.shape[1], lambda first, stop: matrix[first:stop])


def _hdf5_variables(path: Path, file: IO[bytes]) -> dict[str, Variable]:
    import h5py

    total = items = 0

    def members(group: Any, depth: int) -> dict[str, Variable]:
        # A link could lead to another file.
        names = [n for n in group if not n.startswith("#") and isinstance(group.get(n, getlink=True), h5py.HardLink)]
        return {name: stored(group[name], depth + 1) for name in names}

    def stored(node: Any, depth: int) -> Variable:
        nonlocal total, items
        items += 1
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if depth > _MOST_DEPTH or items > 16 * _MOST_ITEMS or node.attrs.get("MATLAB_empty", 0):
            return None
        if isinstance(node, h5py.Group):
            return members(node, depth) if kind == "struct" else None
        if node.external or node.is_virtual or node.ndim != 2:
            return None
        total += node.nbytes
        check_expansion(path, total)
        if h5py.check_ref_dtype(node.dtype) and node.size <= _MOST_ITEMS:
            return _cells([stored(node.file[reference], depth + 1) for reference in node[()].ravel()])
        if kind == "char" and node.size <= 64 * _MOST_ITEMS:
            return ["".join(map(chr, row)).strip("\0 ") for row in node[()].T]
        if kind not in _NUMERIC or node.dtype.kind not in "iuf":
            return None
        return _loaded(node[()].T, depth) if node.size <= SMALL else _streamed(path, node.name, node.shape)

    with h5py.File(file) as root:
        return members(root, -1)


def _streamed(path: Path, name: str, shape: tuple[int, int]) -> Matrix:
    import h5py

    def read(first: int, stop: int) -> np.ndarray:
        with open_bytes(path) as file, _reading(path), h5py.File(file) as root:
            return np.asarray(root[name][first:stop] if shape[0] > shape[1] else root[name][:, first:stop].T)

    return Matrix(max(shape), min(shape), read)
