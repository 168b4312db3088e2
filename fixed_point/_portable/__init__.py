"""The kernels in viper: any MicroPython architecture, and CPython."""
