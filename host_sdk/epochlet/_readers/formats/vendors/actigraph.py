"""ActiLife's raw CSV export."""

import re

from epochlet._readers.formats.columns import epoch_counts_error
from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import NUMBER, Export, describe, describe_axes, moment


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    if not re.search(r"(?i)created by actigraph", titles):
        return None
    epoch = re.search(r"(?i)epoch period \S+ (\d\d:\d\d:\d\d)", titles)
    if epoch and epoch[1] != "00:00:00":
        raise epoch_counts_error(label, f"its epoch period is {epoch[1]}")
    names = [column.signal.name.lower() for column in layout.columns]
    axes = [index for index, name in enumerate(names) if re.fullmatch(r"accelerometer [xyz]", name)]
    for index in axes:
        describe(layout, index, unit="g")
    if not axes:
        first = sum(column.holds != "numbers" for column in layout.columns[:2])
        axes = list(range(first, min(first + 3, len(layout.columns))))
        describe_axes(layout, first, unit="g")
    if "temperature" in names:
        describe(layout, names.index("temperature"), unit="degC")
    order = re.search(r"date format ([dM])", titles)
    day_first = order[1] == "d" if order else None
    rate = re.search(rf"at {NUMBER} Hz", titles)
    clock, day = (re.search(rf"Start {word} (\S+)", titles) for word in ("Time", "Date"))
    start = moment(f"{day[1]} {clock[1]}", day_first) if day and clock else None
    # ActiLife writes 0,0,0 for the time in which the device took no samples.
    return Export(
        "ActiGraph raw export", float(rate[1].replace(",", ".")) if rate else None, start, day_first, tuple(axes)
    )
