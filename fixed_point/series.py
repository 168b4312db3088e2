"""Packing a run of samples into about a byte each, or without loss into three at most."""

from fixed_point._portable.series import pack
from fixed_point._runtime import const

LOSSLESS = const(32768)  # the limit at which 16-bit samples are not shifted

__all__ = ["LOSSLESS", "pack"]
