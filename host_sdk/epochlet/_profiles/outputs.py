"""What a profile says about its finished tables, for `report`, `summarize`, `batch` and `tradeoff`.

None of it needs an instance of the profile, since a folder of results may have lost its stream and settings.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from epochlet._profiles.days import Calendar
from epochlet._profiles.display import Column, Examples, Figure, Lane, ReportSection, Samples

Tables: TypeAlias = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class ResultTable:
    """A table as it is written. Besides the columns named here, it has `node`, `time_s` and `quality`."""

    name: str
    numbers: tuple[str, ...] = ()
    """The numeric columns that a report cannot do without. A table with none is not read for the report."""
    words: tuple[str, ...] = ()
    """Likewise, the columns of text."""
    in_quality_table: bool = True
    """Whether the report lists the share of its time under each label. That means nothing for events."""
    in_batch: Literal["epochs", "windows", "points", "slow"] | None = None
    """How `batch` takes it. `epochs`: its rows are the wide table's. The others are averaged over each epoch:
    `windows` that lie wholly inside, `points` by their time, and `slow` likewise but without their quality labels."""
    amplitudes: tuple[str, ...] = ()
    """The columns that are 0 when a channel is stuck."""


class Part(NamedTuple):
    """Rows in order of time, the length of their windows, and what measures any run of them.

    `measure` gives some of the summary's columns, `coverage` in seconds, and a `note` if it found no value.
    """

    rows: pd.DataFrame
    window_s: float
    measure: Callable[[pd.DataFrame], dict[str, Any]]


@dataclass(frozen=True)
class Summary:
    """A profile's columns in `summarize`, for any stretch of time."""

    table: ResultTable
    """The table that they come from, with the columns that they need."""
    columns: tuple[str, ...]
    printed: tuple[str, ...]
    """Those that the command shows on the terminal."""
    parts: Callable[[pd.DataFrame, Mapping[str, Any]], Iterable[Part]]
    """From one node's rows and the profile's settings."""
    flags: tuple[str, ...] = ()
    """The columns of which several nodes give the maximum, and not the mean."""
    events_of: str | None = None
    """For a table of events, the kind of signal. While that is absent there are no rows, so `gaps` must tell."""
    described: Mapping[str, Column] = field(default_factory=dict)
    """The columns in the report's table by phase."""
    totals: tuple[str, ...] = ()
    """The columns that add up over a person's recordings. The others are averaged, by the time with a signal."""
    weights: Mapping[str, str] = field(default_factory=dict)
    """For a column that rests on only part of that time, the total by which it is weighted instead."""
    of_epochs: Callable[[pd.DataFrame, float], dict[str, Any]] | None = None
    """The columns, and perhaps a `note`, from usable rows of `batch` and the length of one, which may be NaN."""


@dataclass(frozen=True)
class FeatureType:
    """A group of columns of `batch` that a node can switch on or off, for `tradeoff`."""

    name: str
    features: tuple[str, ...]  # its words in the profile's `features` setting
    columns: str  # a regular expression
    costs: tuple[str, ...]  # its rows of `bench`


class Outputs:
    """The methods that take one node's tables are called only if at least one of this profile's has rows."""

    tables: tuple[ResultTable, ...] = ()
    rank = 100
    """Its place in the report, the lowest first."""
    senses_motion = False
    """Whether `worn_s` tells wear from non-wear. If any profile does, the others are not asked."""
    has_days = False
    """Whether it has `day_sections`, for which the report must work out a calendar."""
    subject = ""
    """What it measures, for the report's title."""
    example_kind: str | None = None
    """The kind of raw signal that `examples` needs."""
    footnote = ""
    summary: Summary | None = None
    feature_types: tuple[FeatureType, ...] = ()
    batch_weights: Mapping[str, str] = {}
    """For columns of `batch` that are empty in most epochs, the column by which `--average` weights them."""
    batch_note = ""
    """Printed by `batch`, for columns that are easy to mistake."""

    def upgraded(self, tables: Tables) -> Tables:
        """The tables that the report needs in another form, such as an earlier release's. `tables` are all nodes'."""
        return {}

    def worn_s(self, tables: Tables) -> float:
        """How long one node's sensor was worn."""
        return 0

    def method(self, settings: Mapping[str, Any]) -> str:
        """Its rule in a sentence or two, with the thresholds in these settings."""
        return ""

    def examples(self, tables: Tables, settings: Mapping[str, Any], samples: Samples) -> Iterable[Examples]:
        """Stretches of one node's raw signal, beside what the node made of them."""
        return ()

    def figures(self, tables: Tables, worn_s: float) -> Iterable[Figure]:
        """One node's headline figures. `worn_s` is the time worn by all its profiles together."""
        return ()

    def lanes(self, tables: Tables) -> Iterable[Lane]:
        """One node's lanes. Empty ones are dropped."""
        return ()

    def sections(self, tables: Tables) -> Iterable[ReportSection]:
        """What follows the timeline. `tables` are all nodes'."""
        return ()

    def day_sections(self, tables: Tables, calendar: Calendar) -> Iterable[ReportSection]:
        """What precedes the timeline, by day and hour. `tables` are all nodes'."""
        return ()

    def study_quality(self, table: ResultTable, rows: pd.DataFrame) -> pd.Series:
        """The labels as a study takes them. A channel stuck on a rail is as dead as a flat one."""
        stuck = (rows.filter(table.amplitudes) == 0).any(axis=1)
        return rows["quality"].mask((rows["quality"] == "clipped") & stuck, "flat")

    def batch_rows(self, table: ResultTable, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows whose numeric columns become those of `batch`."""
        return rows.assign(quality=self.study_quality(table, rows))

    def has_rows(self, tables: Tables) -> bool:
        return any(table.name in tables for table in self.tables)


def time_worn_s(outputs: Iterable[Outputs], tables: Tables) -> float:
    """By one node's tables."""
    present = [each for each in outputs if each.has_rows(tables)]
    judges = [each for each in present if each.senses_motion] or present
    return max((each.worn_s(tables) for each in judges), default=0)
