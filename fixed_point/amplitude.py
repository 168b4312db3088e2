"""Range and RMS of a run of samples."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.amplitude import peak_to_peak, rms, spread
else:
    from fixed_point._thumb.amplitude import peak_to_peak, rms, spread  # type: ignore[no-redef]

__all__ = ["peak_to_peak", "rms", "spread"]
