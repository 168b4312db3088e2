"""Single windows with their spectra, by which a reader can check the verdicts on tremor."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epochlet._profiles.display import COLOURS, SMALL_PLOT, Example, Examples, Samples, clock
from epochlet._profiles.tremor.peaks import tremor_peaks
from epochlet._stream.arrays import Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def spread(values: pd.Series, names: Sequence[str]) -> dict[Any, str]:
    """The rows with the largest, the median and the smallest value, under these three names. None comes twice."""
    order = values.dropna().sort_values(ascending=False, kind="stable").index
    chosen: dict[Any, str] = {}
    for place, name in zip((0, len(order) // 2, -1), names, strict=False) if len(order) else ():
        chosen.setdefault(order[place], name)
    return chosen


def rule_examples(rows: pd.DataFrame, settings: Mapping[str, Any], samples: Samples) -> Iterator[Examples]:
    """From the windows that have a verdict."""
    rows = rows[samples.covers(rows["time_s"], settings["window_s"])]
    signals = ["resultant"] if settings["rule"] == "resultant" else list("xyz")
    if rows.empty or f"{signals[0]}_g" not in rows:
        return
    band_hz = settings["band_low_hz"], settings["band_high_hz"]
    hz, g = (rows[[f"{signal}_{unit}" for signal in signals]].to_numpy(float) for unit in ("hz", "g"))
    in_band = (hz >= band_hz[0]) & (hz <= band_hz[1])
    needed = min(settings["axes"], len(signals))
    deciding_g = pd.Series(np.sort(np.where(in_band, g, 0))[:, -needed], rows.index)
    passing = pd.Series((in_band & (g > settings["threshold_g"])).sum(axis=1), rows.index)

    others, peaks = rows["tremor"] == 0, tremor_peaks(rows)
    chosen = spread(peaks["g"], [f"Flagged: the {word} tremor" for word in ("largest", "median", "smallest")])
    missed = spread(deciding_g[others & (deciding_g > 0)], ["Not flagged: the nearest miss"])
    sizes_g = pd.Series(g.max(axis=1), rows.index)[others].drop(list(missed))
    chosen |= missed | spread(sizes_g, ["Not flagged: the largest movement", "Not flagged: a typical window"])

    examples = []
    windows = samples.read([(start_s, start_s + settings["window_s"]) for start_s in rows["time_s"][list(chosen)]])
    for (index, title), window in zip(chosen.items(), windows, strict=True):
        row = rows.loc[index]
        lines = {"resultant": np.linalg.norm(window, axis=1)} if len(signals) == 1 else axes_of(window)
        low_pass = settings["low_pass_hz"], settings["low_pass_order"]
        plot = window_plot(lines, samples.rate_hz, band_hz, low_pass)
        for signal, colour in zip(signals, COLOURS, strict=False):
            dot = {"x": [row[f"{signal}_hz"]], "y": [row[f"{signal}_g"]], "marker": {"color": colour, "size": 7}}
            plot.add_scatter(**dot, mode="markers", name=signal, xaxis="x2", yaxis="y2")
        threshold = {"x": band_hz, "y": [settings["threshold_g"]] * 2, "line": {"color": "#333", "dash": "dash"}}
        plot.add_scatter(**threshold, mode="lines", line_width=1, xaxis="x2", yaxis="y2")
        caption = f"At {clock(row['time_s'])}."
        if len(signals) > 1:
            caption += f" Axes that pass: {passing[index]}, of {needed} needed."
        if row["tremor"]:
            caption += f" The tremor is {peaks['g'][index]:.2f} g at {peaks['hz'][index]:.1f} Hz."
        examples.append(Example(title, caption, plot))
    yield Examples(
        "Windows with and without tremor",
        "Each shows the acceleration, less its mean, and below it the amplitude spectrum. A dot is the largest peak "
        "that the node found. It passes if it lies in the shaded band and above the dashed threshold.",
        examples,
    )


def axes_of(window: Floats) -> dict[str, Floats]:
    return dict(zip("xyz", window.T, strict=False))


def window_plot(
    lines: Mapping[str, Floats], rate_hz: float, band_hz: tuple[float, float], low_pass: tuple[float, int] | None = None
) -> "Figure":
    """The samples above their spectrum. `low_pass` is the cut-off and order of a zero-phase Butterworth filter."""
    from plotly.graph_objects import Figure

    plot = Figure()
    for (name, values), colour in zip(lines.items(), COLOURS, strict=False):
        centred, size = values - values.mean(), 1 << (len(values) - 1).bit_length()
        hz = np.fft.rfftfreq(size, 1 / rate_hz)
        amplitudes_g = 2 * np.abs(np.fft.rfft(centred, size)) / len(values)
        if low_pass:
            warped = np.tan(np.pi * hz / rate_hz).clip(max=1e6) / np.tan(np.pi * low_pass[0] / rate_hz)
            amplitudes_g /= 1 + warped ** (2 * low_pass[1])
        look = {"mode": "lines", "name": name, "line": {"color": colour, "width": 1.2}}
        plot.add_scatter(y=centred, dx=1 / rate_hz, **look)
        plot.add_scatter(x=hz[1:], y=amplitudes_g[1:], xaxis="x2", yaxis="y2", **look)
    key = " ".join(f'<b style="color:{colour}">{name}</b>' for name, colour in zip(lines, COLOURS, strict=False))
    plot.add_annotation(text=key, x=1, y=1, xref="x2 domain", yref="y2 domain", showarrow=False, font_size=13)
    band = {"x0": band_hz[0], "x1": band_hz[1], "y0": 0, "y1": 1, "xref": "x2", "yref": "y2 domain"}
    plot.add_shape(type="rect", **band, fillcolor="rgba(60, 90, 140, 0.1)", line_width=0, layer="below")
    plot.update_layout(
        **SMALL_PLOT,
        height=250,
        showlegend=False,
        xaxis={"anchor": "y", "ticksuffix": " s", "nticks": 5, "tickangle": 0},
        yaxis={"domain": [0.58, 1], "ticksuffix": " g", "nticks": 5},
        xaxis2={"anchor": "y2", "ticksuffix": " Hz", "range": [0, min(band_hz[1] + 3, rate_hz / 2)], "nticks": 5},
        yaxis2={"anchor": "x2", "domain": [0, 0.44], "ticksuffix": " g", "rangemode": "tozero", "nticks": 4},
    )
    return plot.update_yaxes(exponentformat="none")
