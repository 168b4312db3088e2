"""Real MicroPython for RV32, Xtensa and Cortex-M, as programs for QEMU.

    python -m tools.qemu    builds all three from Debian's source package, in the user's cache

`port/` is the least that runs a node: no floats and no devices. It shows results and counts instructions. It says
nothing of a chip's cycles, caches or instruction memory.
"""
