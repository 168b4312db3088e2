"""The kernels in ARMv6-M assembly. Each .py file is generated from the .S file beside it."""
