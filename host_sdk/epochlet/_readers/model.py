"""What a profile asks for, what a format reader offers, and the limits on both."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epochlet._readers.text.units import Quantity
from epochlet.errors import InputError

Kind = Literal["acceleration", "ecg", "emg", "temperature"]
Floats = NDArray[np.float64]

BLOCK_SAMPLES = 1 << 16
MAX_CHANNELS = 1024
MIN_RATE_HZ = 0.001
MAX_RATE_HZ = 100_000.0
MAX_GAP_S = 31 * 86_400
MAX_MISSING_SAMPLES = 1 << 30

NOUNS: dict[Kind, str] = {
    "acceleration": "acceleration",
    "ecg": "ECG",
    "emg": "EMG",
    "temperature": "temperature",
}
FITTING: dict[Kind, tuple[Quantity, ...]] = {
    "acceleration": ("acceleration",),
    "ecg": ("voltage", "counts"),
    "emg": ("voltage", "counts"),
    "temperature": ("temperature",),
}
# What a channel may also hold: a sensor's own output, which a calibration turns into the quantity.
READINGS: dict[Kind, tuple[Quantity, ...]] = {"temperature": ("voltage", "counts")}
CHOICES: dict[Kind, str] = {
    "acceleration": "g, mg, m/s2, or the size of one count such as g/64",
    "ecg": "mV, uV, V or counts",
    "emg": "mV, uV, V or counts",
    "temperature": "degC, degF, K, or the size of one count such as degC/128; with a calibration, mV, V or counts",
}


@dataclass(frozen=True)
class Need:
    """Channels that a profile wants: exactly `count` of them, or with None every one that fits."""

    kind: Kind
    count: int | None = None
    optional: bool = False


@dataclass(frozen=True)
class Channel:
    """A chosen channel. `resolution` (one converter step) and `limits` (the rails) are in `unit`."""

    name: str
    kind: Kind
    unit: str
    resolution: float | None = None
    limits: tuple[float, float] | None = None
    rate_hz: float | None = None  # as recorded, before any resampling


@dataclass(frozen=True)
class Signal:
    """A channel as the file describes it, in the file's own unit. None is what the file does not say."""

    name: str
    unit: str | None = None
    rate_hz: float | None = None
    resolution: float | None = None
    limits: tuple[float, float] | None = None
    kind: Kind | None = None
    # The place among all of a table's columns, time included.
    column: int | None = None
    # Its first rows hold nothing, so it is chosen only for its name or on request.
    blank: bool = False


class Chunk(NamedTuple):
    """Consecutive rows. `times_s` has any origin, and is None when rows simply follow at the rate."""

    times_s: Floats | None
    values: Floats


@dataclass(frozen=True)
class Source:
    """An opened file. `read(positions)` streams those signals, which share one rate, from the start."""

    label: str
    format: str
    signals: tuple[Signal, ...]
    read: Callable[[Sequence[int]], Iterator[Chunk]]
    # "stamps": chunks carry measured times. "ticks": sample numbers, or times in an unknown unit.
    timing: Literal["rate", "stamps", "ticks"] = "rate"
    rows: int | None = None
    duration_s: float | None = None
    start: datetime | None = None
    # Why a column that looks like time was not used, for the message that asks for --rate.
    time_doubt: str | None = None


def check_rate(label: str, rate_hz: float, origin: str) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{label}: {origin} gives a sampling rate of {rate_hz:g} Hz. Epochlet reads {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz. Give the rate in samples per second, e.g. --rate 100."
        )
    return float(rate_hz)


def check_channel_count(label: str, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(
            f"{label} has {count} channels, and the limit is {MAX_CHANNELS}. If each row is a channel, "
            "transpose the table so that each row is a sample; otherwise export fewer channels."
        )


def block_rows(channels: int) -> int:
    """Rows per block, fewer for a wide file so that a block stays within a few megabytes."""
    return BLOCK_SAMPLES * 8 // max(channels, 8)
