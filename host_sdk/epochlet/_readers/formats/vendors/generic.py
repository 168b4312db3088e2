"""Tables from any other maker. Their titles may state a rate and a unit."""

import re

from epochlet._readers.choosing import kind_of, words
from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, stated_rate_hz
from epochlet._readers.text.units import parse_unit


def recognise(label: str, layout: Layout, titles: str) -> Export:
    names = " ".join(column.signal.name for column in layout.columns)
    if re.search(r"Timestamp\w*_(UN)?CAL", names):
        return Export("Shimmer Consensys export")
    stated = re.search(r"(?im)^[^\w\n]*units?\b[\s:=]+(.+)$", titles)
    if stated and (unit := parse_unit(stated[1])) and unit.quantity != "time":
        for index, column in enumerate(layout.columns):
            if kind_of(column.signal) or re.fullmatch("[xyz]", words(column.signal.name)) or len(layout.columns) == 1:
                describe(layout, index, unit=stated[1])
    phyphox = names.startswith("Time (s)") and "cceleration x (m/s^2)" in names
    return Export("phyphox export" if phyphox else "delimited text", stated_rate_hz(titles))
