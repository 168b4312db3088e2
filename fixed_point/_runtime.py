"""What a kernel needs to know about the interpreter under it.

`THUMB` is true where the assembly kernels run. `PAD` makes a signed load portable: viper's `ptr32`
does not sign-extend to a 64-bit word, so kernels read a word that may be negative as
`words[i] << pad >> pad`, after `pad = int(PAD)`.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import TypeAlias, TypeVar

    _Function = TypeVar("_Function", bound=Callable[..., object])
    ptr8: TypeAlias = bytearray | memoryview
    ptr16: TypeAlias = array[int] | memoryview
    ptr32: TypeAlias = array[int] | memoryview
else:
    ptr8 = ptr16 = ptr32 = array  # viper reads these annotations by name


# MicroPython's compiler acts on `const` and on the two decorators by name. Elsewhere they change nothing.
if sys.implementation.name != "micropython":

    def const(value: int) -> int:
        return value

    class micropython:
        @staticmethod
        def viper(function: "_Function") -> "_Function":
            return function

        asm_thumb = viper

else:
    import micropython  # type: ignore[no-redef]
    from micropython import const  # type: ignore[no-redef]


class _Unfilled:
    """A length and no items. From it, MicroPython makes an array of that length in one allocation."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> "Iterator[int]":
        return iter(())


def zeros(typecode: str, count: int) -> "array[int]":
    """A zeroed array. Made from a `bytearray`, it would need twice its size, and leave a hole in the heap."""
    if sys.implementation.name != "micropython":
        return array(typecode, (0,)) * count
    result = array(typecode, _Unfilled(count))
    if count:
        result[0] = 0
    view = memoryview(result)
    done = 1
    while done < count:
        more = min(done, count - done)
        view[done : done + more] = view[:more]
        done += more
    return result


def words(count: int) -> "array[int]":
    """A zeroed `array("i")`."""
    return zeros("i", count)


def address(buffer: ptr32) -> ptr32:
    """What to pass to a kernel in place of `buffer`, which the caller must keep alive.

    On MicroPython it is the buffer's address, which saves each call some 150 cycles on a Cortex-M0+.
    """
    if sys.implementation.name != "micropython":
        return buffer
    try:
        from uctypes import addressof
    except ImportError:
        return buffer
    return addressof(buffer)  # type: ignore[no-any-return]


def run_scheduler() -> None:
    """Let a soft timer's callback run between two long kernels. MicroPython allows that only where bytecode jumps."""
    for _ in range(1):
        pass


def assembles_thumb() -> bool:
    try:
        exec("@micropython.asm_thumb\ndef f():\n nop()", {})
    except (NameError, SyntaxError):
        return False
    return True


THUMB = assembles_thumb()  # the host writes the answer here when it compiles this module
PAD = 32 if sys.implementation.name == "micropython" and sys.maxsize >> 32 else 0

__all__ = [
    "PAD",
    "THUMB",
    "address",
    "const",
    "micropython",
    "ptr8",
    "ptr16",
    "ptr32",
    "run_scheduler",
    "words",
    "zeros",
]
