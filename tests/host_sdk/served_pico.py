"""An emulated Pico with a sensor's register model, whose USB port is a pseudo-terminal."""

import os
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from epochlet._profiling.wired_pico import WiredPico
from tests.host_sdk.pty_board import Cable


class ServedPico:
    """It starts with nothing installed, and runs no faster than life."""

    def __init__(self, image, sensor=None, volts=None):
        self.board = WiredPico(image, {"main.py": b""}, sensor, volts, usb_host=True)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._failure = None

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._cable = Cable(Path(self._folder.name, "tty"))
        self.port = self._cable.port
        self.board.run_until(1)
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._done.set()
        self._thread.join()
        self._cable.unplug()
        self._folder.cleanup()
        if self._failure:
            raise self._failure

    def _run(self):
        pico = self.board.pico
        try:
            while not self._done.is_set():
                started_s, board_s = time.monotonic(), pico.seconds
                pico.send(self._cable.read())
                pico.step(2e6)
                with suppress(BlockingIOError):
                    del pico.received[: os.write(self._cable.end, pico.received)]
                time.sleep(max(0, pico.seconds - board_s - (time.monotonic() - started_s) - 5e-4))
        except BaseException as error:
            self._failure = error
