"""Averaging the conversions of a free-running ADC down to the node's rate."""

from fixed_point._portable.conversions import decimate

__all__ = ["decimate"]
