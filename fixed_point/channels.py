"""Taking one channel out of a ring of interleaved 16-bit samples."""

from fixed_point._runtime import THUMB

if not THUMB:
    from fixed_point._portable.channels import take_channel
else:
    from fixed_point._thumb.channels import take_channel  # type: ignore[no-redef]

__all__ = ["take_channel"]
