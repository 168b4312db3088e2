"""The costs as a picture."""

import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.ticker import StrMethodFormatter

from epochlet._results.replacing import check_file, head, written_aside
from epochlet.errors import InputError

FORMATS = (".png", ".svg", ".pdf")
_WORST, _MEAN = "#c9d6e8", "#2b5c9e"
_ADVICE = "Give another file with --chart."


def check_chart(path: Path, inputs: list[object]) -> None:
    if path.suffix.lower() not in FORMATS or not path.parent.is_dir():
        raise InputError(f"Cannot draw to {path}. Name a file in a folder that exists, ending {', '.join(FORMATS)}.")
    check_file(path, "bench", _is_chart, inputs, _ADVICE)


def _is_chart(path: Path) -> bool:
    """Drawn by Matplotlib in the two colours of the bars, which is all that marks a chart from release 0.1.0."""
    colours = [to_rgb(_WORST), to_rgb(_MEAN)]
    try:
        if path.suffix.lower() == ".png":
            return b"Matplotlib" in head(path) and all(
                np.isclose(imread(path)[..., :3], colour).all(axis=-1).any() for colour in colours
            )
        content = path.read_bytes()
        if b"Matplotlib" not in content:
            return False
        if path.suffix.lower() == ".svg":
            return _WORST.encode() in content and _MEAN.encode() in content
        drawing = b"".join(map(zlib.decompress, re.findall(rb"stream\n(.*?)\nendstream", content, re.DOTALL)))
        return all(f"{part:.10f}".rstrip("0").encode() in drawing for colour in colours for part in colour)
    except (OSError, ValueError, SyntaxError, zlib.error):  # Pillow raises SyntaxError for a broken PNG
        return False


def draw_costs(table: pd.DataFrame, title: str, path: Path) -> None:
    table = table.sort_values("cycles")
    figure = Figure(figsize=(8, 1.4 + 0.36 * len(table)), layout="constrained")
    axes = figure.subplots()
    names = table["feature"] + " (" + table["epoch"] + ")"
    axes.barh(names, table["worst_cycles"], color=_WORST, label="worst")
    axes.barh(names, table["cycles"], color=_MEAN, label="mean")
    for name, mean, worst in zip(names, table["cycles"], table["worst_cycles"], strict=True):
        axes.annotate(f"{mean:,}", (worst, name), xytext=(4, 0), textcoords="offset points", va="center", size=9)
    axes.set(xscale="log", xlabel="cycles per epoch (the number is the mean)")
    axes.set_xlim(table["cycles"].min() / 2, table["worst_cycles"].max() * 3)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.suptitle(title, size=10, parse_math=False)
    with written_aside(path, _ADVICE) as aside:
        figure.savefig(aside, dpi=150)
