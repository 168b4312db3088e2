"""Integer signal kernels for MicroPython boards and CPython. Import the module you need.

Samples live in `array("i")`. No kernel uses floats or allocates once it is constructed.
"""
