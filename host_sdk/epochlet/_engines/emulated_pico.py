"""An emulated Raspberry Pi Pico under stock MicroPython, stepped from this thread."""

import logging
import os
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from epochlet._engines.emulated_adc import correct_adc
from epochlet._engines.emulated_uart import correct_uarts
from epochlet._engines.emulated_usb import send_frames
from epochlet._engines.interpreter import failure
from epochlet._engines.processor import CLOCK_MHZ as CLOCK_MHZ
from epochlet._engines.processor import Processor
from epochlet.errors import InputError

FLASH = 0x1000_0000
IMAGE_VERSION = "1.25.0"
_UF2_MAGIC = b"UF2\n"
_STEP_NS = 5e6
_USB_STEP_NS = 2e5  # while there is something to send
_STEP_CYCLES = 10_000_000
_USB_PACKET = 64
_USB_MAIN_CTRL = 0x5011_0040
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"


def local_image() -> Path | None:
    """The image named by EPOCHLET_PICO_IMAGE, else the newest in ~/.cache/epochlet."""
    if named := os.environ.get("EPOCHLET_PICO_IMAGE"):
        if not Path(named).is_file():
            raise InputError(f"EPOCHLET_PICO_IMAGE names {named}, which is not a file. Correct or unset it.")
        return Path(named)
    return max((Path.home() / ".cache" / "epochlet").glob("*.uf2"), default=None)


def find_image() -> Path:
    image = local_image()
    if image is None:
        from rp2040py.utils.firmware_retrieve import MICROPYTHON, retrieve

        logging.getLogger("rp2040py").setLevel(logging.CRITICAL)
        try:
            image = retrieve(MICROPYTHON, IMAGE_VERSION)
        except OSError:
            image = None
    if image is None:
        raise InputError(
            "The pico engine needs a MicroPython image, and could not download one. Get the RPI_PICO .uf2 "
            "from micropython.org, then put it in ~/.cache/epochlet/ or name it in EPOCHLET_PICO_IMAGE."
        )
    with image.open("rb") as file:
        if file.read(4) != _UF2_MAGIC:
            raise InputError(f"{image} is not a UF2 image. Replace it with the RPI_PICO .uf2 from micropython.org.")
    return Path(image)


class EmulatedPico:
    """Boots to the raw REPL. `chip` is the emulator's RP2040, for attaching models of sensors.

    Given what the flash of another holds, it starts from that instead, with no USB host, and is yet to be run.
    """

    def __init__(self, image: Path | bytes) -> None:
        self.processor = Processor()
        self.chip = self.processor.chip
        correct_adc(self.chip)
        correct_uarts(self.chip)
        self.chip.load_bootrom(BOOTROM_B1)
        self.chip.logger = ConsoleLogger(LogLevel.ERROR)
        self.received = bytearray()
        self._outgoing: deque[int] = deque()
        self._connected = False
        self._open_read: tuple[int, int] | None = None
        self.chip.core.pc = FLASH
        if isinstance(image, bytes):
            self.chip.flash[: len(image)] = image
        else:
            load_uf2(image, self.chip)
            self.plug_in()
            self.enter_raw_repl()

    def plug_in(self) -> None:
        """Connect a USB host, which opens the serial port."""
        controller = self.chip.usb_ctrl
        self._usb = USBCDC(controller)
        self._usb.on_serial_data = self.received.extend
        self._usb.on_device_connected = self._connect
        self._answer_read: Any = controller.on_endpoint_read
        controller.on_endpoint_read = self._hold_read
        send_frames(self.chip)
        if self.chip.read_uint32(_USB_MAIN_CTRL) & 1:
            controller.reset_device()

    def enter_raw_repl(self) -> bytes:
        """Returns what the board printed before that."""
        self.send(b"\r\x01")
        return self.read_until(_RAW_PROMPT).removesuffix(_RAW_PROMPT)

    @property
    def seconds(self) -> float:
        """Time on the board."""
        return float(self.chip.clock.nanos) / 1e9

    def send(self, data: bytes) -> None:
        self._outgoing.extend(data)

    def step(self, duration_ns: float = _STEP_NS, cycles: int = _STEP_CYCLES) -> None:
        """Run for that long on the board, or for that many cycles, at most."""
        if self._connected and self._open_read and self._outgoing:
            for _ in range(min(_USB_PACKET, len(self._outgoing))):
                self._usb.send_serial_byte(self._outgoing.popleft())
            read, self._open_read = self._open_read, None
            self._answer_read(*read)
        self.processor.run(min(duration_ns, _USB_STEP_NS) if self._outgoing else duration_ns, cycles)
        if self.processor.at_breakpoint:
            raise RuntimeError(f"The emulated Pico crashed near address {self.chip.core.pc:#x}.")

    def read_until(self, *endings: bytes, patience_s: float = 10) -> bytes:
        """What the board prints, up to and including the first of `endings`."""
        deadline_s = self.seconds + patience_s
        while not (ends := [self.received.index(end) + len(end) for end in endings if end in self.received]):
            if self.seconds > deadline_s:
                raise RuntimeError(f"The emulated Pico stopped answering after {bytes(self.received[-200:])!r}.")
            self.step()
        data = bytes(self.received[: min(ends)])
        del self.received[: min(ends)]
        return data

    def execute(self, code: str, patience_s: float = 10) -> Iterator[str]:
        """Run MicroPython code, and yield the lines that it prints."""
        self.send(code.encode() + b"\x04")
        self.read_until(b"OK")
        while not (line := self.read_until(b"\n", b"\x04", patience_s=patience_s)).endswith(b"\x04"):
            yield line.decode(errors="replace").rstrip()
        if traceback := self.read_until(b"\x04>")[:-2]:
            raise failure("the emulated Pico", traceback.decode(errors="replace"))

    def _connect(self) -> None:
        self._connected = True

    def _hold_read(self, endpoint: int, size: int) -> None:
        """Stay silent until there is data, as a real host does.

        The emulator would answer each read at once with an empty packet, and those interrupts would take
        a large share of the cycles being counted.
        """
        if endpoint:
            self._open_read = endpoint, size
        else:
            self._answer_read(endpoint, size)
