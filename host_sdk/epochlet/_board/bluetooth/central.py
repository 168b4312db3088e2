"""Finding this host's nodes, connecting to each, and authenticating it. Nothing else is connected to."""

import asyncio
import math
import ssl
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice

from epochlet._board.bluetooth.adapter import FAULTS, check_adapter, explain
from epochlet._board.bluetooth.stream import SecureStream
from epochlet._board.credentials import Credentials
from epochlet.errors import InputError, warn
from epochlet_node.links.gatt_stream import TO_HOST_UUID, TO_NODE_UUID, service_uuid

_SCAN_S = 10  # then it starts anew: a scan tells nobody that its adapter has gone
_ADAPTER_RETRY_S = 2
_CONNECT_S = 15
_HANDSHAKE_S = 40  # the node has a shorter limit of its own
_SILENCE_S = 30
_DISCONNECT_S = 3
_GOODBYE_S = 0.3  # for the last ACK to leave the radio
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 30
_FAILURES_TO_WARN = 3  # in a row; one or two are usual on a radio
_MOST_ADDRESSES = 256
_MOST_WARNINGS = 16


class Peer(Protocol):
    """What serves an authenticated node."""

    def receive(self, data: bytes) -> None: ...

    def close(self) -> None: ...


Admit = Callable[[str, bytes, Callable[[bytes], None]], Peer | None]
"""Is given a node's address, its certificate, and a function that sends to it from any thread. None sends it away."""


class _Failures(NamedTuple):
    in_a_row: int = 0
    retry_s: float = 0  # by the event loop's time


class Central:
    """Checks the credentials and the adapter at once. `last_failure` is of a node that was heard but not admitted."""

    def __init__(self, credentials: Credentials | None = None) -> None:
        self.credentials = credentials or Credentials()
        self.last_failure = ""
        self._context = self.credentials.server_context()
        self._service = str(uuid.UUID(bytes=service_uuid(self.credentials.host_certificate())))
        self._failures: dict[str, _Failures] = {}  # by address, oldest first
        self._sessions: dict[str, _Session] = {}
        self._warned: set[str] = set()
        check_adapter(self._service)

    def run(self, admit: Admit, stopping: threading.Event) -> None:
        """Until `stopping` is set. An exception of `admit` or of a peer ends it, and is raised."""
        try:
            asyncio.run(self._run(admit, stopping))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _run(self, admit: Admit, stopping: threading.Event) -> None:
        async with asyncio.TaskGroup() as tasks:
            finding = tasks.create_task(self._find(tasks, admit))
            while not stopping.is_set():
                await asyncio.sleep(0.05)
            finding.cancel()
            if self._sessions:
                await asyncio.sleep(_GOODBYE_S)
            for session in self._sessions.values():
                session.end("the recording has ended")

    async def _find(self, tasks: asyncio.TaskGroup, admit: Admit) -> None:
        """Many adapters can make only one connection at a time, and none while they scan."""
        trouble = ""
        while True:
            try:
                device = await self._scan()
            except FAULTS as error:
                if not trouble:
                    trouble = explain(error)
                    warn(f"{trouble} The nodes keep their data, and Epochlet keeps trying.")
                await asyncio.sleep(_ADAPTER_RETRY_S)
                continue
            trouble = ""
            if device:
                with suppress(InputError):  # the folder has gone since the start, so keep to what it held
                    self._context = self.credentials.server_context()
                session = self._sessions[device.address] = _Session(device, self._context, admit)
                tasks.create_task(self._serve(device.address, session))
                await session.attempted.wait()

    async def _scan(self) -> BLEDevice | None:
        now = asyncio.get_running_loop().time

        def is_due(device: BLEDevice, advertisement: object) -> bool:
            failures = self._failures.get(device.address, _Failures())
            return device.address not in self._sessions and now() >= failures.retry_s

        return await BleakScanner.find_device_by_filter(is_due, _SCAN_S, service_uuids=[self._service])

    async def _serve(self, address: str, session: "_Session") -> None:
        try:
            await session.run()
        finally:
            del self._sessions[address]
        count = self._failures.pop(address, _Failures()).in_a_row + 1
        if session.peer:
            return
        pause_s = (
            math.inf if session.stream.certificate else min(_FIRST_PAUSE_S * 2 ** min(count, 16), _LONGEST_PAUSE_S)
        )
        self._failures[address] = _Failures(count, asyncio.get_running_loop().time() + pause_s)
        if len(self._failures) > _MOST_ADDRESSES:
            del self._failures[next(iter(self._failures))]
        if not session.stream.certificate:
            self._report(address, session, count)

    def _report(self, address: str, session: "_Session", count: int) -> None:
        if session.refused:
            self.last_failure = (
                f"The Bluetooth device {address} was refused ({session.ending}). If it is one of your nodes, flash it "
                f"again with the credentials in {self.credentials.folder}."
            )
        else:
            self.last_failure = (
                f"The Bluetooth node {address} is in range, but connecting to it fails ({session.ending}). Bring it "
                "closer, or flash it with a longer ble.handshake_s. The adapter may also have no connection to spare."
            )
        lasting = session.refused or count >= _FAILURES_TO_WARN
        if lasting and address not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(address)
            warn(self.last_failure)


