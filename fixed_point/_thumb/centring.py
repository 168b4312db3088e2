"""Generated from centring.S by tools/assemble.py. Edit that file, not this one."""

# ruff: noqa: F821
from fixed_point._runtime import micropython


@micropython.asm_thumb
def total(r0, r1) -> int:
    align(4)
    data(2, 0x0002, 0x2000, 0xCA08, 0x18C0, 0x3901, 0xD1FB)


@micropython.asm_thumb
def rescale(r0, r1, r2) -> int:
    align(4)
    data(2, 0xCA38, 0x009B, 0x181B, 0x469C, 0x00A4, 0x1909, 0x00AD, 0x46AE, 0xCAF0, 0x2200)
    data(2, 0xC808, 0x1B1B, 0x40AB, 0x1B9B, 0x413B, 0x600B, 0x604A, 0x4471, 0x4560, 0xD1F5)
    data(2, 0x2000)
