"""The GENEActiv software's CSV export."""

import re

from epochlet._readers.formats.columns import epoch_counts_error
from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, describe_axes, stated_rate_hz


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    if not re.search(r"(?i)device type geneactiv", titles):
        return None
    if len(layout.columns) >= 12:
        raise epoch_counts_error(label, "it has the columns of GENEActiv's epoch converter")
    span = re.search(r"Range -(\d+) to \d+", titles)
    describe_axes(layout, 1, unit="g", limits=(-float(span[1]), float(span[1])) if span else None)
    for index, (name, unit) in enumerate((("lux", "lux"), ("button", None), ("temperature", "degC")), 4):
        describe(layout, index, name=name, unit=unit)
    return Export("GENEActiv export", stated_rate_hz(titles))
