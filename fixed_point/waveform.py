"""Zero crossings, waveform length, slope sign changes, Willison amplitude and exact sums of a window."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.waveform import count_changes, sum_sizes
else:
    from fixed_point._thumb.waveform import count_changes, sum_sizes  # type: ignore[no-redef]

__all__ = ["count_changes", "sum_sizes"]
