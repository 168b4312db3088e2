"""What the host must know about a kind of link."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from epochlet._board.installation import Installation, LinkNeeds
from epochlet._profiles.section import Section
from epochlet._settings.loading import Settings
from epochlet_node.config import LinkConfig

if TYPE_CHECKING:
    from epochlet._board.starting import Startup

_BUFFER_BYTES = 2048  # a minute of motor and tremor, for a host that stops reading


class LinkKind(ABC):
    needs: ClassVar[LinkNeeds]
    section: ClassVar[type[Section] | None] = None
    """Its own settings. The section has the link's name."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def configure(self, installation: Installation) -> LinkConfig:
        """Its part of the node configuration. Raises InputError if the board or the settings do not suit it."""

    def start(self, startup: "Startup") -> bool:
        """Start the flashed node. Returns whether the link works, and has warned if not."""
        next(startup.reports())
        return True


def buffer_bytes(installation: Installation) -> int:
    """The usual size of a link's transmit buffer."""
    return _BUFFER_BYTES + len(installation.node_config["descriptor"]) // 2
