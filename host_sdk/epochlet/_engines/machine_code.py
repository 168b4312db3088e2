"""Putting compiled kernels into a `.mpy` file, in place of the code that viper made from the same source.

A compiled kernel is called exactly as a viper function is, so nothing on the board can tell them apart but
their speed. `python -m tools.kernels` makes the files in `compiled/`. The `.mpy` version is 6.3.
"""

import ast
import base64
import io
import json
from dataclasses import dataclass
from pathlib import Path

from epochlet._engines.kernel_source import fingerprint, is_viper, kernels_in
from epochlet.errors import warn

FOLDER = Path(__file__).with_name("compiled")
COMPILED_ARCHITECTURES = ("armv6m", "rv32imc", "xtensawin")
TABLE_MARK = 0x7AB1E5ED
"""The one word of a kernel that is to hold the address of MicroPython's table of functions."""

_NATIVE, _VIPER, _ASSEMBLY = 1, 2, 3  # kinds of function, in the two low bits of its header
_HAS_CHILDREN = 4
_HAS_RELOCATIONS = 0x10
_ADD_TABLE_ADDRESS, _LAST_RELOCATION = 0x11, 0xFF
_STR, _BYTES, _TUPLE = 5, 6, 10  # kinds of constant; those below _STR have no data


@dataclass(frozen=True)
class Kernel:
    """Machine code that runs at any word address, and is entered at its first byte."""

    code: bytes
    table_offset: int

    @classmethod
    def marked(cls, code: bytes) -> "Kernel":
        mark = TABLE_MARK.to_bytes(4, "little")
        (offset,) = (at for at in range(0, len(code), 4) if code[at : at + 4] == mark)
        return cls(code, offset)

    def linked(self, table_address: int) -> bytes:
        return self.code[: self.table_offset] + table_address.to_bytes(4, "little") + self.code[self.table_offset + 4 :]


def compiled_kernels(module: str, source: str, architecture: str) -> dict[str, Kernel]:
    """Those kernels of a module that were compiled from just this source. The others stay viper."""
    path = FOLDER / f"{module}.json"
    if architecture not in COMPILED_ARCHITECTURES or not path.exists():
        return {}
    stored, found = json.loads(path.read_text(encoding="utf-8")), {}
    for name, kernel in kernels_in(source).items():
        if name in stored and stored[name]["source"] == fingerprint(kernel):
            found[name] = Kernel.marked(base64.b64decode(stored[name][architecture]))
        else:
            warn(
                f"{module}.{name} has changed since it was compiled, so it runs as viper, which is slower. "
                "To compile it, run: python -m tools.kernels"
            )
    return found


def with_kernels(mpy: bytes, source: str, kernels: dict[str, Kernel]) -> bytes:
    """`mpy`, which was compiled from `source`, with `kernels` in place of the viper functions of those names."""
    if not kernels:
        return mpy
    tree = ast.parse(source)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and is_viper(node)]
    functions.sort(key=lambda node: node.lineno)
    result = bytearray(mpy)
    for function, span in reversed(list(zip(functions, _Reader(mpy).viper_spans(), strict=True))):
        if function in tree.body and (kernel := kernels.get(function.name)):
            result[span] = (
                _number(len(kernel.code) << 3 | _VIPER)
                + kernel.linked(0)
                + bytes([_HAS_RELOCATIONS, _ADD_TABLE_ADDRESS])
                + _number(kernel.table_offset // 4 << 1)
                + bytes([_LAST_RELOCATION])
            )
    return bytes(result)


def viper_code(mpy: bytes) -> bytes:
    """The machine code of the only viper function in a file."""
    (span,) = _Reader(mpy).viper_spans()
    return _Reader(mpy[span]).function_code()


def _number(value: int) -> bytes:
    """Seven bits a byte, the highest first."""
    digits = [value & 127]
    while value := value >> 7:
        digits.append(value & 127 | 128)
    return bytes(reversed(digits))


class _Reader(io.BytesIO):
    """Walks what `mpy-cross` wrote: a header, names, constants, and a tree of functions."""

    def viper_spans(self) -> list[slice]:
        self.seek(4)
        names, constants = self._number(), self._number()
        for _ in range(names):
            length = self._number()
            if not length & 1:  # else the name is built in
                self.read(length // 2 + 1)
        for _ in range(constants):
            self._skip_constant()
        spans = self._function()
        if self.read(1):
            raise RuntimeError("mpy-cross wrote a file of an unknown layout.")
        return spans

    def function_code(self) -> bytes:
        return self.read(self._number() >> 3)

    def _number(self) -> int:
        value, byte = 0, 128
        while byte & 128:
            byte = self.read(1)[0]
            value = value << 7 | byte & 127
        return value

    def _skip_constant(self) -> None:
        kind = self.read(1)[0]
        if kind == _TUPLE:
            for _ in range(self._number()):
                self._skip_constant()
        elif kind >= _STR:
            self.read(self._number() + (kind in (_STR, _BYTES)))

    def _function(self) -> list[slice]:
        start, header = self.tell(), self._number()
        self.read(header >> 3)
        for _ in range({_NATIVE: 1, _VIPER: 1, _ASSEMBLY: 3}.get(header & 3, 0)):
            self._number()
        children = self._number() if header & _HAS_CHILDREN else 0
        spans = [span for _ in range(children) for span in self._function()]
        return [slice(start, self.tell()), *spans] if header & 3 == _VIPER else spans
