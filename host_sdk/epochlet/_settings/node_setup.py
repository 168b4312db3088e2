"""From settings to the node configuration that a node runs."""

from collections.abc import Mapping, Sequence
from typing import Any

from epochlet._profiles import profile_class
from epochlet._profiles.base import Profile
from epochlet._readers import Need
from epochlet._settings.loading import Settings
from epochlet._stream.descriptor import Descriptor, Input, Table
from epochlet._stream.framing import LONGEST_FRAME
from epochlet.errors import InputError
from epochlet_node.config import ExtractorConfig, NodeConfig


def needs_of(settings: Settings) -> list[Need]:
    """The signals that the profiles need, each kind once, in the order of the node's channels."""
    needs: dict[str, Need] = {}
    for name in settings.general.profiles:
        for need in profile_class(name).needs:
            other = needs.get(need.kind, need)
            count = max(need.count or 0, other.count or 0) or None
            needs[need.kind] = Need(need.kind, count, need.optional and other.optional)
    return list(needs.values())


def node_rate_hz(settings: Settings, source_hz: float | None = None) -> int:
    """The rate setting; else the highest that a profile asks for, given the source's own rate."""
    if settings.general.rate_hz is not None:
        return settings.general.rate_hz
    rates = []
    for profile in map(profile_class, settings.general.profiles):
        if source_hz is None or profile.rate_hz_range is None:
            rates.append(profile.rate_hz_default)
        else:
            rates.append(min(max(round(source_hz), profile.rate_hz_range[0]), profile.rate_hz_range[1]))
    return max(rates)


def range_g(settings: Settings) -> float:
    """The accelerometer's full scale."""
    if settings.general.range_g is not None:
        return settings.general.range_g
    return max(profile_class(name).range_g_default for name in settings.general.profiles)


def channels_for(profile: type[Profile[Any]], inputs: Sequence[Input]) -> list[int]:
    """Which of the node's channels a profile reads."""
    channels = []
    for need in profile.needs:
        channels += [number for number, source in enumerate(inputs) if source.kind == need.kind][: need.count]
    return channels


def _with_inputs(table: Table, channels: Sequence[int]) -> Table:
    """The decoder works out intervals, so it must know whose gaps break them."""
    has_interval = any(field.coding == "interval" for field in table.fields)
    return table.model_copy(update={"inputs": tuple(channels)}) if has_interval else table


class Setup:
    """One node: its profiles, the descriptor of its stream, and the node configuration that the firmware runs.

    `more_tables` follow those of the profiles, and `about` is stored among the descriptor's settings.
    """

    def __init__(
        self,
        settings: Settings,
        node: str,
        rate_hz: int,
        inputs: Sequence[Input],
        more_tables: Sequence[Table] = (),
        about: Mapping[str, Any] | None = None,
    ) -> None:
        general = settings.general
        self.settings = settings
        self.rate_hz = rate_hz
        self.inputs = tuple(inputs)
        self.profiles: list[Profile[Any]] = []
        extractors: list[ExtractorConfig] = []
        tables: list[Table] = []
        for name in general.profiles:
            kind = profile_class(name)
            channels = channels_for(kind, inputs)
            profile = kind(settings.sections[name], rate_hz, [inputs[channel] for channel in channels])
            self.profiles.append(profile)
            extractors.append({**profile.extractor(), "table": len(tables), "channels": channels})
            tables += [_with_inputs(table, channels) for table in profile.tables()]

        stored = general.model_dump(mode="json", include={"site", "profiles", "frame_s", "long_gap_s"})
        stored |= {name: settings.sections[name].model_dump(mode="json") for name in general.profiles}
        self.descriptor = Descriptor(
            node=general.node or node,
            rate_hz=rate_hz,
            inputs=self.inputs,
            settings=stored | dict(about or {}),
            tables=(*tables, *more_tables),
        )
        packed = self.descriptor.pack()
        if len(packed) > LONGEST_FRAME // 2:
            raise InputError("The settings are too long to send. Shorten the lists or texts among them.")
        self.node_config: NodeConfig = {
            "descriptor": packed.hex(),
            "rails": [list(source.rails) for source in inputs],
            "frame_samples": max(1, round(general.frame_s * rate_hz)),
            "descriptor_frames": max(1, round(general.descriptor_s / general.frame_s)),
            "long_gap_samples": round(general.long_gap_s * rate_hz),
            "extractors": extractors,
        }
