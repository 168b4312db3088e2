"""The fatigue index from four recordings: each foot at the beginning of a walk and at its end."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epochlet._engines import open_engine
from epochlet._profiles.gait.loops import Foot, Loop, loops_in
from epochlet._profiles.gait.settings import GaitSettings
from epochlet._profiles.gait.steady import WHOLE, lies_within, steady_span
from epochlet._replay import digitising
from epochlet._replay.replay import Replay, Source
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings.node_setup import Setup
from epochlet._stream.arrays import Floats
from epochlet._study.fks.index import (
    FatigueIndex,
    checked_speed,
    compare,
    not_steady,
    too_few_strides,
    with_warnings,
)
from epochlet.api import Options, prepare
from epochlet.errors import EpochletWarning, InputError, warn

REFERENCE = "reference"
"""In place of an engine: the float reference."""

_SHORT = 0.7
_OVERLAP_S = 1  # two minutes may share this much, which is about a stride
_RUN = 4  # samples in a row that are equal in two recordings only if one was copied from the other
_IN_STEP_S = 2  # two feet whose recordings are as long as this are taken to have started together


class _Span(NamedTuple):
    """The steady part of a walk, which is used `whole` if the walk is hardly more than the minute."""

    first_s: float
    last_s: float
    whole: bool


class _Minute(NamedTuple):
    from_s: float
    to_s: float
    loop: Loop


class _Walk:
    """One foot's recording. It is replayed whole to find its steady part, and then the chosen minute alone."""

    def __init__(self, replay: Replay, label: str, engine: str) -> None:
        self._setup = replay.setup
        self.label = str(replay.recording.path or label)
        self.gait = replay.setup.settings.section("gait", GaitSettings)
        self._engine = engine
        self._rate_hz = replay.setup.rate_hz
        self._samples = np.concatenate([np.empty((0, 3)), *replay.recording.blocks(self._rate_hz)])
        self.duration_s = len(self._samples) / self._rate_hz

    @cached_property
    def _strides(self) -> pd.DataFrame:
        return self._replay(self._samples, REFERENCE if self._engine == REFERENCE else "host", start_s=0)["strides"]

    def is_steady(self, minute: "_Minute") -> bool:
        starts_s = self._strides["time_s"]
        inside_s = starts_s[starts_s.between(minute.from_s, minute.to_s - minute.loop.stride_s)]
        span = steady_span(self._strides, self.gait.window_s) if len(inside_s) else None
        return lies_within(span, inside_s.min(), inside_s.max() + minute.loop.stride_s)

    def is_same(self, other: "_Walk") -> bool:
        return np.array_equal(self._samples, other._samples, equal_nan=True)

    def copied_s(self, minute: "_Minute", other: "_Walk", others_minute: "_Minute") -> float:
        """How much of a minute is, sample for sample, also in another recording's minute."""
        return len(self._runs(minute).intersection(other._runs(others_minute))) / self._rate_hz

    def _runs(self, minute: "_Minute") -> set[bytes]:
        """Each run of samples that comes once in the minute. One that repeats is a still or synthetic signal's."""
        samples = self._samples[round(minute.from_s * self._rate_hz) : round(minute.to_s * self._rate_hz)]
        runs = pd.DataFrame(np.lib.stride_tricks.sliding_window_view(samples, (_RUN, 3)).reshape(-1, 3 * _RUN))
        return {run.tobytes() for run in runs.dropna().drop_duplicates(keep=False).to_numpy()}

    def steady(self) -> _Span:
        place = f"{self.label} ({self.duration_s:.3g} s)" if self.duration_s < 100 else self.label
        if self.duration_s < 2 * self.gait.max_stride_s:
            raise InputError(f"Too few strides in {place}: it is too short. Give about a minute of walking.")
        strides = self._strides
        if len(strides) < self.gait.min_strides:
            raise too_few_strides(place, len(strides), self.gait.min_strides)
        stride_s = strides["stride_s"].median()
        whole_s = strides["time_s"].min(), strides["time_s"].max() + stride_s
        first_s, last_s = steady_span(strides, self.gait.window_s) or whole_s
        walked_s = whole_s[1] - whole_s[0]
        # A walk that is still gathering pace when it ends must keep enough strides to be of use.
        least_s = max(self.gait.window_s / 2, (self.gait.min_strides + 4) * stride_s)
        first_s = max(min(first_s, last_s - least_s), strides["time_s"].min())
        # Within two strides of an end, none could have been cut. Elsewhere the outermost borders on a start or a stop.
        return _Span(
            0 if first_s < 2 * stride_s else math.ceil(first_s + stride_s / 2),
            self.duration_s if last_s > self.duration_s - 2 * stride_s else math.floor(last_s - stride_s / 2),
            walked_s < WHOLE * self.gait.window_s,
        )

    def minute(self, from_s: float, to_s: float) -> _Minute:
        to_s = min(to_s, self.duration_s)
        place = f"{self.label} from {from_s:.0f} to {to_s:.0f} s"
        # The margins let the node cut the strides at each end.
        margin_s = math.ceil(self.gait.max_stride_s)
        lead_s = min(from_s, margin_s)
        excerpt = self._samples[round((from_s - lead_s) * self._rate_hz) : round((to_s + margin_s) * self._rate_hz)]
        if to_s - from_s < self.gait.max_stride_s:
            raise too_few_strides(place, 0, self.gait.min_strides)
        rows = self._replay(excerpt, self._engine, start_s=lead_s, window_s=to_s - from_s)["attractor"]
        # After a long gap the node starts afresh, so the minute may have come in parts.
        parts = loops_in(rows[rows["time_s"] < lead_s + to_s - from_s - 0.1])
        loop = max(parts, key=lambda part: part.strides, default=None)
        if loop is None or loop.strides < self.gait.min_strides:
            raise too_few_strides(place, loop.strides if loop else 0, self.gait.min_strides)
        if (walked_s := loop.strides * loop.stride_s) < _SHORT * self.gait.window_s:
            warn(f"{place} has only {walked_s:.0f} s of strides. Fewer strides raise the index by chance alone.")
        return _Minute(from_s, to_s, replace(loop, time_s=round(from_s - lead_s + loop.time_s, 2)))

    def _replay(self, samples: Floats, engine: str, **changes: float) -> dict[str, pd.DataFrame]:
        settings, inputs = self._setup.settings, self._setup.inputs
        settings = replace(settings, sections={**settings.sections, "gait": self.gait.model_copy(update=changes)})
        setup = Setup(settings, self._setup.descriptor.node, self._rate_hz, inputs)
        if engine == REFERENCE:
            return _reference(setup, samples)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EpochletWarning)  # reading the file has told of its gaps
            stream = open_engine(engine).replay(setup.node_config, digitising.digitise([samples], inputs))
            return collect(decode_stream(stream, self.label))


