"""Compiles each viper function of the firmware, by way of C, for Cortex-M, RV32 and Xtensa.

    python -m tools.kernels               compile the kernels that have changed
    python -m tools.kernels --all         compile them all, as after a change of compiler
    python -m tools.kernels --check       fail unless compiling them all gives the code that is stored
    python -m tools.kernels --show NAME   print a kernel's C

The result is one file for each module, in the host package, so that users need no compiler.
"""
