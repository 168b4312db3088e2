"""Generated from roots.S by tools/assemble.py. Edit that file, not this one."""

# ruff: noqa: F821
from fixed_point._runtime import micropython


@micropython.asm_thumb
def isqrt(r0) -> int:
    align(4)
    data(2, 0x0001, 0x2000, 0x2601, 0x0736, 0x1987, 0x0840, 0x42B9, 0xD301, 0x1BC9, 0x1980)
    data(2, 0x08B6, 0xD1F7)
