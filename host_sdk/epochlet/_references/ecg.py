"""The tables of beats and of signal quality, around either float detector."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epochlet._references.windows import Floats, Segment, Signal, worst

Detector: TypeAlias = Callable[[Floats, int], list[tuple[float, bool]]]
"""From samples in counts and their rate, to each beat's time in seconds and whether it is noisy."""

_SILENCE_S = 3
_LONGEST_STRETCH_S = 30


def beat_tables(signal: Signal, count: float, detect: Detector) -> dict[str, pd.DataFrame]:
    """`count` is the converter's step, in the signal's unit: a wave of a count or two is no beat."""
    rate_hz = round(signal.rate_hz)
    beats: list[list[Any]] = []
    stretches: list[list[Any]] = []
    for whole in signal.segments():
        skipped = -whole.first % rate_hz  # a node starts on a whole second
        segment = Segment(
            whole.first + skipped, whole.values[skipped:], whole.missing[skipped:], whole.limits, steps=whole.steps
        )
        if len(segment.values):
            found = detect((segment.values[:, 0] - segment.values[0, 0]) / count, rate_hz)
            _describe(segment, rate_hz, found, beats, stretches)
    types = {"time_s": float, "quality": "string"}
    tables = {
        "beats": pd.DataFrame(beats, columns=["time_s", "rr_s", "quality"]).astype(types | {"rr_s": float}),
        "ecg_quality": pd.DataFrame(stretches, columns=["time_s", "duration_s", "quality"]).astype(
            types | {"duration_s": float}
        ),
    }
    return {name: table.round(6) for name, table in tables.items()}


def _describe(
    segment: Segment,
    rate_hz: int,
    found: list[tuple[float, bool]],
    beats: list[list[Any]],
    stretches: list[list[Any]],
) -> None:
    length = len(segment.values)
    starts = range(0, length, rate_hz)
    labels = [segment.quality(start, rate_hz, 0) for start in starts]
    flat = [segment.is_flat(start, rate_hz, 0) for start in starts]
    if length % rate_hz and len(flat) > 1 and not flat[-2]:
        flat[-1] = False  # a few equal samples are no flat line
        labels[-1] = labels[-1].replace("flat", "ok")

    for second, start in enumerate(starts):
        if segment.missing[max(0, start - rate_hz // 3) : start].any():
            labels[second] = worst(labels[second], "settling")

    noisy_seconds: dict[int, bool] = {}
    previous = None
    for time_s, noisy in found:
        at = round(time_s * rate_hz)
        second = at // rate_hz
        if not 0 <= at < length or flat[second]:
            continue
        noisy_seconds[second] = noisy_seconds.get(second, False) or noisy
        passed = [labels[each] for each in range((previous or 0) // rate_hz, second) if flat[each]]
        carried = "gap" if "gap" in passed else "flat" if passed else "ok"
        whole = previous is not None and not passed and not segment.missing[previous : at + 1].any()
        rr_s = (at - (previous or 0)) / rate_hz if whole else np.nan
        quality = worst(labels[second], carried, "noisy" if noisy else "settling" if at < rate_hz // 3 else "ok")
        beats.append([(segment.first + at) / rate_hz, rr_s, quality])
        previous = at

    unheard, silent_s = "settling", 0
    for second, start in enumerate(starts):
        if second in noisy_seconds:
            unheard, silent_s = "noisy" if noisy_seconds[second] else "ok", 0
        elif flat[second]:
            unheard, silent_s = "settling", 0
        elif (silent_s := silent_s + 1) >= _SILENCE_S:
            unheard = "noisy"
        quality = worst(labels[second], unheard)
        if not second or stretches[-1][2] != quality or stretches[-1][1] >= _LONGEST_STRETCH_S:
            stretches.append([(segment.first + start) / rate_hz, 0.0, quality])
        stretches[-1][1] += min(rate_hz, length - start) / rate_hz
