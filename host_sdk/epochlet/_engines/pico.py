"""The `pico` engine: the whole firmware under stock MicroPython on an emulated RP2040."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from epochlet._engines.build import Implementation, compile_source, sources
from epochlet._engines.emulated_pico import CLOCK_MHZ, FLASH, EmulatedPico, find_image
from epochlet._engines.interpreter import Interpreter, launcher
from epochlet.errors import InputError

_SPARE_FLASH = 2 << 20  # the emulated flash has 16 MB, and MicroPython uses the first two
MOUNT_POINT = "/host"
_MOUNT = """
import io, sys, vfs
from uctypes import bytes_at
class One:
    mount = umount = lambda *_: None
    stat = lambda _, path: (0x8000,) * 10 if path == "/mapped_files.mpy" else open("/none")
    open = lambda *_: io.BytesIO(bytes_at{module})
vfs.mount(One(), "/one")
sys.path[:] = ["/one"]
from mapped_files import MappedFiles
vfs.mount(MappedFiles(bytes_at{index}), {mount_point!r})
"""


def share_folder(pico: EmulatedPico, folder: Path) -> None:
    """Make the files in `folder` readable at MOUNT_POINT, without the slow way through USB."""
    index = "\n"
    offset = _SPARE_FLASH

    def place(content: bytes) -> tuple[int, int]:
        nonlocal offset
        if offset + len(content) > len(pico.chip.flash):
            raise InputError(
                "The recording is too long for the pico engine, which holds 14 MB of samples (six hours "
                "of three axes at 100 Hz). Use a shorter one, or another engine."
            )
        pico.chip.flash[offset : offset + len(content)] = content
        offset += len(content)
        return FLASH + offset - len(content), len(content)

    for path in sorted(folder.rglob("*")):
        address, length = (0, -1) if path.is_dir() else place(path.read_bytes())
        index += f"/{path.relative_to(folder).as_posix()} {address} {length}\n"
    # Compiling on the emulated chip takes seconds, so the file system goes over compiled, and is imported
    # through the least file system that can serve one module.
    source = sources()[PurePosixPath("epochlet_node/harness/mapped_files.py")].read_text(encoding="utf-8")
    module = place(compile_source(source, "mapped_files.py", "armv6m"))
    list(pico.execute(_MOUNT.format(module=module, index=place(index.encode()), mount_point=MOUNT_POINT)))


class Pico(Interpreter):
    name = "pico"
    architecture = "armv6m"
    cycles_per_us = CLOCK_MHZ

    def __init__(self, kernels: Implementation = "assembly") -> None:
        self.kernels = kernels
        self._image = find_image()

    def execute(self, folder: Path) -> Iterator[str]:
        pico = EmulatedPico(self._image)
        share_folder(pico, folder)
        yield from pico.execute(launcher(MOUNT_POINT))
