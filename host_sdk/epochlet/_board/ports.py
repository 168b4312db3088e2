"""Finding and opening serial ports."""

import errno
import sys
import time
from contextlib import suppress

import serial
from serial import rfc2217
from serial.tools import list_ports

from epochlet.errors import InputError

_SILICON_LABS = 0x10C4
# USB vendors: MicroPython's own, Raspberry Pi, Arduino, Espressif, Adafruit; then the bridges on ESP32 boards.
_BOARD_VENDORS = (0xF055, 0x2E8A, 0x2341, 0x303A, 0x239A, _SILICON_LABS, 0x1A86, 0x0403)
_OPENING_S = 3
REPL_BAUD = 115200


def likely_ports() -> list[str]:
    return sorted(port.device for port in list_ports.comports() if port.vid in _BOARD_VENDORS)


def only_port() -> str:
    ports = likely_ports()
    if not ports:
        raise InputError(
            "No board was found on USB. Check that the cable carries data, or give the port with --port. A new "
            "board needs MicroPython first: see `epochlet flash --help`."
        )
    if len(ports) > 1:
        raise InputError(f"There are several boards or serial adapters. Choose with --port from: {', '.join(ports)}.")
    return ports[0]


def open_port(url: str, baud: int = REPL_BAUD) -> serial.Serial:
    """Raises OSError if it may yet open, and InputError if it never will."""
    try:
        port = serial.serial_for_url(url, baudrate=baud, timeout=0.05, exclusive=True, do_not_open=True)
        limit_writing(port, 1)
        if sys.platform == "win32" and any(
            found.vid == _SILICON_LABS and found.device.upper() == url.upper() for found in list_ports.comports()
        ):
            # This driver may raise RTS before DTR, and RTS without DTR resets an ESP32.
            port.dtr = port.rts = False
            port.open()
            port.dtr = True
            port.rts = True
        else:
            port.open()
        return port
    except (ValueError, TypeError, KeyError, ImportError) as error:
        raise InputError(
            f"{url} cannot be used as a port ({error}). Give a name such as /dev/ttyACM0 or COM3, or a pyserial "
            "URL such as socket://127.0.0.1:5000."
        ) from None


def limit_writing(port: serial.Serial, timeout_s: float) -> None:
    """Except over RFC 2217, where pyserial refuses it and the socket has a limit of its own."""
    if not isinstance(port, rfc2217.Serial):
        port.write_timeout = timeout_s


def close_port(port: serial.Serial) -> None:
    """Windows would drop DTR before RTS, which resets an ESP32. Not every port has those lines."""
    with suppress(OSError, ValueError):
        if port.is_open:
            port.rts = False
            port.dtr = False
    port.close()


def await_port(url: str, baud: int = REPL_BAUD) -> serial.Serial:
    """A board that has just been plugged in or reset takes a moment to appear."""
    deadline_s = time.monotonic() + _OPENING_S
    while True:
        try:
            return open_port(url, baud)
        except OSError as error:
            if time.monotonic() > deadline_s:
                raise _cannot_open(url, error) from None
            time.sleep(0.2)


def serial_numbers() -> dict[str, str]:
    """Each USB port's device, by the serial number that no other port shares."""
    ports = [(port.serial_number, port.device) for port in list_ports.comports() if port.serial_number]
    numbers = [number for number, _ in ports]
    return {number: device for number, device in ports if numbers.count(number) == 1}


def _cannot_open(url: str, error: OSError) -> InputError:
    if error.errno == errno.EACCES and sys.platform == "linux":
        return InputError(f"You may not open {url}. Add yourself to its group (often dialout), and log in again.")
    if error.errno == errno.EAGAIN:
        return InputError(f"{url} is in use. Close the program that has it open, such as a recording or an editor.")
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    others = likely_ports()
    return InputError(
        f"{url} cannot be opened: {cause.strerror or cause}. Check the cable and the name, and close other programs "
        f"that use it.{' Boards were found at: ' + ', '.join(others) + '.' if others else ''}"
    )
