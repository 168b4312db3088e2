"""The resultant of an accelerometer's three axes, sample by sample."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.resultant import resultant
else:
    from fixed_point._thumb.resultant import resultant  # type: ignore[no-redef]

__all__ = ["resultant"]
