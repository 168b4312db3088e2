"""What is to be put on one board. Each board section of the settings adds its part."""

from dataclasses import dataclass, field
from typing import Any

from epochlet._engines.build import Implementation
from epochlet._profiles.section import Section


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


@dataclass
class Installation:
    """`board` becomes `node_config["board"]`. Any `module` that it names (under `epochlet_node`) is installed,
    with all that it imports. `files` are further files, by their path on the board.
    """

    facts: BoardFacts
    node: str
    node_config: dict[str, Any]  # the node's own, for reading
    board: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


class BoardSection(Section):
    """A section that only a board uses. It is listed in `epochlet._settings.loading.BOARD_SECTIONS`."""

    def install(self, installation: Installation) -> None:
        """Add to it, or raise InputError if this board cannot do what is asked. Nothing is copied yet."""
