"""Whether this computer can use Bluetooth LE, and what to tell the user if not."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor

from bleak import BleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from epochlet.errors import InputError

FAULTS = (BleakError, OSError, EOFError)
"""What bleak's backends raise. A time-out is an OSError, and a D-Bus that has gone an EOFError."""

_ASKING_S = 120  # macOS asks the user the first time

_DENIED = (Reason.DENIED_BY_USER, Reason.DENIED_BY_SYSTEM, Reason.DENIED_BY_UNKNOWN)
_DBUS_REASONS = {
    "org.freedesktop.DBus.Error.AccessDenied": Reason.DENIED_BY_SYSTEM,
    "org.bluez.Error.NotAuthorized": Reason.DENIED_BY_SYSTEM,
    "org.bluez.Error.NotPermitted": Reason.DENIED_BY_SYSTEM,
    "org.bluez.Error.NotReady": Reason.POWERED_OFF,
}
_NO_BLUEZ = ("org.freedesktop.DBus.Error.ServiceUnknown", "org.freedesktop.DBus.Error.NameHasNoOwner")
_E_ACCESSDENIED = -0x7FFF_FFFB  # the HRESULT 0x80070005
_PERMITTING = {
    "darwin": "Allow your terminal in System Settings, Privacy & Security, Bluetooth, and start it again.",
    "win32": "Allow desktop apps to use radios and other devices in Settings, Privacy & security.",
}
_PERMITTING_ON_LINUX = "Join the group that may use BlueZ (`sudo usermod -aG bluetooth $USER`), and log in again."


def explain(error: BaseException) -> str:
    """Why scanning could not start."""
    reason = error.reason if isinstance(error, BleakBluetoothNotAvailableError) else None
    dbus_error = error.dbus_error if isinstance(error, BleakDBusError) else ""
    reason = _DBUS_REASONS.get(dbus_error, reason)
    if reason in _DENIED or isinstance(error, PermissionError) or getattr(error, "winerror", 0) == _E_ACCESSDENIED:
        return f"Epochlet has no permission to use Bluetooth. {_PERMITTING.get(sys.platform, _PERMITTING_ON_LINUX)}"
    if reason in (Reason.NO_BLUETOOTH, Reason.NO_BLE_CENTRAL_ROLE):
        return "This computer has no Bluetooth LE adapter. Plug in one for Bluetooth 4.0 or later."
    if reason == Reason.POWERED_OFF:
        return "Bluetooth is turned off on this computer. Turn it on."
    no_service = dbus_error in _NO_BLUEZ or dbus_error.startswith("org.freedesktop.systemd1.")
    if no_service or (sys.platform == "linux" and isinstance(error, FileNotFoundError | ConnectionRefusedError)):
        return (
            "No Bluetooth adapter was found, because BlueZ is not running. If this computer has one, install BlueZ "
            "and run `sudo systemctl start bluetooth`; in a container, share the system's D-Bus socket."
        )
    return f"Bluetooth cannot be used ({str(error) or type(error).__name__}). Turn it off and on, and try again."


def check_adapter(service: str) -> None:
    """Scan for an instant. Raises InputError if that fails."""

    async def scan() -> None:
        async with asyncio.timeout(_ASKING_S), BleakScanner(service_uuids=[service]):
            pass

    try:
        # The caller's thread may have an event loop, as in Jupyter, or belong to a Windows GUI, where WinRT hangs.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, scan()).result()
    except FAULTS as error:
        raise InputError(explain(error)) from None
