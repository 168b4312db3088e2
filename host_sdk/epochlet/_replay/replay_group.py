"""One or more recordings, replayed as the nodes of one body."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epochlet._engines.base import Engine
from epochlet._profiles import CLASSIFIER
from epochlet._profiles.coordination.pairs import ALONE, choose_pairs
from epochlet._profiles.coordination.profile import Coordination, CoordinationSettings
from epochlet._profiles.coordination.series import FILTERED
from epochlet._replay.replay import Replay, Source
from epochlet._replay.validation import Validation
from epochlet._results.decoding import collect, decode_stream
from epochlet._settings.loading import Settings, load_settings
from epochlet._stream.framing import Deframer, Frame
from epochlet._stream.host_frames import Reading, clock_frame
from epochlet._stream.placing import place
from epochlet.errors import InputError, warn

_NAME = Coordination.name
_OWN_KEYS = (f"{_NAME}.", "max_lag_s", "partners")
_LIKE_MOTOR = ("epoch_s", "high_pass_hz", "low_pass_hz")


def name_nodes(sources: Sequence[Source]) -> dict[str, Source]:
    """By the file's name; where those are alike by the folder's too; and failing that by position."""
    paths = [Path(source).absolute() if isinstance(source, str | PathLike) else None for source in sources]
    stems = [Path(path.name.removesuffix(".gz")).stem if path else "array" for path in paths]
    names = [
        f"{path.parent.name}-{stem}" if path and stems.count(stem) > 1 else stem
        for path, stem in zip(paths, stems, strict=True)
    ]
    counts = Counter(names)
    if len(counts) < len(names):
        names = [f"{stem}-{position + 1}" for position, stem in enumerate(stems)]
    return dict(zip(names, sources, strict=True))


def settings_for(
    nodes: Sequence[str],
    pairs: Sequence[Sequence[str]] | None,
    profile: str | Sequence[str] | None,
    config: str | PathLike[str] | None,
    changes: Mapping[str, Any],
) -> list[Settings]:
    """Each node's. Without `pairs`, two motor nodes are a pair; only nodes in a pair share their series."""
    own = {key: value for key, value in changes.items() if key.strip().lower().startswith(_OWN_KEYS)}
    common = load_settings(profile, config, {key: value for key, value in changes.items() if key not in own})
    profiles = common.general.profiles
    if common.general.node is not None:
        warn(f"The node setting is passed over: with several recordings, the nodes are {', '.join(nodes)}.")
    sharing = load_settings(_NAME, config, own).section(_NAME, CoordinationSettings)
    for section in (common.sections[name] for name in (_NAME, "motor") if name in profiles):
        given = (section.model_fields_set & set(_LIKE_MOTOR)) - sharing.model_fields_set
        sharing = sharing.model_copy(update={key: getattr(section, key) for key in given})
    if pairs is None:
        wanted = _NAME in profiles or ("motor" in profiles and len(nodes) == 2 and CLASSIFIER not in profiles)
        pairs = choose_pairs(dict.fromkeys(nodes, ())) if wanted else []
    for pair in pairs:
        if isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1] or not set(pair) <= set(nodes):
            raise InputError(
                f"--pair {pair if isinstance(pair, str) else ','.join(pair)} does not name two of the nodes, which "
                f"are {', '.join(nodes)}. Give it as --pair {nodes[0]},{nodes[1]}."
            )

    result = []
    for node in nodes:
        names = tuple(name for name in profiles if name != _NAME)
        if any(node in pair for pair in pairs):
            names += (_NAME,)
        if not names:
            raise InputError(f"{node} is in no pair, so it has nothing to compute. Leave it out, or add a profile.")
        partners = tuple(dict.fromkeys(other for first, other in pairs if first == node))
        sections = {**common.sections, _NAME: sharing.model_copy(update={"partners": partners})}
        result.append(Settings(common.general.model_copy(update={"node": node, "profiles": names}), sections))
    return result


