"""Ten seconds of the ECG with its beats, by which a reader can check the detector."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epochlet._profiles.display import COLOURS, SMALL_PLOT, Example, Examples, Samples, clock
from epochlet._stream.arrays import Floats

_STRIP_S = 10
_UNEVEN = 1.3  # the ratio of two successive intervals beyond which a strip is worth showing


def strips(beats: pd.DataFrame, samples: Samples) -> Iterator[Examples]:
    """A typical strip; and, if there are such, the most uneven one and the one with the most doubtful beats."""
    if not len(samples.spans):
        return
    length_s = min(_STRIP_S, float(np.diff(samples.spans).max()))
    starts_s = pd.Series(np.concatenate([np.arange(a, b - length_s + 1e-6, length_s) for a, b in samples.spans]))
    starts_s = starts_s[starts_s <= (beats["time_s"].max() if len(beats) else starts_s.min())]
    if starts_s.empty or length_s < 2:
        return
    strip = pd.Series(starts_s.searchsorted(beats["time_s"], side="right") - 1, beats.index)
    strip = strip.where(beats["time_s"] < strip.map(starts_s) + length_s)
    doubtful = (beats["quality"] != "ok").groupby(strip).sum()
    change = np.log(beats["rr_s"].where(beats["rr_s"] > 0)).groupby(strip).diff().abs()
    uneven = change.groupby(strip).max()[doubtful == 0].dropna().sort_values(kind="stable")

    chosen = {int(uneven.index[len(uneven) // 2]): "A typical strip"} if len(uneven) else {}
    if len(uneven) and uneven.iloc[-1] > np.log(_UNEVEN):
        chosen.setdefault(int(uneven.index[-1]), "The most uneven beats")
    if doubtful.any():
        chosen[int(doubtful.idxmax())] = "The most beats in a poor signal"
    chosen = chosen or {0: "The first strip"}
    found = samples.read([(starts_s[number], starts_s[number] + length_s) for number in chosen])
    yield Examples(
        "ECG strips",
        "The samples are unfiltered, and are not drawn to the scale of ECG paper. A triangle marks each beat that the "
        "node found. A hollow one is in a poor or settling signal, and no figure uses it.",
        [
            _strip(title, starts_s[number], values[:, 0], beats[strip == number], samples)
            for (number, title), values in zip(chosen.items(), found, strict=True)
        ],
        wide=True,
    )


def _strip(title: str, start_s: float, values: Floats, beats: pd.DataFrame, samples: Samples) -> Example:
    from plotly.graph_objects import Figure

    plot = Figure()
    plot.add_scatter(y=values, dx=1 / samples.rate_hz, mode="lines", name="ECG", line={"color": "#222", "width": 1})
    known = pd.Series(values)
    symbols = ["triangle-down" if label == "ok" else "triangle-down-open" for label in beats["quality"]]
    plot.add_scatter(
        x=(beats["time_s"] - start_s).tolist(), y=[known.max() + 0.1 * (known.max() - known.min())] * len(beats),
        mode="markers", name="beat", marker={"color": COLOURS[1], "size": 9, "symbol": symbols},
    )  # fmt: skip
    plot.update_layout(**SMALL_PLOT, height=170, showlegend=False)
    plot.update_xaxes(ticksuffix=" s", dtick=1, range=[0, len(values) / samples.rate_hz], tickangle=0)
    plot.update_yaxes(ticksuffix=f" {samples.unit}" * (samples.unit == "mV"), nticks=5)
    return Example(title, f"From {clock(start_s)}, with {len(beats)} beats. The signal is in {samples.unit}.", plot)
