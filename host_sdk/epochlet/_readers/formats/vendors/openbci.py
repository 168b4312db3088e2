"""The OpenBCI GUI's text files: a sample index, channels in microvolts, then an accelerometer in g."""

import re
from dataclasses import replace

import numpy as np

from epochlet._readers.choosing import words
from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, stated_rate_hz


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    if not re.search(r"%\s*OpenBCI Raw", titles):
        return None
    columns = layout.columns
    names = [words(column.signal.name) for column in columns]
    # Before version 5 the columns have no names, and the times come last.
    timed = (i for i, column in enumerate(columns) if column.holds != "numbers" or (column.head > 1e9).any())
    stated = re.search(r"Number of channels = (\d{1,3})", titles)
    count = int(stated[1]) if stated else sum(name.startswith("exg") for name in names) or next(timed, len(columns)) - 4
    axes = tuple(range(count + 1, count + 4)) if 0 < count <= len(columns) - 4 else ()
    for index, column in enumerate(columns[1:], 1):
        if index <= count:
            describe(layout, index, name=f"EXG Channel {index - 1}", unit="uV")
        elif index in axes:
            describe(layout, index, name=f"Accel Channel {index - axes[0]}", unit="g", kind="acceleration")
        elif column.holds == "numbers" and not (column.head > 1e9).any() and "timestamp" not in names[index]:
            describe(layout, index, auxiliary=True)
    # The stamps are those of arrival at the computer. A Cyton's index is the board's own, and shows lost samples.
    steps = np.diff(columns[0].head) % 256
    if len(steps) and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.9 and np.nanmax(columns[0].head) < 256:
        falls = columns[0].head[:-1][np.diff(columns[0].head) < 0]
        columns[0] = replace(columns[0], wrap=256 if (falls > 240).all() else None)
    describe(layout, 0, name="Sample Index")
    # The accelerometer is slower. The rows between its samples hold zeros.
    return Export("OpenBCI file", stated_rate_hz(titles), zero_filled=axes)
