"""The [log] section."""

from typing import Annotated, Literal

from pydantic import Field

from epochlet._board.installation import BoardSection, Installation
from epochlet._board.log_check import timer_samples_adc, warn_of_gaps
from epochlet._board.pins import PinNumber, check_card
from epochlet._profiles.section import CommaList
from epochlet.errors import InputError, warn
from epochlet_node.config import LogConfig

_LOG_FOLDER = "epochlet.log"
_LARGEST_KB = 256 * 1024
_SPARE_KB = 160  # left free on flash, for the next firmware and for littlefs to spread its wear over
_LEAST_KB = 32
_SLEEPING_FLUSH_S = 60
_BATCH_BYTES = 3072  # well over a minute of motor and tremor, and within the smallest segment


class LogSettings(BoardSection):
    """By default, a node that sleeps or has a radio logs to flash, and any other does not log."""

    kind: Literal["off", "flash", "sd"] | None = None
    size_kb: Annotated[int, Field(ge=_LEAST_KB, le=_LARGEST_KB)] | None = None
    flush_s: Annotated[int, Field(ge=0, le=3600)] | None = None
    raw: bool = False
    sd_pins: Annotated[tuple[PinNumber, ...], CommaList] = ()  # SCK, MOSI, MISO, CS

    def install(self, installation: Installation) -> None:
        link = installation.link_needs
        sleeps = "sleep" in installation.board
        asked = link.log or sleeps or self.raw or self.size_kb is not None or bool(self.flush_s)
        kind = self.kind or ("sd" if self.sd_pins else "flash" if asked else "off")
        if kind == "off":
            if link.log or self.raw:
                needer = f"A {link.label} node" if link.log else "log.raw"
                raise InputError(f'{needer} needs a log. Set log.kind = "flash" or "sd".')
            if sleeps:
                warn("With power.sleep and no log, the node keeps nothing while no host is on its cable.")
            return
        flush_s = (_SLEEPING_FLUSH_S if sleeps else 0) if self.flush_s is None else self.flush_s
        size_kb = self.size_kb or _LARGEST_KB
        # Whole blocks, and at least eight segments, so that a full log gives up little at a time.
        segment_kb = min(64 if kind == "sd" else 16, size_kb // 32 * 4)
        log: LogConfig = {
            "module": "batching" if flush_s else "forwarding",
            "class": "BatchForwarder" if flush_s else "Forwarder",
            "folder": "/sd/epochlet" if kind == "sd" else _LOG_FOLDER,
            "size_kb": size_kb,
            "segment_kb": segment_kb,
            "spare_kb": 0 if kind == "sd" else _SPARE_KB,
            "flush_s": flush_s,
            "batch_bytes": _BATCH_BYTES * (2 if self.raw and segment_kb >= 8 else 1),
            "raw": self.raw,
        }
        if kind == "sd":
            if len(set(self.sd_pins)) != 4 or len(self.sd_pins) != 4:
                raise InputError("An SD card needs four different pins: log.sd_pins = [SCK, MOSI, MISO, CS].")
            check_card(installation.facts, self.sd_pins)
            installation.use_pins({f"SD card {number}": pin for number, pin in enumerate(self.sd_pins)})
            log["card_pins"] = list(self.sd_pins)
        elif "NANO RP2040" in installation.facts.machine.upper():
            warn(
                "The Nano RP2040 Connect keeps its files on FAT, so a log wears its flash quickly, and a power cut "
                'may damage any file. For more than a short test, set log.kind = "sd".'
            )
        if timer_samples_adc(installation.board):
            if not flush_s:
                log["module"], log["class"] = "ram_forwarding", "RamForwarder"
            if kind == "flash":
                warn_of_gaps(installation.node_config, installation.board, flush_s, in_ram=not flush_s)
        installation.board["log"] = log
