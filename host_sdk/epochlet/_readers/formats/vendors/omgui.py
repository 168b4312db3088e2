"""OmGui's raw CSV export of an Axivity recording."""

import numpy as np

from epochlet._readers.calibration import resting_size
from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, describe_axes


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    """OmGui writes no names or units, but its values are exact binary fractions of 1 g."""
    if titles or len(layout.columns) < 4 or any(column.signal.name for column in layout.columns):
        return None
    time, axes = layout.columns[0], [column.head for column in layout.columns[1:4]]
    steps = np.concatenate(axes) * 16_384
    steps = steps[np.isfinite(steps)]
    timed = time.holds == "stamps" or np.mean(np.diff(time.head) > 0) > 0.9 if len(time.head) > 8 else False
    binary = (np.abs(steps - np.rint(steps)) < 0.01).all() and len(np.unique(steps % 16_384)) > 4
    if not (timed and binary and 0.8 < (resting_size(axes, 100) or 0) < 1.25):
        return None
    describe(layout, 0, name="time")
    describe_axes(layout, 1, unit="g")
    return Export("OmGui export")
