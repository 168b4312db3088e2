"""Named parts of a recording, such as rest, a walk test and recovery."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from epochlet.errors import InputError
from epochlet.text import read_table, read_text
from epochlet.text.cells import parse_number
from epochlet.text.units import parse_unit, split_unit

_HEADINGS = {
    "name": ("name", "phase", "label", "task", "phasename"),
    "start": ("start", "starttime", "begin", "onset", "from"),
    "end": ("end", "endtime", "stop", "to"),
    "duration": ("duration", "length"),
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")


class Phase(NamedTuple):
    """Times are in seconds from the recording's first sample."""

    name: str
    start_s: float
    end_s: float


def read_phases(path: str | PathLike[str]) -> tuple[Phase, ...]:
    """A table with the columns name, start and end (or duration), in its own order.

    Times are seconds, unless the heading gives a unit (`start_min`) or the cell is m:ss or h:mm:ss.
    Phases may overlap, and a name may come again.
    """
    path = Path(path)
    table = read_table(path, text=_HEADINGS["name"])
    columns = {role: _find(table, path, role) for role in _HEADINGS}
    name, start, end = columns["name"], columns["start"], columns["end"] or columns["duration"]
    if name is None or start is None or end is None:
        raise InputError(
            f"{path.name} needs the columns name, start and end, and has {', '.join(map(str, table.columns[:40]))}. "
            "Add or rename them."
        )
    if table.empty:
        raise InputError(f"{path.name} lists no phases. Add a row for each, such as: rest,0,300.")
    if table[start].dtype.kind == "M" or table[end].dtype.kind == "M":
        table = read_table(path, text=(name, start, end))

    lines = table.attrs.get("lines")
    if lines:
        _refuse_units_row(path, lines[0] - 1)
    phases = []
    for row, (label, first, last) in enumerate(zip(table[name], table[start], table[end], strict=True)):
        place = f"{path.name}, line {lines[row]}" if lines else f"{path.name}, row {row + 1}"
        start_s, end_s = _seconds(first, start, place), _seconds(last, end, place)
        if columns["end"] is None:
            end_s += start_s
        phase = Phase("" if pd.isna(label) else str(label), start_s, end_s)
        if fault := _fault(phase):
            raise InputError(f"{place}: {fault}")
        phases.append(phase)
    return tuple(phases)


def _refuse_units_row(path: Path, line: int) -> None:
    """`read_table` passes over a row of units, and minutes must not then be taken for seconds."""
    words = re.findall(r"[^\W\d_]+", read_text(path).split("\n")[line - 1])
    if any(word.casefold().startswith(_HEADINGS["start"]) for word in words):
        return
    for unit in map(parse_unit, words):
        if unit is not None and unit.quantity == "time" and unit.scale != 1:
            raise InputError(
                f"{path.name}, line {line} is a row of units. Put them in the headings, as in start_{unit.name}."
            )


def _find(table: pd.DataFrame, path: Path, role: str) -> str | None:
    for heading in _HEADINGS[role]:
        found = [name for name in table.columns if re.sub(r"[\W_]", "", split_unit(name)[0].casefold()) == heading]
        if len(found) > 1:
            raise InputError(f"{path.name} has columns {found[0]!r} and {found[1]!r}, and needs one. Remove the other.")
        if found:
            return str(found[0])
    return None


def _seconds(cell: Any, heading: str, place: str) -> float:
    text = "" if pd.isna(cell) else str(cell)
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    number = parse_number(text, "," if "," in text else ".")
    if number is None or not math.isfinite(number):
        raise InputError(
            f"{place}: {heading} is {repr(text) if text else 'empty'}. Give the time since the recording began, "
            "in seconds or as h:mm:ss."
        )
    written = split_unit(heading)[1]
    unit = parse_unit(written or "s")
    if unit is None or unit.quantity != "time":
        raise InputError(f"{place}: {written!r} in the heading {heading!r} is not a unit of time. Use s, min or h.")
    return number * unit.scale


def _fault(phase: Phase) -> str | None:
    if not phase.name:
        return "the phase has no name. Give it one."
    if not 0 <= phase.start_s < phase.end_s < math.inf:
        return (
            f"{phase.name!r} runs from {phase.start_s:g} to {phase.end_s:g} s. "
            "A phase must start at 0 or later, and end after it starts."
        )
    return None


def _from_file(value: object) -> object:
    if isinstance(value, str | PathLike):
        return read_phases(value) if str(value) else ()
    return value


def _checked(phases: tuple[Phase, ...]) -> tuple[Phase, ...]:
    if fault := next(filter(None, map(_fault, phases)), None):
        raise ValueError(fault)
    return phases


Phases = Annotated[tuple[Phase, ...], BeforeValidator(_from_file), AfterValidator(_checked)]
"""A setting that takes the path of a phase table, or the phases themselves, and keeps the phases."""
