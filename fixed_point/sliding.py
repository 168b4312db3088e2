"""Sliding dot products: decimating FIR filters, autocorrelations and matched filters."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.sliding import sliding_dot
else:
    from fixed_point._thumb.sliding import sliding_dot  # type: ignore[no-redef]

__all__ = ["sliding_dot"]
