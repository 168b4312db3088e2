"""Curves drawn with characters, for a terminal."""

from collections.abc import Mapping

import numpy as np

from epochlet._stream.arrays import Floats


def sketch(curves: Mapping[str, Floats], width: int, height: int, both: str = "#") -> list[str]:
    """Lines of text. Each curve is rows of (x, y), drawn with its key; `both` marks where curves meet."""
    every = np.vstack(list(curves.values()))
    low, span = every.min(axis=0), np.maximum(np.ptp(every, axis=0), 1e-9)
    cells = np.full((height, width), " ")
    for mark, curve in curves.items():
        along = np.linspace(0, len(curve) - 1, 8 * len(curve))
        dense = np.column_stack([np.interp(along, np.arange(len(curve)), values) for values in curve.T])
        columns, rows = np.rint((dense - low) / span * (width - 1, height - 1)).astype(int).T
        cells[rows, columns] = np.where(cells[rows, columns] == " ", mark, both)
    return ["".join(row) for row in cells[::-1]]
