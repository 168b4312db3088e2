"""Delsys exports. Each channel has its own rate and fills its column from the top, with or without a time column."""

import re
from collections.abc import Sequence
from dataclasses import replace

from epochlet._readers.choosing import words
from epochlet._readers.formats.layout import Layout, stated_layout
from epochlet._readers.formats.vendors.export import NUMBER, Export, describe, moment, spanning
from epochlet._readers.model import Kind, Signal
from epochlet._readers.text.cells import split_line
from epochlet._readers.text.units import split_unit

_FRAME_S = 0.0135  # a Trigno sensor sends a whole number of samples in each
_KINDS: dict[str, tuple[Kind, str]] = {
    "emg": ("emg", "mV"),
    "ekg": ("ecg", "mV"),
    "ecg": ("ecg", "mV"),
    "acc": ("acceleration", "g"),
}


def locate(label: str, lines: Sequence[str], delimiter: str) -> tuple[Layout, Export] | None:
    """Trigno Discover: rows of sensors, their modes, channels, and from version 1.5 rates and perhaps periods."""
    if not any(re.search(r"Application:.{0,4}Trigno Discover", line) for line in lines[:10]):
        return None
    numbered = [(number, row) for number, line in enumerate(lines[:40]) if any(row := split_line(line, delimiter))]
    rows = [row for _, row in numbered]
    modes = next((at for at, row in enumerate(rows) if any(cell.lower().startswith("sensor mode") for cell in row)), 0)
    if not 0 < modes < len(rows) - 2:
        return None
    names = rows[modes + 1][: max(index for index, cell in enumerate(rows[modes + 1], 1) if cell)]
    first = modes + 2
    while first < len(rows) - 1 and any(re.fullmatch(rf"{NUMBER} ?(Hz|s)", cell) for cell in rows[first]):
        first += 1
    sensors, rates = (
        (row + [""] * len(names)) for row in (rows[modes - 1], rows[modes + 2] if first > modes + 2 else [])
    )
    signals = [
        _signal(f"{sensor}: " if sensor and names.count(name) > 1 else "", name, rate)
        for name, sensor, rate in zip(names, spanning(sensors), rates, strict=False)
    ]
    layout = stated_layout(label, lines, delimiter, numbered[first][0], signals)
    start = next((moment(row[1]) for row in rows if row[0].startswith("Date/Time") and row[1:]), None)
    return replace(layout, required=1), Export("Delsys Trigno Discover export", start=start)


def _signal(prefix: str, name: str, rate: str) -> Signal:
    if "time series" in name.lower():
        return Signal("Time Series", "s")
    stated = re.fullmatch(rf"{NUMBER} ?Hz", rate) or re.search(rf"\({NUMBER} ?Hz\)", name)
    rate_hz = float(stated[1].replace(",", ".")) if stated else None
    if rate_hz and not rate and abs((exact_hz := round(min(rate_hz, 1e6) * _FRAME_S) / _FRAME_S) - rate_hz) < 1:
        rate_hz = exact_hz  # Up to version 1.4 the heading has the rate in whole hertz, and no unit.
    kind, usual = _KINDS.get(words(name).partition(" ")[0], (None, None))
    unit = None if name.endswith("Hz)") else split_unit(name)[1]
    return Signal(prefix + name, unit or usual, rate_hz, kind=kind, auxiliary=kind is None)


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    """EMGworks and the File Utility: `X[s]` before each channel, and optionally a title line for each."""
    if not layout.columns or not re.fullmatch(r"X ?\[s\]", layout.columns[0].signal.name):
        return None
    pattern = rf"(?m)^Label: (.{{1,200}}?) Sampling frequency: {NUMBER}.{{0,200}}? Unit: (\S+)"
    stated = {name: (float(rate.replace(",", ".")), unit) for name, rate, unit in re.findall(pattern, titles)}
    for index, column in enumerate(layout.columns):
        name = column.signal.name
        rate_hz, unit = stated.get(name, (None, None))
        # The sensor's name, before the colon, may itself say EMG.
        kind, _ = _KINDS.get(words(name.rpartition(": ")[2]).partition(" ")[0], (None, None))
        describe(layout, index, rate_hz=rate_hz, kind=kind, unit=unit or ("g" if kind == "acceleration" else None))
    layout.required = 1
    return Export("Delsys EMGworks export")
