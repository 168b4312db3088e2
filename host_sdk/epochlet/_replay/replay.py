"""One recording, set up for one node: through the firmware, through the references, or both."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epochlet._engines import open_engine
from epochlet._engines.base import Block, Engine
from epochlet._profiles import CLASSIFIER, profile_class
from epochlet._profiles.base import Profile
from epochlet._profiles.checks import Check
from epochlet._readers import Recording, from_array, open_recording
from epochlet._readers.model import NOUNS
from epochlet._replay import digitising
from epochlet._replay.ringing import with_ringing_clipped
from epochlet._replay.validation import Validation
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet._stream.arrays import Floats
from epochlet.errors import InputError, warn
from epochlet_node.extractors.extension import FAILED

Source: TypeAlias = str | PathLike[str] | NDArray[Any] | pd.DataFrame
Progress: TypeAlias = Callable[[float], None]
"""Told how many seconds of the recording have been read so far."""

_CLOCK_ERROR = 0.02  # a sensor that runs this much below its nominal rate still covers the band


def open_source(
    source: Source,
    settings: Settings,
    rate_hz: float | None = None,
    units: str | None = None,
    channels: Sequence[str | int] | None = None,
) -> Recording:
    needs = node_setup.needs_of(settings)
    if isinstance(source, str | PathLike):
        return open_recording(Path(source), needs, rate_hz=rate_hz, units=units, channels=channels)
    return from_array(source, needs, rate_hz=rate_hz, units=units, channels=channels)


def _check_band(recording: Recording, profile: Profile[Any]) -> None:
    """Resampling to the node's rate would hide that the recording is too slow."""
    kind, band_hz = profile.needs[0].kind, profile.band_hz()
    rate_hz = min((one.rate_hz for one in recording.channels if one.kind == kind and one.rate_hz), default=np.inf)
    if rate_hz / 2 < band_hz * (1 - _CLOCK_ERROR):
        warn(
            f"{recording.name} has its {NOUNS[kind]} at {rate_hz:.4g} Hz, which shows nothing above {rate_hz / 2:.4g} "
            f"Hz, and {profile.name} uses up to {band_hz:g} Hz. Anything faster is lost, or appears at a wrong "
            f"frequency (aliasing). Record at {2 * band_hz:g} Hz or more."
        )


class Replay:
    def __init__(self, recording: Recording, settings: Settings, progress: Progress | None = None) -> None:
        self.recording = recording
        self.progress = progress
        self.replayed_s = 0.0
        rate_hz = node_setup.node_rate_hz(settings, recording.rate_hz)
        keep_zero = any(profile_class(name).needs_emg_zero for name in settings.general.profiles)
        inputs = digitising.choose_inputs(recording, rate_hz, node_setup.range_g(settings), keep_emg_zero=keep_zero)
        self.setup = node_setup.Setup(settings, recording.name, rate_hz, inputs)
        for profile in self.setup.profiles:
            if profile.needs:
                _check_band(recording, profile)

    def counts(self) -> Iterator[Block]:
        return digitising.digitise(self._blocks(), self.setup.inputs)

    def stream(self, engine: Engine) -> Iterator[bytes]:
        try:
            yield from engine.replay(self.setup.node_config, self.counts())
        except RuntimeError as error:
            _, failed, reason = str(error).partition(FAILED)  # on some engines, within MicroPython's traceback
            if not failed:
                raise
            raise InputError(f"{failed}{reason.splitlines()[0]}. Correct or uninstall its package.") from error

    def tables(self, engine: Engine) -> dict[str, pd.DataFrame]:
        """What the node's bytes decode to."""
        return collect(decode_stream(self.stream(engine), self.recording.name))

    def reference(self) -> dict[str, pd.DataFrame]:
        """The same tables from the float references, which hold the whole recording in memory."""
        from epochlet._references.windows import Signal

        setup = self.setup
        blocks = (np.full((b, len(setup.inputs)), np.nan) if isinstance(b, int) else b for b in self._blocks())
        values = np.concatenate([np.empty((0, len(setup.inputs))), *blocks])
        limits, offsets = digitising.limits(setup.inputs), np.array([source.offset for source in setup.inputs])
        steps = np.array([source.scale for source in setup.inputs])
        signal = Signal(values, setup.rate_hz, limits, setup.settings.general.long_gap_s, offsets, steps=steps)
        tables: dict[str, pd.DataFrame] = {}
        for profile in setup.profiles:
            tables |= profile.reference(signal.select(node_setup.channels_for(type(profile), setup.inputs)))
        if setup.classifier:
            tables[setup.classifier.tables()[0].name] = setup.classifier.scores_of(tables, of_node=False)
        for table in tables.values():
            table.insert(0, "node", setup.descriptor.node)
        return tables

    def validate(self, engine: Engine) -> pd.DataFrame:
        """A row for each check."""
        validation = Validation()
        self.check(engine, validation)
        return validation.table(str(self.recording.path or self.recording.name))

    def check(self, engine: Engine, validation: Validation, prefix: str = "") -> None:
        """Add the checks of all profiles but those that take two nodes."""
        if self.setup.classifier and not self.setup.classifier.settings.send_features:
            settings = self.setup.settings.changed(CLASSIFIER, {"send_features": True})  # or there is little to check
            Replay(self.recording, settings, self.progress).check(engine, validation, prefix)
            return
        stream = b"".join(self.stream(engine))
        node, reference = collect(decode_stream([stream], self.recording.name)), self.reference()
        for profile in self.setup.profiles:
            if not profile.between_nodes:
                validation.compare(profile, node, reference, prefix)
        if engine.name != "host":
            expected = b"".join(self.stream(open_engine("host")))
            differing = sum(ours != theirs for ours, theirs in zip_longest(stream, expected))
            bound = "the same bytes as on the host engine"
            validation.checks.append(Check(f"{prefix}stream", bound, len(expected), differing, 0, differing, "bytes"))

    def _blocks(self) -> Iterator[Floats | int]:
        """A whole number is the length of a gap in all channels."""
        samples = 0
        rate_hz, limits = self.setup.rate_hz, digitising.limits(self.setup.inputs)
        blocks = self.recording.blocks_and_gaps(rate_hz)
        for block in with_ringing_clipped(blocks, self.recording, rate_hz, limits):
            yield block
            samples += block if isinstance(block, int) else len(block)
            self.replayed_s = samples / self.setup.rate_hz
            if self.progress:
                self.progress(self.replayed_s)
        for profile, extractor in zip(self.setup.profiles, self.setup.node_config["extractors"], strict=True):
            span = profile.samples_for_a_row(extractor)
            if samples < span:
                warn(
                    f"{self.recording.name} lasts {samples / self.setup.rate_hz:g} s, and {profile.name} needs "
                    f"{span / self.setup.rate_hz:g} s for a row."
                )
