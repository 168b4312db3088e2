"""The costs as a picture."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

FORMATS = (".png", ".svg", ".pdf")


def draw_costs(table: pd.DataFrame, title: str, path: Path) -> None:
    table = table.sort_values("cycles")
    figure = Figure(figsize=(8, 1.4 + 0.36 * len(table)), layout="constrained")
    axes = figure.subplots()
    names = table["feature"] + " (" + table["epoch"] + ")"
    axes.barh(names, table["worst_cycles"], color="#c9d6e8", label="worst")
    axes.barh(names, table["cycles"], color="#2b5c9e", label="mean")
    for name, mean, worst in zip(names, table["cycles"], table["worst_cycles"], strict=True):
        axes.annotate(f"{mean:,}", (worst, name), xytext=(4, 0), textcoords="offset points", va="center", size=9)
    axes.set(xscale="log", xlabel="cycles per epoch (the number is the mean)")
    axes.set_xlim(table["cycles"].min() / 2, table["worst_cycles"].max() * 3)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.suptitle(title, size=10, parse_math=False)
    figure.savefig(path, dpi=150)
