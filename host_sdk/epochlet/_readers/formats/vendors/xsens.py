"""Xsens MT Manager's text export."""

import re

from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, stated_rate_hz


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    names = [column.signal.name.lower().replace(" ", "_") for column in layout.columns]
    counted = {"packetcounter", "sampletimefine"} & {name.replace("_", "") for name in names} or (
        "counter" in names and "//" in titles
    )
    if "acc_x" not in names or not counted:
        return None
    for index, name in enumerate(names):
        if re.fullmatch(r"(free)?acc_[xyz]", name):
            describe(layout, index, unit="m/s2")
    return Export("Xsens export", stated_rate_hz(titles))
