"""bleak on an adapter in the virtual air, in place of the operating system's.

    python -m benchmarks.virtual_radio.bleak_backend PORT record --ble -o DIR

runs that `epochlet` command so. PORT is the air's `host_port`.
"""

import asyncio
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from unittest import mock
from weakref import WeakKeyDictionary

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bumble import core, hci
from bumble.device import Device, Peer
from bumble.transport import open_transport

_UUID_LISTS = (
    core.AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
    core.AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
)
_adapters: "WeakKeyDictionary[asyncio.AbstractEventLoop, tuple[asyncio.Future[Device], object]]" = WeakKeyDictionary()


@contextmanager
def virtual_adapter(port: int) -> Iterator[None]:
    with (
        mock.patch("bleak.get_platform_scanner_backend_type", lambda: (partial(_Scanner, port), "bumble")),
        mock.patch("bleak.get_platform_client_backend_type", lambda: (partial(_Client, port), "bumble")),
    ):
        yield


async def _adapter(port: int) -> Device:
    """Each event loop has its own, for as long as it runs."""
    loop = asyncio.get_running_loop()

    async def keep(ready: asyncio.Future[Device]) -> None:
        async with await open_transport(f"tcp-client:127.0.0.1:{port}") as transport:
            device = Device.with_hci("host", hci.Address.generate_static_address(), transport.source, transport.sink)
            await device.power_on()
            ready.set_result(device)
            await asyncio.Event().wait()

    if loop not in _adapters:
        ready = loop.create_future()
        _adapters[loop] = ready, loop.create_task(keep(ready))
    return await asyncio.shield(_adapters[loop][0])


def _text(value: Any) -> str:
    return str(uuid.UUID(bytes=value.to_bytes(force_128=True)[::-1]))


class _Scanner(BaseBleakScanner):
    def __init__(self, port: int, callback: Any, service_uuids: Any, mode: str, **options: Any) -> None:
        super().__init__(callback, service_uuids)
        self._port = port

    async def start(self) -> None:
        self._device = await _adapter(self._port)
        self._device.on("advertisement", self._on_advertisement)
        await self._device.start_scanning()

    async def stop(self) -> None:
        self._device.remove_listener("advertisement", self._on_advertisement)
        await self._device.stop_scanning()

    def _on_advertisement(self, heard: Any) -> None:
        uuids = [_text(each) for kind in _UUID_LISTS for each in heard.data.get(kind) or ()]
        if self.is_allowed_uuid(uuids):
            address, data = heard.address.to_string(False), AdvertisementData(None, {}, {}, uuids, None, heard.rssi, ())
            self.call_detection_callbacks(self.create_or_update_device(address, address, None, None, data), data)


class _Client(BaseBleakClient):
    mtu_size = 23  # as BlueZ says, whatever it is

    def __init__(self, port: int, device: Any, **options: Any) -> None:
        super().__init__(device, **options)
        self._port = port
        self._connection: Any = None

    @property
    def is_connected(self) -> bool:
        return self._connection is not None

    async def connect(self, pair: bool, **options: Any) -> None:
        device = await _adapter(self._port)
        with self._as_bleak():
            self._connection = connection = await device.connect(hci.Address(self.address), timeout=2)
            connection.on("disconnection", self._on_disconnection)
            peer, self.services = Peer(connection), BleakGATTServiceCollection()
            await peer.request_mtu(517)
            for found in await peer.discover_services():
                self.services.add_service(service := BleakGATTService(found, found.handle, _text(found.uuid)))
                for each in await found.discover_characteristics():
                    self.services.add_characteristic(
                        BleakGATTCharacteristic(
                            each, each.handle, _text(each.uuid), [], lambda: int(connection.att_mtu - 3), service
                        )
                    )

    async def disconnect(self) -> None:
        if self._connection:
            with suppress(BleakError), self._as_bleak():
                await self._connection.disconnect()

    async def write_gatt_char(self, characteristic: Any, data: Any, response: bool) -> None:
        if not self._connection or len(data) > characteristic.max_write_without_response_size:
            raise BleakError("Failed to initiate write")
        await characteristic.obj.write_value(bytes(data), response)

    async def start_notify(self, characteristic: Any, callback: Any, **options: Any) -> None:
        with self._as_bleak():
            await characteristic.obj.subscribe(lambda value: callback(bytearray(value)))

    async def _unsupported(self, *arguments: Any, **options: Any) -> Any:
        raise BleakError("The virtual adapter cannot do that")

    pair = unpair = stop_notify = read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = _unsupported

    def _on_disconnection(self, reason: int) -> None:
        self._connection = None
        if self._disconnected_callback:
            self._disconnected_callback()

    @contextmanager
    def _as_bleak(self) -> Iterator[None]:
        """Bumble cancels the request of a connection that ends, where bleak's backends raise an error."""
        try:
            yield
        except (core.BaseBumbleError, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            if task and task.cancelling():
                raise
            raise BleakError(f"The connection failed: {error!r}") from None


if __name__ == "__main__":
    from epochlet.cli import main

    with virtual_adapter(int(sys.argv[1])):
        main(sys.argv[2:])
