"""Records that hold a run of samples, turned into a row for each sample."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from epochlet.stream.descriptor import Descriptor, Field, Table

RAW = "raw"
_LARGEST_SHIFT = 28


def raw_table(descriptor: Descriptor) -> Table:
    """A column for each input, named with its unit, so that the table can be read as a recording again."""
    totals = Counter(source.kind for source in descriptor.inputs)
    seen: Counter[str] = Counter()
    fields = []
    for source in descriptor.inputs:
        index = seen[source.kind]
        seen[source.kind] += 1
        name = f"{source.kind}{index if totals[source.kind] > 1 else ''}"
        if source.kind == "acceleration" and totals[source.kind] == 3:
            name = "xyz"[index]
        fields.append(Field.model_construct(name=f"{name}_{source.unit}", scale=source.scale, offset=source.offset))
    return Table.model_construct(name=RAW, fields=tuple(fields), series=True)


def unpack(
    values: NDArray[np.int64], places: NDArray[np.intp], width: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], list[NDArray[np.int64]]]:
    """For each sample: its record, its position in that, and its integer in each of `width` fields.

    `places` are those of the records' counts, among the varints in `values`.
    """
    counts = values[places] - 1
    record = np.repeat(np.arange(len(places)), counts)
    firsts = (np.cumsum(counts) - counts)[record]
    position = np.arange(len(record)) - firsts
    fields = []
    for field in range(width):
        shifts_at = (places + 1 + field * (counts + 1))[record]
        steps = values[shifts_at + 1 + position]
        steps = (steps >> 1) ^ -(steps & 1)
        sums = np.cumsum(steps)
        fields.append((sums - (sums - steps)[firsts]) << np.minimum(values[shifts_at], _LARGEST_SHIFT))
    return record, position, fields
