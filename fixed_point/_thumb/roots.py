"""Generated from roots.S by tools/assemble.py. Edit that file, not this one."""

# ruff: noqa: F821
from fixed_point._runtime import micropython


@micropython.asm_thumb
def isqrt(r0) -> int:
    align(4)
    data(2, 0x0001, 0x2000, 0x2201, 0x0712, 0x1883, 0x0840, 0x4299, 0xD301, 0x1AC9, 0x1880)
    data(2, 0x0892, 0xD1F7)