class _Session:
    """One connection. `ending` says why it ended, and `refused` whether TLS did that."""

    def __init__(self, device: BLEDevice, context: ssl.SSLContext, admit: Admit) -> None:
        self.stream = SecureStream(context)
        self.peer: Peer | None = None
        self.attempted = asyncio.Event()
        self.ending = ""
        self.refused = False
        self._device = device
        self._admit = admit
        self._loop = asyncio.get_running_loop()
        self._stirred = asyncio.Event()
        self._deadline = asyncio.timeout(_CONNECT_S)
        self._running = False
        self._fault: Exception | None = None  # of the peer, such as a full disk

    async def run(self) -> None:
        client = None
        try:
            async with self._deadline:
                self._running = True
                # Windows would keep the services of the node's earlier firmware.
                client = BleakClient(self._device, self._on_disconnection, winrt={"use_cached_services": False})
                await client.connect()
                self.attempted.set()
                await client.start_notify(TO_HOST_UUID, self._on_notification)
                self._allow(_HANDSHAKE_S)
                await self._write(client)
        except FAULTS as error:
            self.ending = self.ending or str(error) or "it timed out"
        except Exception as error:  # a backend may trip over a node that leaves in the middle of a call
            self.ending = self.ending or repr(error)
        finally:
            self._running = False
            self.attempted.set()
            if self.peer:
                self.peer.close()
            if client:
                with suppress(Exception):  # the node ends a connection that stays silent
                    await asyncio.wait_for(client.disconnect(), _DISCONNECT_S)
        if self._fault:
            raise self._fault

    def end(self, reason: str) -> None:
        self._allow(0)
        self.ending = self.ending or reason

    def _allow(self, seconds: float) -> None:
        if self._running and not self.ending and not self._deadline.expired():
            self._deadline.reschedule(self._loop.time() + seconds)

    async def _write(self, client: BleakClient) -> None:
        to_node = client.services.get_characteristic(TO_NODE_UUID)
        if to_node is None:
            raise ConnectionError("it is no Epochlet node")
        while not self.ending:
            self._stirred.clear()
            # Not `mtu_size`, which BlueZ leaves at 23. This may grow after the connection is made.
            while packet := self.stream.packets.next_packet(to_node.max_write_without_response_size):
                await client.write_gatt_char(to_node, packet, response=False)
            await self._stirred.wait()

    def _on_disconnection(self, client: BleakClient) -> None:
        if self.attempted.is_set():  # before that, BlueZ's backend tries again by itself
            self.end("it disconnected")

    def _on_notification(self, characteristic: object, packet: bytearray) -> None:
        if self.ending or not self._running:
            return
        self._stirred.set()
        try:
            plain = self.stream.take(bytes(packet))
        except OSError as error:
            self.refused = True
            self.end(str(getattr(error, "reason", None) or error).lower().replace("_", " "))
            return
        try:
            if self.stream.certificate and not self.peer:
                self.peer = self._admit(self._device.address, self.stream.certificate, self._send)
            if self.peer and plain:
                self._allow(_SILENCE_S)
                self.peer.receive(plain)
            elif self.stream.certificate and not self.peer:
                self.end("it is not wanted")
        except Exception as error:  # bleak would only log it
            self._fault = error
            self.end(repr(error))

    def _send(self, data: bytes) -> None:
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._encrypt, data)

    def _encrypt(self, data: bytes) -> None:
        try:
            self.stream.send(data)
        except OSError as error:
            self.end(str(error))
        self._stirred.set()
