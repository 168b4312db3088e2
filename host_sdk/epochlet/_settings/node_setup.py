"""From settings to the node configuration that a node runs."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from epochlet._profiles import CLASSIFIER, profile_class
from epochlet._profiles.base import Profile
from epochlet._profiles.classifier.profile import Classifier, ClassifierSettings
from epochlet._profiles.wide import Parts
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


def _placed(profile: Profile[Any], first_table: int, channels: list[int]) -> ExtractorConfig:
    return cast(ExtractorConfig, {**profile.extractor(), "table": first_table, "channels": channels})


def _with_inputs(table: Table, channels: Sequence[int]) -> Table:
    """The decoder works out intervals, so it must know whose gaps break them."""
    has_interval = any(field.coding == "interval" for field in table.fields)
    return table.model_copy(update={"inputs": tuple(channels)}) if has_interval else table


def _read_by(model: ClassifierSettings, profiles: Sequence[str]) -> set[str]:
    """The profiles that give a classifier its features or its epochs."""
    used = {column.profile for column in model.node_columns()}
    return {name for name in profiles if name in used or profile_class(name).in_batch.epoch_setting}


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
        self.classifier: Classifier | None = None
        model = settings.section(CLASSIFIER, ClassifierSettings) if CLASSIFIER in general.profiles else None
        read = _read_by(model, general.profiles) if model else set()
        unsent = read if model and not model.send_features else set()
        extractors: list[ExtractorConfig] = []
        tables: list[Table] = []
        sent_as: list[int] = []  # for each table that the classifier reads
        for name in filter(CLASSIFIER.__ne__, general.profiles):
            kind = profile_class(name)
            channels = channels_for(kind, inputs)
            profile = kind(settings.sections[name], rate_hz, [inputs[channel] for channel in channels])
            self.profiles.append(profile)
            extractors.append(_placed(profile, len(tables), channels))
            own = [_with_inputs(table, channels) for table in profile.tables()]
            if name in read:
                extractors[-1] |= {"table": len(sent_as), "tapped": True}
                sent_as += (-1 if name in unsent else len(tables) + number for number in range(len(own)))
            if name not in unsent:
                tables += own

        stored = general.model_dump(mode="json", include={"site", "profiles", "frame_s", "long_gap_s"})
        stored |= {each.name: each.settings.model_dump(mode="json") for each in self.profiles}
        if model:
            parts = [part for part in zip(self.profiles, extractors, strict=True) if part[0].name in read]
            self.classifier = Classifier(model, rate_hz, parts, sent_as)
            self.profiles.append(self.classifier)
            extractors.append(_placed(self.classifier, len(tables), []))
            tables += self.classifier.tables()
            # A decoder expects the tables of each profile whose settings it finds at the top.
            stored[CLASSIFIER] = model.described() | {name: stored.pop(name) for name in sorted(unsent)}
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

    @property
    def parts(self) -> Parts:
        return list(zip(self.profiles, self.node_config["extractors"], strict=True))
