"""The [link] section: how a node reaches its host."""

from typing import Literal

from pydantic import Field

from epochlet._board.links import LINKS
from epochlet._board.pins import PinNumber
from epochlet._profiles.section import Section


class LinkSettings(Section):
    kind: Literal[*LINKS] = "usb"  # type: ignore[valid-type]
    uart: int | None = Field(None, ge=0, le=9)
    tx: PinNumber | None = None
    rx: PinNumber | None = None
    baud: int = Field(115200, ge=1200, le=3_000_000)
