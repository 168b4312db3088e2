"""The integer square root."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.roots import isqrt
else:
    from fixed_point._thumb.roots import isqrt  # type: ignore[no-redef]

__all__ = ["isqrt"]
