"""What is to be put on one board. Each board section of the settings adds its part."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epochlet._engines.build import Implementation
from epochlet._engines.linking.program import LINE_TABLE
from epochlet._profiles.section import Section
from epochlet.errors import InputError
from epochlet_node.config import BoardConfig, CredentialsConfig, NodeConfig

FOLDER = "epochlet"
"""On the board. It belongs to Epochlet, and what a flash does not put there is removed."""

LINES_FILE = f"{FOLDER}/{LINE_TABLE}"

CREDENTIALS: CredentialsConfig = {
    "host_name": "epochlet-host",  # in place of an address, which may change
    "host_certificate": "epochlet/host_certificate.der",
    "certificate": "epochlet/certificate.der",
    "key": "epochlet/key.der",
}

TLS_BYTES = (17_000, 4_500, 16_000)
"""TLS takes a 16 KB and a 4 KB buffer when it connects. The third is an allowance for the handshake and the link."""


@dataclass(frozen=True)
class BoardFacts:
    """What a board says about itself."""

    platform: str  # sys.platform: rp2, esp32, ...
    machine: str  # e.g. "Raspberry Pi Pico W with RP2040"
    version: tuple[int, ...]
    architecture: str
    clock_hz: int
    serial_number: str
    free_flash_bytes: int
    free_heap_bytes: int
    block_bytes: int = 4096  # of its file system
    kernels: Implementation = "assembly"  # which needs the inline assembler for Thumb


@dataclass(frozen=True)
class LinkNeeds:
    """What a link asks of the rest of the node."""

    label: str  # as messages name it
    log: bool = False  # it is not always connected, so frames must be stored
    radio: bool = False  # which a sleeping node turns off between transfers
    credentials: bool = False  # the files that CREDENTIALS names
    heap_bytes: tuple[int, ...] = ()  # the buffers that it allocates on connecting, and last an allowance for the rest


@dataclass
class Installation:
    """`board` becomes `node_config["board"]`. Any `module` that it names (under `epochlet_node`) is installed,
    with all that it imports. `files` are further files, by their path on the board.
    """

    facts: BoardFacts
    node_config: NodeConfig  # without its board, for reading
    link_needs: LinkNeeds
    adc_reference_v: float
    board: BoardConfig = field(init=False)  # set once the link has been configured
    files: dict[str, bytes] = field(default_factory=dict)
    pins: dict[str, int] = field(default_factory=dict)  # by what each is for

    def use_pins(self, pins: Mapping[str, int]) -> None:
        for use, pin in pins.items():
            if other := next((other for other, taken in self.pins.items() if taken == pin), None):
                raise InputError(f"Pin {pin} is set for both {other} and {use}. Give each its own pin.")
            self.pins[use] = pin


class BoardSection(Section):
    """A section that only a board uses. It is listed in `epochlet._board.sections`."""

    def install(self, installation: Installation) -> None:
        """Add to it, or raise InputError if this board cannot do what is asked. Nothing is copied yet."""
