"""A connected board as an engine. It reads the firmware and the samples from this computer over the serial
line, through mpremote's mount, so nothing on the board is changed.
"""

import queue
import threading
from collections.abc import Iterator
from pathlib import Path

import serial
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from epochlet.build import ARCHITECTURES
from epochlet.engines.interpreter import Interpreter, failure, launcher
from epochlet.errors import InputError

_MOUNT_POINT = "/remote"
_SILENCE_S = 120


class Board(Interpreter):
    name = "board"

    def __init__(self, port: str) -> None:
        self._port = port
        transport = self._connect()
        try:
            transport.exec("import machine, sys")
            mpy, clock_hz = transport.eval("getattr(sys.implementation, '_mpy', 0), machine.freq()")
        finally:
            transport.close()
        if mpy & 0x3FF != 0x306 or mpy >> 10 & 15 not in ARCHITECTURES:
            raise InputError(
                f"The board at {port} cannot load Epochlet's compiled code. "
                "Install MicroPython 1.23 or later, in a build with native code."
            )
        self.architecture = ARCHITECTURES[mpy >> 10 & 15]
        self.cycles_per_us = (clock_hz[0] if isinstance(clock_hz, tuple) else clock_hz) / 1e6

    def execute(self, folder: Path) -> Iterator[str]:
        transport = self._connect()
        output: queue.Queue[bytes | Exception | None] = queue.Queue()

        def run() -> None:
            try:
                transport.mount_local(str(folder))
                _, traceback = transport.exec_raw(launcher(_MOUNT_POINT), _SILENCE_S, output.put)
                transport.umount_local()
                output.put(failure(f"the board at {self._port}", traceback.decode()) if traceback else None)
            except (TransportError, OSError) as error:
                output.put(InputError(f"The board at {self._port} stopped answering ({error}). Check the cable."))

        threading.Thread(target=run, daemon=True).start()
        text = b""
        try:
            while isinstance(piece := output.get(), bytes):
                *lines, text = (text + piece).split(b"\n")
                yield from (line.decode(errors="replace") for line in lines)
        finally:
            transport.close()
        if piece is not None:
            raise piece

    def _connect(self) -> SerialTransport:
        try:
            transport = SerialTransport(self._port, exclusive=False)
            transport.enter_raw_repl()
        except (TransportError, serial.SerialException, ValueError) as error:
            raise InputError(
                f"No MicroPython board answers at {self._port} ({error}). Check the cable and the port's name, "
                "and close other programs that use it."
            ) from None
        return transport
