"""The Devices section of a Vicon Nexus export: its rate, then rows of devices, channels and units."""

import re
from collections.abc import Sequence
from dataclasses import replace

from epochlet._readers.choosing import kind_of
from epochlet._readers.formats.layout import Layout, stated_layout
from epochlet._readers.formats.vendors.export import NUMBER, Export, spanning
from epochlet._readers.model import Signal
from epochlet._readers.text.cells import split_line
from epochlet._readers.text.units import parse_unit

_SECTION = re.compile(r'(?m)^"?(Devices|Joints|Model Outputs|Segments|Trajector\w+( Count)?|Events|Gait Cycle \w+)\b')


def locate(label: str, lines: Sequence[str], delimiter: str) -> tuple[Layout, Export] | None:
    at = next((number for number, line in enumerate(lines) if re.fullmatch(r'"?Devices[",;\t| ]*', line)), None)
    if at is None:
        return None
    numbered = [(number, line) for number, line in enumerate(lines[at : at + 16], at) if line.strip('",;\t| ')]
    heading = next((n for n, (_, line) in enumerate(numbered[:-1]) if re.match(r'"?Frame\W+Sub Frame', line)), 0)
    rate = re.match(rf'"?{NUMBER}', numbered[1][1]) if heading > 1 else None
    if not rate:
        return None
    delimiter = next((mark for mark in "\t;|," if mark in numbered[heading][1][:9]), delimiter)
    names = split_line(numbered[heading][1], delimiter)
    names = names[: max(index for index, cell in enumerate(names, 1) if cell)]
    devices, units = (split_line(numbered[n][1], delimiter) + [""] * len(names) for n in (heading - 1, heading + 1))
    signals = [
        _signal(name, device, unit, names.count(name) > 1)
        for name, device, unit in zip(names, spanning(devices), units, strict=False)
    ]
    skip = numbered[heading + 1][0] + 1
    table = "\n".join(lines[skip:])
    if end := _SECTION.search(table):
        lines = lines[: skip + table.count("\n", 0, end.start())]
    layout = stated_layout(label, lines, delimiter, skip, signals)
    export = Export("Vicon Nexus export", float(rate[1].replace(",", ".")))
    return replace(layout, required=len(names), end=_SECTION), export


def _signal(name: str, device: str, unit: str, repeated: bool) -> Signal:
    """A channel is often named after its muscle, and only its device says that it is EMG."""
    signal = Signal(f"{device}: {name}" if device and (repeated or name.isdecimal()) else name, unit or None)
    parsed = parse_unit(unit)
    muscle = parsed and parsed.quantity == "voltage" and re.search("(?i)emg", device) and not re.search("(?i)acc", name)
    return replace(signal, kind=kind_of(Signal(name, unit or None)) or ("emg" if muscle else None))
