"""The [link] section: how a node reaches its host."""

from typing import Literal

from pydantic import Field

from epochlet._board.installation import BoardSection, Installation
from epochlet._board.pins import PinNumber, check_uart

_RING_BYTES = 2048  # a minute of motor and tremor, for a host that stops reading


class LinkSettings(BoardSection):
    kind: Literal["usb", "uart", "wifi"] = "usb"
    uart: int | None = Field(None, ge=0, le=9)
    tx: PinNumber | None = None
    rx: PinNumber | None = None
    baud: int = Field(115200, ge=1200, le=3_000_000)

    def install(self, installation: Installation) -> None:
        ring_bytes = _RING_BYTES + len(installation.node_config["descriptor"]) // 2
        link = {"module": "links.serial", "class": "Usb", "ring_bytes": ring_bytes}
        if self.kind == "uart":
            uart, tx, rx = check_uart(installation.facts, self.uart, self.tx, self.rx)
            link |= {"class": "Uart", "uart": uart, "tx": tx, "rx": rx, "baud": self.baud}
        elif self.kind == "wifi":
            link |= {"module": "links.wifi", "class": "Wifi"}
        installation.board["link"] = link
