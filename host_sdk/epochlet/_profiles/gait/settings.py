"""The settings of the `gait` profile."""

from pydantic import Field as Setting

from epochlet._profiles.section import Section

PAPER_THRESHOLD = 4.0


class GaitSettings(Section):
    low_pass_hz: float = Setting(default=4.5, ge=2, le=6)
    window_s: float = Setting(default=60, ge=15, le=160)
    start_s: float = Setting(default=0, ge=0, le=86400)
    min_stride_s: float = Setting(default=0.5, ge=0.4, le=3)
    max_stride_s: float = Setting(default=4, ge=1, le=6)
    still_g: float = Setting(default=0.02, ge=0.005, le=1)
    min_strides: int = Setting(default=15, ge=2, le=1000)
    threshold: float = Setting(default=PAPER_THRESHOLD, gt=0)
