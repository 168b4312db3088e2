"""Where the log lives, and how large it may grow there."""

import os
import sys

from epochlet_node.log import Log
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from epochlet_node.config import LogConfig

_CARD = "/sd"
_CARD_BAUD = const(4_000_000)
_DEINIT = const(2)  # of a block device's `ioctl`
_BLOCK_OVERHEAD = const(128)  # littlefs keeps its pointers inside a file's blocks


def open_log(config: "LogConfig", make: "Callable[[str, int, int, int], Log]" = Log) -> Log:
    """The configured size, or less to leave `spare_kb` free. Raises OSError if the medium is not there."""
    folder = config["folder"]
    if config.get("card_pins"):
        _mount_card(config["card_pins"])
    try:
        os.mkdir(folder)
    except OSError:
        os.stat(folder)
    segment_kb = config["segment_kb"]
    figures = os.statvfs(folder)
    room_kb = figures[1] * figures[4] // 1024 - config["spare_kb"]
    return make(folder, segment_kb * 1024 - _BLOCK_OVERHEAD, config["size_kb"] // segment_kb, room_kb // segment_kb)


def _mount_card(pins: "list[int]") -> None:
    import machine
    import vfs

    try:
        vfs.umount(_CARD)  # it may have been taken out and put back
    except OSError:
        pass
    sck, mosi, miso, select = [machine.Pin(pin) for pin in pins]
    if not _cards and hasattr(machine, "SDCard"):
        _cards.append(machine.SDCard(slot=2, sck=sck, mosi=mosi, miso=miso, cs=select))
    if _cards:
        card = _cards[0]
        card.ioctl(_DEINIT, 0)  # unmounting does not tell it that the card must be woken again
    else:
        try:
            from sdcard import SDCard
        except ImportError:
            raise OSError("no sdcard driver")
        bus = None
        if sys.platform == "rp2":
            try:
                bus = machine.SPI(pins[0] >> 3 & 1, sck=sck, mosi=mosi, miso=miso)
            except ValueError:
                pass  # these are not the pins of one bus
        card = SDCard(bus or machine.SoftSPI(sck=sck, mosi=mosi, miso=miso), select, _CARD_BAUD)
    vfs.mount(card, _CARD)


_cards: "list[Any]" = []  # an ESP32 lets its SPI bus be claimed only once
