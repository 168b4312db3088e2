"""Named parts of a recording, such as rest, a walk test and recovery."""

import math
from os import PathLike
from pathlib import Path
from typing import Annotated, NamedTuple

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from epochlet._profiles.section import FROM_STREAM
from epochlet._readers.text import find_column, read_table
from epochlet._readers.text.numbers import place
from epochlet._readers.text.times import DURATION, END, START, find_times, seconds
from epochlet.errors import InputError

_NAME = ("name", "phase", "label", "task", "phasename")


class Phase(NamedTuple):
    """Times are in seconds from the recording's first sample."""

    name: str
    start_s: float
    end_s: float


def read_phases(source: str | PathLike[str] | pd.DataFrame) -> tuple[Phase, ...]:
    """A table with the columns name, start and end (or duration), in its own order.

    Times are seconds, unless a unit is given (`start_min`, `5 min`) or the cell is m:ss or h:mm:ss.
    Phases may overlap, and a name may come again.
    """
    table = source.reset_index(drop=True) if isinstance(source, pd.DataFrame) else read_table(Path(source), text=_NAME)
    file = "The table of phases" if isinstance(source, pd.DataFrame) else Path(source).name
    name, start, end = find_column(table, *_NAME), find_times(table, START), find_times(table, END)
    by_duration = end is None
    end = end or find_times(table, DURATION)
    if name is None or start is None or end is None:
        raise InputError(
            f"{file} needs the columns name, start and end, and has {', '.join(map(str, table.columns[:40]))}. "
            "Add or rename them."
        )
    if table.empty:
        raise InputError(f"{file} lists no phases. Add a row for each, such as: rest,0,300.")
    if "M" in (table[start].dtype.kind, table[end].dtype.kind):
        as_text = table.astype({start: str, end: str})
        table = as_text if isinstance(source, pd.DataFrame) else read_table(Path(source), text=(name, start, end))

    starts_s, ends_s = seconds(table, start), seconds(table, end)
    phases = []
    for row, (label, start_s, end_s) in enumerate(zip(table[name], starts_s.tolist(), ends_s.tolist(), strict=True)):
        if math.isnan(start_s + end_s):
            raise InputError(
                f"{place(table, row)}: {start if math.isnan(start_s) else end} is empty. Give the time since the "
                "recording began, in seconds or as h:mm:ss."
            )
        phase = Phase("" if pd.isna(label) else str(label), start_s, start_s + end_s if by_duration else end_s)
        if fault := _fault(phase):
            raise InputError(f"{place(table, row)}: {fault}")
        phases.append(phase)
    return tuple(phases)


def _fault(phase: Phase) -> str | None:
    if not phase.name:
        return "the phase has no name. Give it one."
    if not 0 <= phase.start_s < phase.end_s < math.inf:
        return (
            f"{phase.name!r} runs from {phase.start_s:g} to {phase.end_s:g} s. "
            "A phase must start at 0 or later, and end after it starts."
        )
    return None


def _from_file(value: object, info: ValidationInfo) -> object:
    if isinstance(value, str | PathLike) and info.context != FROM_STREAM:
        try:
            return read_phases(value) if str(value) else ()
        except InputError as error:
            # pydantic cannot carry the stand-ins for a path's bytes that are not UTF-8.
            raise InputError(str(error).encode(errors="backslashreplace").decode()) from None
    return value


def _checked(phases: tuple[Phase, ...]) -> tuple[Phase, ...]:
    if fault := next(filter(None, map(_fault, phases)), None):
        raise ValueError(fault)
    return phases


Phases = Annotated[tuple[Phase, ...], BeforeValidator(_from_file), AfterValidator(_checked)]
"""A setting that takes the path of a phase table, or the phases themselves, and keeps the phases."""