def _reference(setup: Setup, samples: Floats) -> dict[str, pd.DataFrame]:
    from epochlet._references.windows import Signal

    signal = Signal(samples, setup.rate_hz, digitising.limits(setup.inputs), setup.settings.general.long_gap_s)
    return setup.profiles[0].reference(signal)


def _minute(walks: Sequence[_Walk], at_s: float | None, flag: str) -> list[_Minute]:
    """Each foot's loop over the minute from `at_s`; by default the first steady one, or for --end the last."""
    window_s = walks[0].gait.window_s
    if at_s is not None:
        for walk in walks:
            if not 0 <= at_s < walk.duration_s:
                raise InputError(
                    f"{flag}-at {at_s:g} is outside {walk.label}, which lasts {walk.duration_s:g} s. "
                    "Give the seconds from its start to the minute's."
                )
        return [walk.minute(at_s, at_s + window_s) for walk in walks]
    spans = [walk.steady() for walk in walks]
    together = max(span.first_s for span in spans), min(span.last_s for span in spans)
    if abs(walks[0].duration_s - walks[1].duration_s) <= _IN_STEP_S and together[1] - together[0] >= _SHORT * window_s:
        spans = [_Span(*together, all(span.whole for span in spans))] * 2
    minutes = []
    for walk, (first_s, last_s, whole) in zip(walks, spans, strict=True):
        if not whole and last_s - first_s > window_s:
            first_s = first_s if flag == "--begin" else last_s - window_s
            last_s = first_s + window_s
        minutes.append(walk.minute(first_s, last_s))
    return minutes


