"""What a profile must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from epochlet._profiles.checks import Check, rows_and_labels
from epochlet._profiles.outputs import Outputs, Tables
from epochlet._profiles.section import Section
from epochlet._readers import Need
from epochlet._stream.descriptor import Input, Table
from epochlet._stream.session import Session
from epochlet.errors import InputError
from epochlet_node.config import ExtractorConfig, ExtractorSpec

if TYPE_CHECKING:
    from epochlet._references.windows import Signal

S = TypeVar("S", bound=Section)
AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Cost:
    """A row of `bench`. An epoch is `calls` successive calls of each of the extractor's `stages`.

    With `alternatives`, the stages are kinds of one job, and each call of any of them is an epoch.
    """

    feature: str
    stages: tuple[str, ...]
    epoch: str  # in words, e.g. "500 samples"
    epochs_per_s: float  # on a node, all channels together
    calls: int = 1
    alternatives: bool = False
    fields: tuple[str, ...] = ()  # those that it fills, for counting the bytes sent


@dataclass(frozen=True)
class InBatch:
    """How `batch` may run a profile. Its columns are in `Outputs`."""

    epoch_setting: str | None = None
    """If its windows are the rows of the wide table, the setting that gives their length."""
    fits_epoch: bool = False
    """Whether that setting, if left at its default, shrinks to fit trials that fall a little short."""
    excerpt_settings: Mapping[str, Any] | None = None
    """What to change for randomly drawn epochs. None if it needs an unbroken signal."""
    pairs_sites: bool = False
    """Whether the body sites of an observation are also correlated with each other."""
    rms_columns: str = ""
    """A regular expression for its columns that are a channel's RMS, the baseline for a score of severity."""


@dataclass(frozen=True)
class InClassifier:
    """The columns of a profile's first table that rise with one integer of the node's, so that it can classify by them.

    If the table's rows are averaged over an epoch, a column must be its field, unchanged.
    """

    columns: Mapping[str, tuple[str, str]]
    """By column: its field, and its word in the profile's `features` setting, if it has one."""
    channels: str = ""
    """A regular expression for the table's channels, if it has any."""
    most_stuck: int | None = None
    """As in `Outputs.study_quality`: a row with more amplitudes of 0 is flat."""


@dataclass(frozen=True)
class InBench:
    """How `bench` and the cycle guard run a profile on synthetic signals. Its rows are its `costs`."""

    node: str | None = None
    """The profiles, or the preset, that it is measured with when none is named. By default it is alone."""
    epochs: int = 100
    """Fewer, if it is slow to emulate."""
    emg_channels: int = 1
    guard_s: int = 5
    """How much of a synthetic walk it takes to reach all its kernels."""
    guard_variants: tuple[Mapping[str, Any], ...] = ()
    """Settings that reach kernels which the defaults do not."""


class PostProcessor:
    """The host's work on one session's tables, such as HRV from beats. It must keep its memory bounded.

    `feed` gets the rows of all the node's tables (and `gaps`) as they are decoded, first of all each table
    with no rows, and returns what is to be written in their place.
    """

    def reads(self) -> Mapping[str, Sequence[str]]:
        """The fields that it cannot do without, by table. A stream that lacks one is left as it was sent.

        Never list a field that an earlier release did not send: look whether the rows have it.
        """
        return {}

    def feed(self, table: str, rows: pd.DataFrame) -> Iterable[tuple[str, pd.DataFrame]]:
        return [(table, rows)]

    def close(self) -> Iterable[tuple[str, pd.DataFrame]]:
        return []


class Profile(ABC, Generic[S]):
    """One profile with its settings, at one rate, on the channels that it needs."""

    name: ClassVar[str]
    Settings: ClassVar[type[Section]]
    outputs: ClassVar[Outputs]
    needs: ClassVar[tuple[Need, ...]]
    rate_hz_default: ClassVar[int]
    """Of a board, and of a recording unless `rate_hz_range` takes in the recording's own."""
    rate_hz_range: ClassVar[tuple[int, int] | None] = None
    range_g_default: ClassVar[float] = 8
    frame_s_default: ClassVar[float] = 5.0
    """A node takes the least of its profiles'."""
    needs_emg_zero: ClassVar[bool] = False
    """Whether it takes EMG amplitudes about a count of 0, so that replay may not remove an offset."""
    host_settings: ClassVar[tuple[str, ...]] = ()
    """Those that only the post-processor reads, and so may be changed when a stream is decoded."""
    between_nodes: ClassVar[bool] = False
    """Whether its result comes from `across_nodes`, so that one node alone has nothing to validate."""

    in_batch: ClassVar[InBatch] = InBatch()
    in_bench: ClassVar[InBench] = InBench()
    in_classifier: ClassVar[InClassifier | None] = None

    def __init__(self, settings: S, rate_hz: int, inputs: Sequence[Input]) -> None:
        self.settings = settings
        self.rate_hz = rate_hz
        self.inputs = inputs  # in the order of `needs`

    @abstractmethod
    def tables(self) -> list[Table]:
        """What the extractor sends."""

    @abstractmethod
    def extractor(self) -> ExtractorSpec:
        """Its configuration, in integers. The extractor's module declares the type."""

    @abstractmethod
    def reference(self, signal: "Signal") -> dict[str, pd.DataFrame]:
        """The finished tables from the float reference, without the `node` column.

        Import the reference inside this method, so that the node's design cannot borrow from it.
        """

    @abstractmethod
    def checks(self, node: Tables, reference: Tables) -> list[Check]:
        """Each feature's error against its bound, on rows that the reference alone selects."""

    def row_checks(self, node: Tables, reference: Tables) -> list[Check]:
        """That the node has the reference's rows, and its quality labels."""
        return [check for name in self.result_tables() for check in rows_and_labels(name, node[name], reference[name])]

    def result_tables(self) -> list[str]:
        """The names of its tables after the post-processor."""
        return [table.name for table in self.tables()]

    @abstractmethod
    def costs(self) -> list[Cost]: ...

    def band_hz(self) -> float:
        """The highest frequency that it uses of its first need. A recording that cannot hold it is warned of."""
        return 0

    def bench_config(self, config: ExtractorConfig) -> ExtractorConfig:
        """The extractor that `bench` runs. It may differ, to reach work that a lone node would not do."""
        return config

    def samples_for_a_row(self, config: ExtractorSpec) -> int:
        """More than a window, if a row is made of several."""
        return config["window"]

    def settling_samples(self) -> int:
        """How long its filters take to forget how they started."""
        return 0

    def post_processor(self) -> PostProcessor:
        return PostProcessor()

    @classmethod
    def across_nodes(cls, closed: Mapping[Session, PostProcessor]) -> Iterable[tuple[str, pd.DataFrame]]:
        """The rows that take several nodes, from each session's post-processor once the stream has ended."""
        return []

    def samples(self, key: str, least: int, most: int) -> int:
        """The setting `key`, which is in seconds, as a whole number of samples."""
        seconds = getattr(self.settings, key)
        count = round(seconds * self.rate_hz)
        if not least <= count <= most:
            raise self.refuse(
                f"{key} = {seconds:g} is {count} samples at {self.rate_hz} Hz; "
                f"choose from {least / self.rate_hz:g} to {most / self.rate_hz:g} s"
            )
        return int(count)

    def refuse(self, reason: str) -> InputError:
        return InputError(f"The {self.name} settings cannot be used: {reason}.")
