"""Recordings in MATLAB files. The matrices of one length, within one struct, are the columns of a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epochlet._readers.choosing import kind_of, words
from epochlet._readers.formats.arrays import numbered, typed_source
from epochlet._readers.formats.matlab_files import SMALL, Matrix, Variable, read_variables
from epochlet._readers.model import Signal, Source, block_samples, check_channel_count, combine
from epochlet._readers.text.units import parse_unit
from epochlet.errors import InputError

_RATE = re.compile(r"\b(fs|sr|s ?rate|s ?freq|f ?sample|(sampl\w* ?)?(rate|freq|frequency))( hz)?\b")
_INTERVALS, _LABELS, _UNITS = (
    ("isi", "interval", "dt"),
    ("labels", "label", "channels", "channel names"),
    ("units", "unit"),
)
_TIMES = ("t", "time", "times")
_FEWEST_SAMPLES = 32  # beside a longer matrix, one below this holds settings

_Struct = dict[str, Variable]


def matlab_source(path: Path) -> Source:
    structs = list(_structs("", read_variables(path), {}))
    lengths = [value.samples for _, own, _ in structs for value in own.values() if isinstance(value, Matrix)]
    fewest = max(min(max(lengths, default=0), _FEWEST_SAMPLES), 2)
    parts = []
    for place, own, settings in structs:
        by_length: dict[int, dict[str, Matrix]] = {}
        for name, value in own.items():
            if (
                isinstance(value, Matrix)
                and value.samples >= fewest
                and not (_is_rate(name) and value.samples <= SMALL)
            ):
                by_length.setdefault(value.samples, {})[name] = value
        for samples in sorted(by_length, reverse=True):
            part = _table(path.name, place, by_length[samples], settings, longest=samples == max(by_length))
            parts += [(place, part)] if part else []
    if not parts:
        raise InputError(
            f"{path.name} has no vector or matrix of real numbers. A table or timetable cannot be read outside "
            "MATLAB: save it with writetable, or as table2struct(T, 'ToScalar', true)."
        )
    return combine(path.name, "MATLAB", parts)


def _structs(place: str, own: _Struct, outer: _Struct) -> Iterator[tuple[str, _Struct, _Struct]]:
    """Each struct with its path, and its variables by plain name, on top of those of the structs around it."""
    settings = {words(name): value for name, value in own.items()}
    settings |= {name: value for name, value in outer.items() if name not in settings}
    yield place, own, settings
    for name, value in own.items():
        if isinstance(value, dict):
            yield from _structs(f"{place}.{name}".lstrip("."), value, settings)


def _is_rate(name: str) -> bool:
    return bool(_RATE.search(words(name)))


def _table(label: str, place: str, matrices: dict[str, Matrix], settings: _Struct, longest: bool) -> Source | None:
    check_channel_count(label, sum(matrix.channels for matrix in matrices.values()))
    samples = next(iter(matrices.values())).samples
    # Delsys stores a matrix of times beside that of the samples, with a column for each channel.
    times = next((m for name, m in matrices.items() if words(name) in _TIMES and m.channels > 1), None)
    columns: list[tuple[Matrix, int, Signal]] = []
    for name, matrix in matrices.items():
        for index, signal in enumerate(_signals(place, name, matrix, settings, longest) if matrix is not times else ()):
            if times and times.channels == matrix.channels:
                columns.append((times, index, Signal("time (s)")))
            columns.append((matrix, index, signal))

    def read(indices: Sequence[int]) -> Iterator[list[Any]]:
        step = block_samples(len(columns))
        for first in range(0, samples, step):
            blocks = {matrix: matrix.read(first, first + step) for matrix in {columns[index][0] for index in indices}}
            yield [blocks[columns[index][0]][:, columns[index][1]] for index in indices]

    try:
        source = typed_source(label, "MATLAB", [signal.name for *_, signal in columns], read, samples)
    except InputError as refusal:
        if "no column of numbers" in str(refusal) or not columns:
            return None  # Times of events, for example.
        raise
    stated = [columns[signal.column or 0][2] for signal in source.signals]
    signals = (
        replace(signal, unit=signal.unit or own.unit, rate_hz=own.rate_hz, kind=own.kind)
        for signal, own in zip(source.signals, stated, strict=True)
    )
    return replace(source, signals=tuple(signals))


def _signals(place: str, name: str, matrix: Matrix, settings: _Struct, longest: bool) -> list[Signal]:
    count = matrix.channels
    labels = _texts(settings, _LABELS, count) if count > 1 or words(name) in ("data", "values") else None
    units = _texts(settings, _UNITS, count) or (_texts(settings, _UNITS, 1) or [""]) * count
    rates_hz = _rates_hz(name, settings, count, longest)
    shown = f"{place}_{name}" if place and (name.isdecimal() or words(name) in ("data", "values")) else name
    signals = []
    for index in range(count):
        own = labels[index] if labels else numbered(shown, index) if count > 1 else shown
        signal = Signal(own, units[index] or None, rates_hz[index])
        # A struct's name may say what its fields hold: acc.x.
        signals.append(replace(signal, kind=kind_of(signal) if words(own) in _TIMES else _kind(place, signal)))
    return signals


def _kind(place: str, signal: Signal) -> Any:
    axis = re.fullmatch("[xyz]", words(signal.name))
    return kind_of(signal) or (kind_of(replace(signal, name=f"{place} {signal.name}")) if axis else None)


def _texts(settings: _Struct, names: Sequence[str], count: int) -> list[str] | None:
    return next(
        (texts for name in names if isinstance(texts := settings.get(name), list) and len(texts) == count), None
    )


def _numbers(value: Variable, count: int) -> list[float] | None:
    """One positive number for all channels, or one for each."""
    if not isinstance(value, Matrix) or value.channels != 1 or value.samples not in (1, count):
        return None
    numbers = np.broadcast_to(value.read(0, count)[:, 0].astype(np.float64), count)
    return numbers.tolist() if (numbers > 0).all() else None


def _rates_hz(name: str, settings: _Struct, count: int, longest: bool) -> Sequence[float | None]:
    """From `fs_emg` for `emg`. A plain `fs`, or a sampling interval, is that of the struct's longest matrices."""
    rates = {
        " ".join(_RATE.sub("", key).split()): value for key, value in reversed(settings.items()) if _RATE.search(key)
    }
    owners = [owner for owner in rates if owner and set(owner.split()) <= set(words(name).split())]
    for owner in [*owners, ""] if longest else owners:
        if rates_hz := _numbers(rates.get(owner), count):
            return rates_hz
    for key in _INTERVALS if longest else ():
        if intervals := _numbers(settings.get(key), count):
            # BIOPAC gives its interval in the unit that `isi_units` names.
            unit = parse_unit((_texts(settings, [f"{key} units"], 1) or ["s"])[0])
            return [1 / (interval * unit.scale) if unit else None for interval in intervals]
    return [None] * count
