"""A node's raw samples, where they are at hand: in the recording that was replayed, or in raw.csv."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from epochlet._profiles.display import Examples, Samples
from epochlet._profiles.spans import merged
from epochlet._readers import Recording
from epochlet._reporting.result import Result
from epochlet._results.provenance import NodeSetup, reopened
from epochlet._stream.arrays import Floats
from epochlet._stream.series import RAW
from epochlet._study.batch.excerpts import cut
from epochlet.errors import EpochletWarning, InputError

_NONE_KEPT = "The result has no raw samples, and names no recording that it was replayed from."


def examples_of(
    folder: Path, result: Result, node: str, recording: Recording | None = None
) -> tuple[list[Examples], str]:
    """Each profile's examples; and why there are none, if some profile could have had them."""
    tables, setup = result.of(node), result.setup_of(node)
    wanted = [(name, each) for name, each in result.profiles.items() if each.example_kind and each.has_rows(tables)]
    if not wanted:
        return [], ""
    if setup is None:
        return [], _NONE_KEPT
    found: list[Examples] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpochletWarning)  # the replay has given them
            recording = recording or reopened(folder, node)
            if recording is None and RAW not in tables:
                return [], _NONE_KEPT
            for name, outputs in wanted:
                kind, settings = str(outputs.example_kind), setup.section(name)
                samples = (
                    _of_recording(recording, kind, setup, result.starts_s.get(node, 0), result.end_s)
                    if recording
                    else _of_table(tables[RAW], kind, setup)
                )
                if samples and settings:
                    found += outputs.examples(tables, settings.model_dump(), samples)
    except InputError as error:
        return [], str(error)
    return found, "" if found else "The raw samples hold no whole window with a usable signal."


def _of_recording(recording: Recording, kind: str, setup: NodeSetup, start_s: float, end_s: float) -> Samples | None:
    columns = [number for number, channel in enumerate(recording.channels) if channel.kind == kind]
    rate_hz = round(setup.rate_hz)

    def read(spans_s: Sequence[tuple[float, float]]) -> list[Floats]:
        spans = [(round((first - start_s) * rate_hz), round((last - start_s) * rate_hz)) for first, last in spans_s]
        return [samples[:, columns] for samples in cut(recording, rate_hz, spans)] if spans else []

    # A table's last row ends a hop after it starts, which is before its window does.
    length_s = max(end_s - start_s, recording.duration_s or 0)
    spans = np.array([[start_s, start_s + length_s]])
    return Samples(rate_hz, recording.channels[columns[0]].unit, spans, read) if columns else None


def _of_table(raw: pd.DataFrame, kind: str, setup: NodeSetup) -> Samples | None:
    unit = setup.units.get(kind, "")
    columns = list(_raw_columns(raw, kind, unit))
    raw = raw[["time_s", *columns]].apply(pd.to_numeric, errors="coerce").dropna()
    if not columns or raw.empty:
        return None
    times_s, values, step_s = raw["time_s"].to_numpy(float), raw[columns].to_numpy(float), 1 / setup.rate_hz

    def read(spans_s: Sequence[tuple[float, float]]) -> list[Floats]:
        return [values[slice(*times_s.searchsorted(np.array(span) - step_s / 2))] for span in spans_s]

    # The margin bridges the rounding of times, and not a missing sample.
    return Samples(setup.rate_hz, unit, merged(times_s, np.full(len(times_s), 1.5 * step_s)), read)


def _raw_columns(raw: pd.DataFrame, kind: str, unit: str) -> Iterator[str]:
    names = ["x", "y", "z"] * (kind == "acceleration") + [kind, *(f"{kind}{number}" for number in range(3))]
    return (column for name in names if (column := f"{name}_{unit}") in raw and raw[column].notna().any())
