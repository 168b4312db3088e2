"""A node's Bluetooth stack: a Bumble device, which does what the stand-in for `bluetooth` asks of it."""

import asyncio
import json
import random
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from bumble import gatt, hci
from bumble.device import Device
from bumble.host import Host
from bumble.transport.common import AsyncPipeSink

from benchmarks.virtual_radio.board import bluetooth as board
from benchmarks.virtual_radio.link_layer import Controller, Link

_ATT_NOTIFICATION = b"\x04\x00\x1b"  # the L2CAP channel, and the opcode
_HEADER_BYTES = 7  # of L2CAP and ATT


@dataclass
class Observed:
    """Of one node, over all the times that its radio was on."""

    on: bool = False
    starts: int = 0
    connections: int = 0
    longest_queue: int = 0  # notifications that the stack had taken and not yet sent
    refusals: int = 0  # with ENOMEM
    cuts: int = 0  # each after a full notification, so in the middle of a TLS record and of its frames
    advertised: set[bytes] = field(default_factory=set)
    notified: list[bytes] = field(default_factory=list)
    written: list[bytes] = field(default_factory=list)


class Peripheral:
    def __init__(self, link: Link, settings: dict[str, Any], observed: Observed, writer: asyncio.StreamWriter) -> None:
        self._link = link
        self._settings = settings
        self._observed = observed
        self._writer = writer
        self.controller = Controller("node", link=link)
        self.controller.on_sent = self._on_sent
        host = Host(self.controller, AsyncPipeSink(self.controller))
        self._device = Device(address=hci.Address(settings["address"]), host=host)
        self._device.on("connection", self._on_connection)
        self._characteristics: list[Any] = []
        self._queued: Counter[int] = Counter()
        self._chance = random.Random(f"{settings['address']} {observed.starts}")

    async def serve(self, reader: asyncio.StreamReader) -> None:
        """Until the node turns its radio off, or is killed."""
        self._observed.on = True
        self._observed.starts += 1
        try:
            await self._device.power_on()
            with suppress(asyncio.IncompleteReadError, ConnectionError):
                while True:
                    kind, connection, handle, length = await reader.readexactly(4)
                    await self._obey(kind, connection, handle, await reader.readexactly(length))
        finally:
            self._observed.on = False
            self._link.power_off(self.controller)

    async def _obey(self, kind: int, handle: int, characteristic: int, payload: bytes) -> None:
        device, observed = self._device, self._observed
        connection = device.lookup_connection(handle)
        if kind == board.MTU:
            device.gatt_server.max_mtu = min(int(payload), self._settings["mtu"])
        elif kind == board.SERVICE:
            uuid, characteristics = json.loads(payload)
            device.add_service(gatt.Service(uuid, [self._characteristic(*each) for each in characteristics]))
        elif kind == board.ADVERTISE:
            interval_us, data, response = json.loads(payload)
            observed.advertised |= {bytes.fromhex(data), bytes.fromhex(response)}
            if self._settings["stack"] == "nimble" or not device.connections:
                await device.start_advertising(
                    advertising_data=bytes.fromhex(data),
                    scan_response_data=bytes.fromhex(response),
                    advertising_interval_min=interval_us / 1000,
                    advertising_interval_max=interval_us / 1000,
                )
        elif kind == board.REFUSED:
            observed.refusals += 1
        elif kind == board.PUBLISH:
            await device.notify_subscribers(self._characteristics[characteristic], payload)
        elif kind == board.NOTIFY and connection:
            self._queued[handle] += 1
            observed.longest_queue = max(observed.longest_queue, self._queued[handle])
            await device.notify_subscriber(connection, self._characteristics[characteristic], payload, force=True)
        elif kind == board.DISCONNECT and connection and not self._settings.get("never_disconnects"):
            self._link.cut(self.controller, handle)

    def _characteristic(self, uuid: str, flags: int) -> Any:
        number = len(self._characteristics)

        def write(connection: Any, value: bytes) -> None:
            self._observed.written.append(value)
            self._tell(board.WRITTEN, connection.handle, number, value[:255])

        properties = gatt.Characteristic.Properties(flags)
        value = gatt.CharacteristicValue(read=lambda connection: b"", write=write)
        self._characteristics.append(gatt.Characteristic(uuid, properties, gatt.Characteristic.WRITEABLE, value))
        return self._characteristics[-1]

    def _on_connection(self, connection: Any) -> None:
        handle = connection.handle
        self._observed.connections += 1
        self._queued[handle] = 0
        self._tell(board.CONNECTED, handle)
        connection.on("disconnection", lambda reason: self._tell(board.DISCONNECTED, handle))
        connection.on("connection_att_mtu_update", lambda: self._tell(board.MTU, handle, 0, b"%d" % connection.att_mtu))

    def _on_sent(self, handle: int, packet: bytes) -> None:
        ours = _ATT_NOTIFICATION + self._characteristics[1].handle.to_bytes(2, "little")
        connection = self._device.lookup_connection(handle)
        if packet[2:_HEADER_BYTES] != ours or not connection:
            return
        self._queued[handle] -= 1
        self._observed.notified.append(packet[_HEADER_BYTES:])
        self._tell(board.SENT, handle)
        if len(packet) - 4 == connection.att_mtu and self._chance.random() < self._settings["cut_chance"]:
            self._observed.cuts += 1
            self._link.cut(self.controller, handle)

    def _tell(self, kind: int, connection: int, characteristic: int = 0, payload: bytes = b"") -> None:
        if not self._writer.is_closing():
            self._writer.write(bytes((kind, connection, characteristic, len(payload))) + payload)
