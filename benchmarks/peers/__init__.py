"""What the kernels are compared with: CMSIS-DSP, plain C and plain MicroPython."""
