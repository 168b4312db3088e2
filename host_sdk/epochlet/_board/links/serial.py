"""The USB cable, and a UART."""

from typing import TYPE_CHECKING

from epochlet._board.installation import Installation, LinkNeeds
from epochlet._board.link_settings import LinkSettings
from epochlet._board.links.base import LinkKind, buffer_bytes
from epochlet._board.pins import check_uart
from epochlet_node.config import LinkConfig

if TYPE_CHECKING:
    from epochlet._board.starting import Startup
    from epochlet_node.links.serial import UartConfig


class Usb(LinkKind):
    needs = LinkNeeds("USB")

    def configure(self, installation: Installation) -> LinkConfig:
        size = buffer_bytes(installation)
        return {"module": "links.serial", "class": "Usb", "buffer_bytes": size, "on_console": True}

    def start(self, startup: "Startup") -> bool:
        startup.ping_until_running()
        return True


class Uart(LinkKind):
    needs = LinkNeeds("UART")

    def configure(self, installation: Installation) -> "UartConfig":
        link = self.settings.section("link", LinkSettings)
        uart, tx, rx = check_uart(installation.facts, link.uart, link.tx, link.rx)
        installation.use_pins({"TX": tx, "RX": rx})
        return {
            "module": "links.serial",
            "class": "Uart",
            "buffer_bytes": buffer_bytes(installation),
            "uart": uart,
            "baud": link.baud,
            "tx": tx,
            "rx": rx,
        }
