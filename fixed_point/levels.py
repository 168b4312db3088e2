"""The sum of a run of samples, and its RMS about zero to a constant relative precision."""

from fixed_point._portable.levels import root_mean_square, shifted_sum

__all__ = ["root_mean_square", "shifted_sum"]
