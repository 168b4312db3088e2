"""A node on a serial port, as a source for the recorder. It may be unplugged and come back."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from epochlet._acquisition.recorder import Connection, Recorder
from epochlet._board.ports import await_port, close_port, open_port, serial_numbers
from epochlet_node.commands import HELLO, PACE

_RETRY_S = 0.3
_PACE_S = 5
_GREETING_S = 3
_MOST_BYTES = 4096
_PROMPT = b">>> "
_LEAVE_RAW_REPL = b"\x02"  # a running node passes over it, and a REPL answers with its prompt
_SOFT_RESET = b"\x04"


class SerialSource:
    """Opens the port at once, so that a wrong name is an error and not a long wait. `tell` gets news for the user."""

    def __init__(self, url: str, baud: int, tell: Callable[[str], None]) -> None:
        self.url = url
        self.last_text = b""  # what came instead of frames
        self._baud = baud
        self._tell = tell
        self._writing = threading.Lock()
        self._port = await_port(url, baud)
        self._serial_number = next((number for number, device in serial_numbers().items() if device == url), None)

    def run(self, recorder: Recorder) -> None:
        while True:
            connection = recorder.connect(self.url, self._send)
            try:
                self._listen(recorder, connection)
            finally:
                connection.close(torn=not recorder.stopping.is_set())
                self.close()
            if recorder.stopping.is_set():
                return
            self._tell(f"{self.url} was disconnected. Waiting for it to come back.")
            if not self._reopen(recorder):
                return

    def close(self) -> None:
        with self._writing, suppress(OSError):
            close_port(self._port)

    def _listen(self, recorder: Recorder, connection: Connection) -> None:
        paced_s = greeted_s = time.monotonic()
        greeting_s = _GREETING_S
        restarted = False
        while not recorder.stopping.is_set() and (data := self._read()) is not None:
            connection.receive(data)
            self.last_text = connection.text
            now_s = time.monotonic()
            if not data and not restarted and connection.text.endswith(_PROMPT):
                self._tell(f"The board at {self.url} was at its REPL, as mpremote leaves it. Restarting it.")
                self._send(_SOFT_RESET)
                restarted = True
            elif now_s >= paced_s + _PACE_S:
                connection.command(PACE, round(1000 * (now_s - paced_s)))
                paced_s = now_s
            elif connection.session is None and now_s >= greeted_s + greeting_s:
                # Opening the port resets some boards, which then miss the first greeting.
                self._send(_LEAVE_RAW_REPL)
                connection.command(HELLO)
                paced_s = greeted_s = now_s
                greeting_s = min(60, 2 * greeting_s)

    def _read(self) -> bytes | None:
        """What has come, as soon as anything has. None once the port is gone."""
        data = b""
        try:
            data += bytes(self._port.read(1))
            while data and len(data) < _MOST_BYTES and (waiting := self._port.in_waiting):
                data += bytes(self._port.read(waiting))
        except OSError:
            return data or None
        return data

    def _send(self, data: bytes) -> None:
        with self._writing, suppress(OSError, serial.SerialException):
            self._port.write(data)

    def _reopen(self, recorder: Recorder) -> bool:
        while not recorder.stopping.wait(_RETRY_S):
            # A board that is plugged in again may get another name, and another board may get its name.
            url = serial_numbers().get(self._serial_number) if self._serial_number else self.url
            with suppress(OSError):
                if url:
                    self._port = open_port(url, self._baud)
                    return True
        return False
