"""The phases of one person's recording, from its markers or from a phase table."""

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from epochlet._profiles.phases import read_phases
from epochlet._readers.text import find_column
from epochlet._readers.text.numbers import numbers
from epochlet._study.inputs import TableSource, load_table

WHOLE = "whole"
PERSON = ("person", "subject", "participant", "id")
_ENDING = re.compile(r"(?i)\s*((end|stop)( of)?( (?P<before>.*))?|(?P<after>.*) (end|stop))?\s*")


class StudyPhase(NamedTuple):
    """`score` and `distance_m` are what the examiner noted, if anything."""

    name: str
    start_s: float
    end_s: float
    score: float = math.nan
    distance_m: float = math.nan


def from_table(source: TableSource, person: str | None) -> list[StudyPhase]:
    """Where the table has a person column, only that person's rows and those with none."""
    phases = read_phases(source)
    table = load_table(source, PERSON)
    noted = [
        numbers(table, column) if column else np.full(len(table), np.nan)
        for column in (find_column(table, "score", "result"), find_column(table, "distance_m", "distance"))
    ]
    owners = table[column].astype(object).fillna("") if (column := find_column(table, *PERSON)) else [""] * len(table)
    return [
        StudyPhase(phase.name, phase.start_s, phase.end_s, score, distance_m)
        for phase, score, distance_m, owner in zip(phases, *noted, owners, strict=True)
        if person is None or str(owner).casefold() in ("", person.casefold())
    ]


def distinct(markers: pd.DataFrame) -> pd.DataFrame:
    """Each marker once and in order, although every node that was running has a row for it."""
    markers = markers.dropna(subset="time_s").sort_values("time_s", kind="stable")
    moment = markers["time_s"].astype(str)
    if "wall_time" in markers:
        moment = markers["wall_time"].astype(str).where(markers["wall_time"].notna(), moment)
    return markers[~markers.assign(moment=moment).duplicated(["moment", "kind", "text"])]


def from_markers(markers: pd.DataFrame, end_s: float) -> list[StudyPhase]:
    """Each phase or task marker lasts until the next. One that says `end` or `stop` begins nothing."""
    markers = markers[markers["kind"].isin(["phase", "task"])]
    times_s = [*markers["time_s"], end_s]
    phases, running = [], None
    for text, start_s, stop_s in zip(markers["text"].fillna("").astype(str), times_s, times_s[1:], strict=False):
        ending = _ENDING.fullmatch(text)
        # "stop signal task" is a name, unless a phase called "signal task" is running.
        ends = ending is not None and (ending["before"] or ending["after"] or "").casefold() in ("", running)
        running = None if ends else text.strip().casefold()
        if not ends and stop_s > start_s:
            phases.append(StudyPhase(text.strip(), float(start_s), float(stop_s)))
    return phases


def numbered(phases: list[StudyPhase]) -> list[StudyPhase]:
    """In order of time, with a name that comes again made `rest 2`, `rest 3` and so on."""
    seen = Counter([WHOLE])
    result = []
    for phase in sorted(phases, key=lambda phase: phase.start_s):
        seen[key := phase.name.casefold()] += 1
        result.append(phase if seen[key] == 1 else phase._replace(name=f"{phase.name} {seen[key]}"))
    return result
