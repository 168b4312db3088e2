"""Installing MicroPython on an RP2 board that shows itself as a drive."""

import os
import shutil
import string
import struct
import time
from contextlib import suppress
from pathlib import Path

from epochlet._board.ports import likely_ports
from epochlet.errors import InputError

_INFO = "INFO_UF2.TXT"
_BLOCK_BYTES = 512
_MAGIC = (0x0A324655, 0x9E5D5157)
_FAMILIES = {"RPI-RP2": {0xE48BFF56}, "RP2350": {0xE48BFF59, 0xE48BFF5A}}  # by the drive's Board-ID
_APPEARING_S = 30


def _mount_points() -> list[Path]:
    if os.name == "nt":
        return [Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]]
    found: list[Path] = []
    for pattern in ("Volumes/*", "media/*", "media/*/*", "run/media/*/*", "mnt/*"):
        with suppress(OSError):
            found += Path("/").glob(pattern)
    return found


def bootsel_drives() -> dict[Path, str]:
    """Each drive, with its Board-ID."""
    drives = {}
    for folder in _mount_points():
        with suppress(OSError):
            info = (folder / _INFO).read_text(errors="replace")
            if names := [name for name in _FAMILIES if f"Board-ID: {name}" in info]:
                drives[folder] = names[0]
    return drives


def _families(image: Path) -> set[int]:
    try:
        content = image.read_bytes()
    except OSError as error:
        raise InputError(f"{image} cannot be read: {error.strerror}. Give the path of a .uf2 file.") from None
    starts = range(0, len(content), _BLOCK_BYTES)
    headers = [] if len(content) % _BLOCK_BYTES else [struct.unpack_from("<8I", content, at) for at in starts]
    if not headers or any(header[:2] != _MAGIC for header in headers) or headers[-1][5] + 1 != headers[-1][6]:
        raise InputError(f"{image} is not a whole UF2 image. Download it again from micropython.org/download.")
    return {header[7] for header in headers}


def install_image(image: Path, port: str | None) -> str:
    """Returns the port at which the board comes back, which is `port` if that is given."""
    families = _families(image)
    drives = bootsel_drives()
    if len(drives) != 1:
        raise InputError(
            f"Several boards are in BOOTSEL mode ({', '.join(map(str, drives))}). Unplug all but one."
            if drives
            else "No RP2 board is in BOOTSEL mode. Hold BOOTSEL while plugging it in, and wait for its drive to "
            "be mounted. If it has MicroPython already, leave out --uf2."
        )
    ((drive, name),) = drives.items()
    if not families & _FAMILIES[name]:
        raise InputError(f"{image} is for another chip than the {name} at {drive}. Download the image for your board.")
    before = set(likely_ports())
    try:
        shutil.copyfile(image, drive / "micropython.uf2")
    except OSError:
        # The board restarts on the last block, which may be before the copy has been closed.
        if (drive / _INFO).exists():
            raise
    deadline_s = time.monotonic() + _APPEARING_S
    while time.monotonic() < deadline_s:
        if new := sorted(set(likely_ports()) - before):
            return port or new[0]
        time.sleep(0.2)
    if port is None:
        raise InputError(f"{image} was copied, but no serial port appeared. Replug the board and leave out --uf2.")
    return port
