"""What a profile asks for, what a format reader offers, and the limits on both."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epochlet._readers.text.units import Quantity
from epochlet.errors import InputError

Kind = Literal["acceleration", "ecg", "emg", "temperature"]
Floats = NDArray[np.float64]
BlockOrGap = Floats | int
"""An array of (samples, channels), or the length in samples of a gap in all channels."""

BLOCK_SAMPLES = 1 << 16
MAX_CHANNELS = 1024
MIN_RATE_HZ = 0.001
MAX_RATE_HZ = 100_000.0
# A stated rate and a measured one may differ by a sensor's clock error without either being a mistake.
CLOCK_ERROR = 0.1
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


@dataclass(frozen=True, eq=False)
class Timebase:
    """How a set of signals is timed. Signals that share this object and a rate are sampled together."""

    # rate: samples follow at the rate. clock: times that the format defines, which outrank a nominal rate.
    # stamps: a column of times. ticks: a column of sample numbers, or of times in an unknown unit.
    timing: Literal["rate", "clock", "stamps", "ticks"] = "rate"
    # Estimates of the length.
    samples: int | None = None
    duration_s: float | None = None
    # Why there is no rate, for the message that asks for --rate.
    doubt: str | None = None
    # Nothing but its values says that the column is a time.
    guessed: bool = False
    # So many samples in a row may be absent without making a gap.
    may_skip: int = 0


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
    # It holds next to nothing, or the format says that it is no measurement. It is chosen only by name or on request.
    auxiliary: bool = False
    timebase: Timebase = Timebase()
    # The sheets of a workbook need not have been recorded together.
    sheet: str | None = None
    # Why it cannot be read. That is an error only if it is chosen.
    fault: str | None = None


class Chunk(NamedTuple):
    """Consecutive samples. `times_s` has any origin, and is None when they simply follow at the rate."""

    times_s: Floats | None
    values: Floats
    # Without times: how many samples are missing before these.
    skipped: int = 0


@dataclass(frozen=True)
class Source:
    """An opened file. `read(positions)` streams those signals, which share a timebase and a rate, from the start."""

    label: str
    format: str
    signals: tuple[Signal, ...]
    read: Callable[[Sequence[int]], Iterator[Chunk]]
    start: datetime | None = None


def timed(signals: Sequence[Signal], timebase: Timebase) -> tuple[Signal, ...]:
    return tuple(replace(signal, timebase=timebase) for signal in signals)


def combine(label: str, format_name: str, parts: Sequence[tuple[str, Source]]) -> Source:
    """One source from a file's named parts. A signal whose name occurs twice gets its part's name before it."""
    places = [(name, part, position) for name, part in parts for position in range(len(part.signals))]
    check_channel_count(label, len(places))
    uses = Counter(part.signals[position].name for _, part, position in places)
    signals = []
    for name, part, position in places:
        signal = part.signals[position]
        shown = f"{name}: {signal.name}" if name and uses[signal.name] > 1 else signal.name
        signals.append(replace(signal, name=shown, column=signal.column if len(parts) == 1 else None))

    def read(positions: Sequence[int]) -> Iterator[Chunk]:
        return places[positions[0]][1].read([places[position][2] for position in positions])

    return Source(label, format_name, tuple(signals), read, parts[0][1].start)


def gap_error(label: str, at_s: float, length_s: float) -> InputError:
    return InputError(
        f"{label}: {at_s:.3f} s into the recording its time jumps by {length_s / 86_400:.4g} days, and the limit "
        f"for a gap is {MAX_GAP_S // 86_400} days. Split the file there, or correct its time stamps."
    )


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


def block_samples(channels: int) -> int:
    """Samples per block, fewer for a wide file so that a block stays within a few megabytes."""
    return BLOCK_SAMPLES * 8 // max(channels, 8)
