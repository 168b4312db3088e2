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
    tapped: NotRequired[bool]  # its rows go to the classifier, which numbers their tables itself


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
    flush_s: int  # the longest that a frame waits in RAM; 0 for no batches
    batch_bytes: int
    raw: bool  # whether the samples are logged too
    card_pins: NotRequired[list[int]]  # SCK, MOSI, MISO and CS


class UsbConfig(TypedDict):
    """How a node can tell that it is on a cable. 0 where the board has no such thing."""

    frame_register: int  # the address of the USB controller's frame counter
    vbus_pin: int  # a GPIO that is high on USB power
    vsys_enable_pin: int  # on a Pico W, which can only measure its supply


class SleepConfig(Part):
    usb: UsbConfig
    radio: bool
    sync_s: int
    lowers_clock: bool  # in place of `lightsleep`, for an ADC
    listens: bool  # whether a host may come without the node seeing it, as on a UART


class BatteryConfig(Part):
    usb: UsbConfig
    pin: int
    enable_pin: int  # which connects the divider, and belongs to the radio while that is on; or 0
    millivolts_q12: int  # of the battery, in a step of `read_u16`, or in 64 uV of `read_uv` on an ESP32
    low_mv: int


class BoardConfig(TypedDict):
    rate_hz: int
    poll_ms: int
    longest_wait_ms: int  # if the sensor allows more than `poll_ms`. A byte from the host ends any wait
    status_table: int
    status_samples: int
    sensor: SensorConfig
    link: LinkConfig
    log: NotRequired[LogConfig]
    sleep: NotRequired[SleepConfig]
    battery: NotRequired[BatteryConfig]


class NodeConfig(TypedDict):
    descriptor: str  # in hex
    rails: list[list[int]]  # the lowest and the highest count of each channel
    frame_samples: int
    descriptor_frames: int
    long_gap_samples: int
    extractors: list[ExtractorConfig]
    board: NotRequired[BoardConfig]  # absent when a recording is replayed
