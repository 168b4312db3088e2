"""Range and RMS of a run of samples."""

from fixed_point._runtime import THUMB, ptr32

if not THUMB:
    from fixed_point._portable.amplitude import peak_to_peak, spread
else:
    from fixed_point._thumb.amplitude import peak_to_peak, spread  # type: ignore[no-redef]

__all__ = ["peak_to_peak", "rms", "spread"]


def rms(samples: ptr32, count: int) -> int:
    """RMS about the mean, to the nearest unit of the samples. The legal range is that of `spread`."""
    return (spread(samples, count) + (count >> 1)) // count
