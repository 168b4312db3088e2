"""The host's side of each link: its settings, what it needs of a node, and how `flash` tries it."""

from importlib import import_module

from epochlet._board.links.base import LinkKind

LINKS = {
    "usb": "serial.Usb",
    "uart": "serial.Uart",
    "wifi": "wifi.Wifi",
    "ble": "ble.Ble",
}
"""For each value of `link.kind`, the module in this package and its class."""


def link_class(kind: str) -> type[LinkKind]:
    module, _, name = LINKS[kind].partition(".")
    found: type[LinkKind] = getattr(import_module(f"{__name__}.{module}"), name)
    return found
