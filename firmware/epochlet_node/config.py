"""The types of the node configuration, which the host makes from the settings and a node reads as JSON.

The firmware imports this module only under `TYPE_CHECKING`, so it is never put on a board. Each extractor, sensor
and link extends the type of its part in its own module, also under `TYPE_CHECKING`.
"""

from typing import NotRequired, TypedDict

Part = TypedDict("Part", {"module": str, "class": str})
"""Names the class that is made from this part of the configuration."""


class ExtractorSpec(Part):
    """What a profile says of its extractor. Lengths are in samples."""

    window: int
    hop: int
    history: NotRequired[int]  # how far back it reads, if that is further than its window


class ExtractorConfig(ExtractorSpec):
    """With what the host adds once it knows all the node's profiles."""

    table: int  # the number of its first table
    channels: list[int]


class SourceConfig(Part):
    """One chip, or the ADC."""

    columns: list[int]  # the node's channels that it fills
    rate_hz: int


class SensorConfig(Part):
    sources: NotRequired[list[SourceConfig]]


class LinkConfig(Part):
    buffer_bytes: int  # for frames that wait to be sent
    on_console: NotRequired[bool]  # whether frames share the REPL's serial port


class CredentialsConfig(TypedDict):
    """For a link that uses mutual TLS."""

    host_name: str  # in the host's certificate
    host_certificate: str  # this and the next two are paths of DER files
    certificate: str
    key: str


class LogConfig(Part):
    folder: str
    size_kb: int
    segment_kb: int
    spare_kb: int  # left free on the medium
    raw: bool  # whether the samples are logged too
    card_pins: NotRequired[list[int]]  # SCK, MOSI, MISO and CS


class BoardConfig(TypedDict):
    rate_hz: int
    poll_ms: int
    status_table: int
    status_samples: int
    sensor: SensorConfig
    link: LinkConfig
    log: NotRequired[LogConfig]


class NodeConfig(TypedDict):
    descriptor: str  # in hex
    rails: list[list[int]]  # the lowest and the highest count of each channel
    frame_samples: int
    descriptor_frames: int
    long_gap_samples: int
    extractors: list[ExtractorConfig]
    board: NotRequired[BoardConfig]  # absent when a recording is replayed