def _reasons(begin: Sequence[tuple[_Walk, _Minute]], end: Sequence[tuple[_Walk, _Minute]]) -> list[str]:
    """Why the two minutes, given for each foot, cannot be compared."""
    reasons, shared_s = [], []
    for (walk, first), (other, last) in zip(begin, end, strict=True):
        if not walk.is_same(other):
            shared_s.append(walk.copied_s(first, other, last))
            continue
        shared_s.append(min(first.to_s, last.to_s) - max(first.from_s, last.from_s))
        if last.to_s <= first.from_s + _OVERLAP_S:
            reasons.append("The end minute comes before the beginning. Protocol --begin-at and --end-at.")
    if max(shared_s) > _OVERLAP_S:
        reasons.append(
            f"The two minutes overlap by {max(shared_s):.0f} s, which lowers the index. "
            "Give a longer walk, or two separate minutes."
        )
    unsteady = [f"{walk.label} from {part.from_s:.0f} s" for walk, part in (*begin, *end) if not walk.is_steady(part)]
    return [*reasons, not_steady(list(dict.fromkeys(unsteady)))] if unsteady else reasons


def fks(
    begin: Sequence[Source],
    end: Sequence[Source],
    speed_m_s: float | None,
    *,
    begin_at_s: float | None = None,
    end_at_s: float | None = None,
    engine: str = "host",
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> FatigueIndex:
    """Compute the gait fatigue index from recordings of the beginning and the end of a walk.

    Parameters
    ----------
    begin
        The left and the right foot's recording of the beginning: paths, arrays or data frames.
    end
        The same for the end.
    speed_m_s
        The walking speed. It must be given.
    begin_at_s
        Take the beginning at this time, and not at the first steady minute.
    end_at_s
        Take the end at this time, and not at the last steady minute.
    engine
        Where the firmware runs, as for `run`; or "reference" for the float references.
    rate_hz
        The sampling rate, if the recording does not give it.
    units
        The unit of the samples, such as "g", "m/s2" or "mV", if the recording does not give it.
    channels
        The channels to use, by name or by position from 0.
    config
        A TOML file of settings.
    settings
        Single settings, which override the file, such as {"tremor.threshold_g": 0.05}.

    Returns
    -------
    The index, with `fks`, `delta_m`, `delta_d`, `threshold` and `fatigued`, which is None if the comparison is not
    valid.

    Examples
    --------
    >>> epochlet.fks(["left1.csv", "right1.csv"], ["left2.csv", "right2.csv"], 1.2).fks
    """
    options = Options(rate_hz=rate_hz, units=units, channels=channels, config=config, settings=settings)
    return index_between(begin, end, speed_m_s, begin_at_s, end_at_s, engine, options, tell=lambda summary: None)


def index_between(
    begin: Sequence[Source],
    end: Sequence[Source],
    speed_m_s: float | None,
    begin_at_s: float | None,
    end_at_s: float | None,
    engine: str,
    options: Options,
    tell: Callable[[str], None],
) -> FatigueIndex:
    """As `fks`. `tell` is given what each file was read as."""
    return with_warnings(lambda: _index(begin, end, speed_m_s, (begin_at_s, end_at_s), engine, options, tell))


def _index(
    begin: Sequence[Source],
    end: Sequence[Source],
    speed_m_s: float | None,
    at_s: tuple[float | None, float | None],
    engine: str,
    options: Options,
    tell: Callable[[str], None],
) -> FatigueIndex:
    speed_m_s = checked_speed(speed_m_s)
    sides = ("left", "right")
    walks: dict[str, list[_Walk]] = {"--begin": [], "--end": []}
    for (flag, pair), sources in zip(walks.items(), (begin, end), strict=True):
        if isinstance(sources, str) or len(sources) != len(sides):
            raise InputError(f"{flag} takes two recordings: the left foot's, then the right foot's.")
        for side, source in zip(sides, sources, strict=True):
            replay = prepare(source, "gait", options)
            tell(replay.recording.summary())
            pair.append(_Walk(replay, f"the {side} recording of {flag}", engine))
    before, after = (
        list(zip(pair, _minute(pair, from_s, flag), strict=True))
        for (flag, pair), from_s in zip(walks.items(), at_s, strict=True)
    )
    feet = [Foot(side, first.loop, last.loop) for side, (_, first), (_, last) in zip(sides, before, after, strict=True)]
    return compare(feet, speed_m_s, walks["--begin"][0].gait.threshold, reasons=_reasons(before, after))
