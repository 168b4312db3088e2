"""A board's raw REPL, through mpremote's transport, with patience for boards that boot or run slowly."""

import ast
import inspect
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial import SerialException

from epochlet._board.installation import BoardFacts
from epochlet._board.ports import await_port, close_port, limit_writing
from epochlet._engines.build import ARCHITECTURES
from epochlet.errors import InputError
from fixed_point._runtime import assembles_thumb

_PATIENCE_S = 60  # of silence
_SLOW_PATIENCE_S = 600  # at a URL: an emulated board on a busy computer takes minutes over some steps
_MPY_VERSION = 0x306  # 6.3
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n"
_KNOCKS_S = (1, 2, 4, 8)
_SLOW_KNOCKS_S = (4, 8, 16, 32)

_ASK_FACTS = f"""\
import gc, os, sys
{inspect.getsource(assembles_thumb)}def attempt(ask, default):
    try:
        return ask()
    except Exception:
        return default
i = sys.implementation
gc.collect()
print(repr((
    i.name, tuple(i.version[:3]), getattr(i, '_mpy', 0), sys.platform, getattr(i, '_machine', sys.platform),
    attempt(lambda: __import__('machine').freq(), 0), attempt(lambda: bytes(__import__('machine').unique_id()), b''),
    attempt(lambda: os.statvfs(os.getcwd())[1:4], (1, 0, 0)), gc.mem_free(), assembles_thumb(),
)))
"""


class _Transport(SerialTransport):  # type: ignore[misc]
    """mpremote allows ten seconds for any answer, and waits for ever inside a paste."""

    def __init__(self, port: Any, patience_s: float) -> None:
        self.serial = self._port = port
        self._patience_s = patience_s
        self.device_name = port.port
        self.in_raw_repl = self.mounted = self.is_pty = False
        self.use_raw_paste = True
        port.timeout = patience_s
        limit_writing(port, patience_s)

    def read_until(
        self,
        least: int,
        ending: bytes,
        timeout: float | None = None,
        data_consumer: Callable[[bytes], None] | None = None,
        timeout_overall: float = math.inf,
    ) -> bytes:
        """As mpremote's, but a mount's traffic counts as an answer, and is served without a 10 ms nap each time."""
        data = bytearray()
        start_s = heard_s = time.monotonic()
        while not data.endswith(ending):
            now_s = time.monotonic()
            if now_s > min(heard_s + self._patience_s, start_s + timeout_overall):
                break
            if self._port.in_waiting:
                heard_s = now_s
            elif self.serial is self._port or not self.serial.buf:
                time.sleep(min(0.02, 0.0005 + (now_s - heard_s) / 8))
                continue
            if self.serial.inWaiting():
                data += self.serial.read(1)
                if data_consumer:
                    del data[:-1]
                    data_consumer(bytes(data))
        return bytes(data)


class Console:
    """Entering stops whatever runs on the board. Leaving starts its `main.py` again."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.patience_s = _SLOW_PATIENCE_S if "://" in url else _PATIENCE_S
        self._restart = True

    def __enter__(self) -> Self:
        self.transport = _Transport(await_port(self.url), self.patience_s)
        try:
            self.stop_main()
        except BaseException as error:
            close_port(self.transport.serial)
            if isinstance(error, OSError | TransportError):
                raise self._lost(error) from None
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        lost = isinstance(error, TransportError | SerialException) and not isinstance(error, TransportExecError)
        with suppress(OSError, TransportError):
            if self._restart and not lost:
                self.start_main()
        close_port(self.transport.serial)
        if isinstance(error, TransportExecError):
            reason = error.error_output.strip().splitlines()[-1]
            raise InputError(f"The board at {self.url} refused a step ({reason}). Reset it and try again.") from None
        if lost:
            raise self._lost(error) from None

    def run(self, code: str, on_output: Callable[[bytes], None] | None = None) -> bytes:
        """Raises TransportExecError with the traceback, if the code fails."""
        return bytes(self.transport.exec(code, on_output))

    def ask(self, code: str) -> Any:
        """The value whose `repr` the code prints last."""
        return ast.literal_eval(self.run(code).decode(errors="replace").strip().splitlines()[-1])

    def reset(self) -> None:
        """A soft reset, which frees the heap. The raw REPL skips `main.py`."""
        self.transport.read_until(1, b">")
        self.transport.serial.write(b"\x04")
        for expected in (b"soft reboot\r\n", _RAW_PROMPT):
            if not self.transport.read_until(1, expected).endswith(expected):
                raise TransportError("no prompt after a soft reset")

    def stop_main(self) -> None:
        self._knock()
        self.reset()
        self._restart = True

    def start_main(self) -> None:
        self._restart = False
        port = self.transport.serial
        port.write(b"\x03")
        time.sleep(0.1)
        port.write(b"\r\x02")
        self.transport.read_until(1, b">>> ", timeout_overall=10)
        port.write(b"\x04")
        self.transport.read_until(1, b"soft reboot\r\n", timeout_overall=30)

    def facts(self) -> BoardFacts:
        """Raises InputError if the board cannot load what `mpy-cross` compiles."""
        name, version, mpy, platform, machine, clock_hz, identity, blocks, heap_bytes, thumb = self.ask(_ASK_FACTS)
        about = f"The board at {self.url} ({machine}) runs {name} {'.'.join(map(str, version))}"
        if name != "micropython" or mpy & 0x3FF != _MPY_VERSION:
            raise InputError(
                f"{about}, which loads .mpy version {mpy & 255}.{mpy >> 8 & 3}, and Epochlet compiles for 6.3. "
                "Install MicroPython 1.23 to 1.29 from micropython.org/download. Nothing was copied."
            )
        if mpy >> 10 & 15 not in ARCHITECTURES:
            raise InputError(
                f"{about}, in a build that cannot load Epochlet's machine code (architecture {mpy >> 10 & 15}). "
                "Use a board with a Cortex-M, Xtensa or RV32 core and native code enabled. Nothing was copied."
            )
        return BoardFacts(
            platform=platform,
            machine=machine,
            version=version,
            architecture=ARCHITECTURES[mpy >> 10 & 15],
            clock_hz=clock_hz[0] if isinstance(clock_hz, tuple) else clock_hz,
            serial_number=identity.hex(),
            free_flash_bytes=blocks[0] * blocks[2],
            free_heap_bytes=heap_bytes,
            block_bytes=blocks[0],
            kernels="assembly" if thumb else "compiled",
        )

    def _knock(self) -> None:
        """Opening the port resets some boards, which then hear nothing for a while."""
        port = self.transport.serial
        for wait_s in _SLOW_KNOCKS_S if "://" in self.url else _KNOCKS_S:
            port.write(b"\r\x03")
            time.sleep(0.1)  # Ctrl-C empties the board's input, so what follows must not come with it
            port.write(b"\r\x01")
            if self.transport.read_until(1, _RAW_PROMPT, timeout_overall=wait_s).endswith(_RAW_PROMPT):
                return
        raise InputError(
            f"No MicroPython answers at {self.url}. Reset the board and try again. If it has no MicroPython yet: "
            "on an RP2, hold BOOTSEL while plugging it in and add --uf2 FILE; on an ESP32, write it with esptool. "
            "The images are at micropython.org/download."
        )

    def _lost(self, error: BaseException | None) -> InputError:
        return InputError(
            f"The board at {self.url} stopped answering ({error}). Check the cable, and run the same command again."
        )
