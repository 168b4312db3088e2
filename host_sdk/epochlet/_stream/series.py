"""Records that hold a run of samples, turned into a row for each sample."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from epochlet._stream.descriptor import Descriptor, Field, Table
from epochlet_node.records import NO_SAMPLES

RAW = "raw"
_LARGEST_SHIFT = 28


def channel_names(descriptor: Descriptor) -> list[str]:
    """x, y and z for an accelerometer's axes; else the kind, numbered from 0 if there are several of it."""
    totals = Counter(source.kind for source in descriptor.inputs)
    seen: Counter[str] = Counter()
    names = []
    for source in descriptor.inputs:
        index = seen[source.kind]
        seen[source.kind] += 1
        if source.kind == "acceleration" and totals[source.kind] == 3:
            names.append("xyz"[index])
        else:
            names.append(f"{source.kind}{index if totals[source.kind] > 1 else ''}")
    return names


def raw_table(descriptor: Descriptor) -> Table:
    """A column for each input, named with its unit, so that the table can be read as a recording again."""
    fields = [
        Field.model_construct(name=f"{name}_{source.unit}", scale=source.scale, offset=source.offset)
        for name, source in zip(channel_names(descriptor), descriptor.inputs, strict=True)
    ]
    return Table.model_construct(name=RAW, fields=tuple(fields), series=True)


def unpack(
    values: NDArray[np.int64], places: NDArray[np.intp], width: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], list[NDArray[np.int64]], NDArray[np.bool_]]:
    """For each sample: its record, its position in that, and in each of `width` fields its integer and
    whether it is absent.

    `places` are those of the records' counts, among the varints in `values`.
    """
    counts = values[places] - 1
    record = np.repeat(np.arange(len(places)), counts)
    firsts = (np.cumsum(counts) - counts)[record]
    position = np.arange(len(record)) - firsts
    fields, absent = [], np.zeros((width, len(record)), bool)
    for field in range(width):
        shifts_at = (places + 1 + field * (counts + 1))[record]
        absent[field] = values[shifts_at] == NO_SAMPLES
        steps = values[shifts_at + 1 + position]
        steps = (steps >> 1) ^ -(steps & 1)
        sums = np.cumsum(steps)
        fields.append((sums - (sums - steps)[firsts]) << np.minimum(values[shifts_at], _LARGEST_SHIFT))
    return record, position, fields, absent
