"""A board at the end of a real pseudo-terminal: the real MicroPython, with a folder for its flash."""

import os
import select
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from epochlet._engines.unix import micropython_command

pty = pytest.importorskip("pty")
tty = pytest.importorskip("tty")


class Cable:
    """A pseudo-terminal whose name, like a USB port's, vanishes when it is unplugged and comes back."""

    def __init__(self, port):
        self.port = str(port)
        self.plug()

    def plug(self):
        self.end, self._other_end = pty.openpty()
        tty.setraw(self._other_end)
        os.set_blocking(self.end, False)
        Path(self.port).symlink_to(os.ttyname(self._other_end))

    def unplug(self):
        Path(self.port).unlink()
        os.close(self.end)
        os.close(self._other_end)

    def read(self):
        try:
            return os.read(self.end, 65536)
        except BlockingIOError:
            return b""

    def write(self, data):
        with suppress(BlockingIOError):
            os.write(self.end, data)


class PtyBoard:
    """`to_board` and `to_host` may change the bytes on their way."""

    def __init__(self, folder):
        pytest.importorskip("micropython_unix", reason="needs the micropython extra")
        self.flash = folder / "flash"
        self.flash.mkdir(exist_ok=True)
        self.chip = folder / "chip"
        self.to_board = self.to_host = lambda data: data
        self._running = folder / "running"
        self._cable = Cable(folder / "tty")
        self.port = self._cable.port
        self._process = subprocess.Popen(
            [*micropython_command(), str(Path(__file__).with_name("stand_in_repl.py"))],
            cwd=self.flash,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._closed = False
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def files(self):
        return {
            str(path.relative_to(self.flash)): path.read_bytes() for path in self.flash.rglob("*") if path.is_file()
        }

    def is_running(self):
        deadline_s = time.monotonic() + 1
        while not self._running.exists() and time.monotonic() < deadline_s:
            time.sleep(0.01)
        return self._running.exists()

    def close(self):
        self._closed = True
        self._thread.join()
        self._process.kill()
        self._process.communicate()
        self._cable.unplug()

    def _carry(self):
        output = self._process.stdout
        looping, held = False, b""
        while not self._closed:
            ready, _, _ = select.select([output, self._cable.end], [], [], 0.02)
            if output in ready:
                said = output.read(65536)
                since = said.rpartition(b"reboot")[2]
                looping = b"\0" in since or b"epochlet:" in since or (looping and b"reboot" not in said)
                self._cable.write(self.to_host(said))
            held += self.to_board(self._cable.read()) if self._cable.end in ready else b""
            if b"\x03" in held and self._running.exists():
                if not looping:
                    continue  # the unix port raises straight from the signal, which its start-up may not survive
                self._process.send_signal(signal.SIGINT)
                while self._running.exists() and not self._closed:
                    time.sleep(0.005)
            self._process.stdin.write(held)
            held = b""