class ReplayGroup:
    """The nodes are on one clock by the times at which their files start, or else by their first samples."""

    def __init__(self, replays: Sequence[Replay]) -> None:
        self.replays = {replay.setup.descriptor.node: replay for replay in replays}
        self.name = ", ".join(self.replays) if len(replays) > 1 else replays[0].recording.name
        self.starts_s = self._starts_s() if len(replays) > 1 else {}
        self._sharing = {
            node: profile
            for node, replay in self.replays.items()
            for profile in replay.setup.profiles
            if isinstance(profile, Coordination)
        }
        self.pairs = choose_pairs({node: profile.settings.partners for node, profile in self._sharing.items()})

    def stream(self, engine: Engine) -> Iterator[bytes]:
        """Each node's bytes in turn."""
        for node, replay in self.replays.items():
            undated = Deframer() if self.starts_s else None
            for chunk in replay.stream(engine):
                if undated and (frames := [frame for frame in undated.feed(chunk) if isinstance(frame, Frame)]):
                    # Every engine yields whole frames, so this falls between two.
                    yield clock_frame(frames[0].session, Reading(0, self.starts_s[node], self.starts_s[node]))
                    undated = None
                yield chunk

    def reference(self) -> dict[str, pd.DataFrame]:
        return {name: rows.drop(columns="quieter_g", errors="ignore") for name, rows in self._reference().items()}

    def _reference(self) -> dict[str, pd.DataFrame]:
        from epochlet._references.coordination import coordination_table

        chunks: list[tuple[str, pd.DataFrame]] = []
        series = {}
        for node, replay in self.replays.items():
            tables = replay.reference()
            series[node] = tables.pop(FILTERED, None)
            chunks += self._placed(node, tables)
        for node, other in self.pairs:
            profile = self._sharing[node]
            ahead_s = self.starts_s.get(node, 0) - self.starts_s.get(other, 0)
            table = coordination_table(
                series[node], series[other],
                other_node=other, other_ahead=round(ahead_s * profile.rate_hz, 3), rate_hz=profile.rate_hz,
                epoch=profile.epoch, max_lag=profile.max_lag, flat_g=profile.inputs[0].scale,
            )  # fmt: skip
            table.insert(0, "node", node)
            chunks += self._placed(node, {_NAME: table})
        return collect(chunks)

    def validate(self, engine: Engine) -> pd.DataFrame:
        """A row for each check. With several nodes, the feature's name starts with the node's."""
        if len(self.replays) == 1:
            replay = next(iter(self.replays.values()))
            if replay.setup.settings.general.profiles == (_NAME,):
                raise InputError("Coordination is between two nodes. Give two recordings.")
            return replay.validate(engine)
        validation = Validation()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", f".*{ALONE}")  # each node is first checked on its own
            for node, replay in self.replays.items():
                if replay.setup.settings.general.profiles != (_NAME,) or engine.name != "host":
                    replay.check(engine, validation, f"{node}: ")
        if self.pairs:
            both = collect(decode_stream(self.stream(engine), self.name))[_NAME], self._reference()[_NAME]
            for node, other in self.pairs:
                ours, theirs = ({_NAME: rows[(rows["node"] == node) & (rows["other_node"] == other)]} for rows in both)
                validation.compare(self._sharing[node], ours, theirs, f"{node} with {other}: ")
        return validation.table(self.name)

    def _placed(self, node: str, tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, pd.DataFrame]]:
        """With the columns that the decoder adds."""
        setup = self.replays[node].setup
        breaks_s = []
        time = missing = 0
        for block in self.replays[node].counts():
            if isinstance(block, int):
                missing += block
                continue
            if time and missing > setup.descriptor.long_gap_samples:
                breaks_s.append(time / setup.rate_hz)
            time, missing = time + missing + len(block), 0
        for name, rows in tables.items():
            time_s = rows["time_s"].to_numpy(float)
            yield name, place(rows, 0, np.searchsorted(breaks_s, time_s), self.starts_s.get(node, np.nan) + time_s)

    def _starts_s(self) -> dict[str, float]:
        """In Unix seconds. A time with no zone is taken as it stands."""
        starts_s, ends_s = {}, []
        for node, replay in self.replays.items():
            start, duration_s = replay.recording.start, replay.recording.duration_s
            if start is not None and (start_s := start.replace(tzinfo=start.tzinfo or UTC).timestamp()) >= 0:
                starts_s[node] = start_s
                ends_s.append(start_s + (duration_s or np.inf))
        if len(starts_s) == len(self.replays):
            spans_s = sorted(zip(starts_s.values(), ends_s, strict=True))
            if any(end_s > later_s for (_, end_s), (later_s, _) in pairwise(spans_s)):
                return starts_s
        if starts_s:
            reason = (
                "do not overlap in time" if len(starts_s) == len(self.replays) else "do not all say when they start"
            )
            warn(
                f"The recordings {self.name} {reason}, so they are lined up by their first samples. "
                "Coordination means something only if those were taken at the same moment."
            )
        return {}
