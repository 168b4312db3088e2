"""Resampling three axes by a ratio that may change at any time. The taps come from the host."""

from fixed_point._portable.interpolation import interpolate

__all__ = ["interpolate"]
