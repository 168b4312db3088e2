"""Where Wi-Fi nodes connect. Nothing is read from a client, or sent to it, until TLS has authenticated it."""

import asyncio
import logging
import socket
from collections import Counter
from contextlib import suppress
from typing import cast

from epochlet._acquisition.recorder import Connection, Recorder
from epochlet._board.credentials import Credentials
from epochlet._board.links.wifi import PORT
from epochlet.errors import InputError, warn

LOOPBACK = "127.0.0.1"
MOST_UNAUTHENTICATED = 64  # clients that are not yet authenticated
MOST_NODES = 64

_HANDSHAKE_S = 20  # a small chip takes seconds over its share
_SILENCE_S = 30
_MOST_UNSENT_BYTES = 1 << 16
_MOST_WARNINGS = 16

_log = logging.getLogger("epochlet.recorder")


def parse_address(text: str | None) -> tuple[str, int]:
    """From HOST, HOST:PORT or :PORT."""
    host, colon, port = (text or "").strip().partition(":")
    if colon and not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InputError(f"--bind {text} is not an IPv4 address and a port. Give it as, e.g., --bind 0.0.0.0:{PORT}.")
    return host or LOOPBACK, int(port) if colon else PORT


class Listener:
    """A source for a `Recorder`. It takes its port at once, so that a clash is known before recording starts."""

    def __init__(self, address: str | None = None, credentials: Credentials | None = None) -> None:
        self.refused = 0
        self._credentials = credentials or Credentials()
        self._context = self._credentials.server_context()
        host, port = parse_address(address)
        try:
            self._socket = socket.create_server((host, port), backlog=128)
        except (OSError, UnicodeError, TypeError) as error:
            raise InputError(
                f"Cannot listen on {host}:{port}: {getattr(error, 'strerror', None) or error}. Stop the recording "
                "that has this port, or give another of this computer's addresses or ports with --bind."
            ) from None
        self.address: tuple[str, int] = self._socket.getsockname()
        self._unauthenticated: dict[asyncio.Task[None], str] = {}  # oldest first, with their addresses
        self._peers: dict[bytes, _Peer] = {}  # by certificate
        self._warned: set[str] = set()

    def run(self, recorder: Recorder) -> None:
        with self._socket:
            asyncio.run(self._serve(recorder))

    def close(self) -> None:
        self._socket.close()

    async def _serve(self, recorder: Recorder) -> None:
        self._socket.setblocking(False)
        loop = asyncio.get_running_loop()
        # A client that breaks off is no fault of ours; `_Peer` passes on the faults that are.
        loop.set_exception_handler(lambda loop, context: None)
        accepting = asyncio.create_task(self._accept(recorder))
        while not recorder.stopping.is_set() and not accepting.done():
            await asyncio.sleep(0.05)
            for peer in list(self._peers.values()):
                if loop.time() - peer.heard_s > _SILENCE_S:
                    _log.info("Dropping %s, which has been silent for %d s", peer.address, _SILENCE_S)
                    peer.transport.abort()
        if accepting.done():
            accepting.result()
        for peer in list(self._peers.values()):
            peer.transport.close()
        await asyncio.sleep(0.05)  # for the last ACKs to leave
        for peer in list(self._peers.values()):
            peer.transport.abort()
        await asyncio.sleep(0)

    async def _accept(self, recorder: Recorder) -> None:
        while True:
            try:
                client, (address, _) = await asyncio.get_running_loop().sock_accept(self._socket)
            except OSError:
                await asyncio.sleep(0.05)
                continue
            if len(self._unauthenticated) >= MOST_UNAUTHENTICATED:
                # The address with the most gives way, so that it cannot keep the others out.
                ((busiest, _),) = Counter(self._unauthenticated.values()).most_common(1)
                oldest = next(task for task, other in self._unauthenticated.items() if other == busiest)
                del self._unauthenticated[oldest]
                oldest.cancel()
            task = asyncio.create_task(self._admit(recorder, client, address))
            self._unauthenticated[task] = address
            task.add_done_callback(lambda done: self._unauthenticated.pop(done, None))
            await asyncio.sleep(0)  # a run of clients must not keep the nodes waiting

    async def _admit(self, recorder: Recorder, client: socket.socket, address: str) -> None:
        with suppress(InputError):  # the folder has gone since the start, so keep to what it held
            self._context = self._credentials.server_context()
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Peer(recorder, self._peers, address),
                client,
                ssl=self._context,
                ssl_handshake_timeout=_HANDSHAKE_S,
            )
        except OSError as error:
            self.refused += 1
            if self.refused.bit_count() == 1:  # ever more rarely, or a stranger could fill the disk
                _log.info("Refused a client from %s (%d so far)", address, self.refused)
            if address not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(address)
                reason = str(getattr(error, "reason", None) or "it broke off").lower().replace("_", " ")
                warn(
                    f"A client from {address} was refused ({reason}). If it is one of your nodes and does not "
                    f"connect by itself, flash it again with the credentials in {self._credentials.folder}."
                )


class _Peer(asyncio.Protocol):
    """An authenticated node. Its new connection replaces an old one, which may not have noticed its own end."""

    def __init__(self, recorder: Recorder, peers: "dict[bytes, _Peer]", address: str) -> None:
        self._recorder = recorder
        self._peers = peers
        self.address = address
        self._loop = asyncio.get_running_loop()
        self._certificate = b""
        self._connection: Connection | None = None
        self.heard_s = self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.heard_s = self._loop.time()
        self._certificate = transport.get_extra_info("ssl_object").getpeercert(binary_form=True)
        if earlier := self._peers.pop(self._certificate, None):
            earlier.transport.abort()
        if len(self._peers) >= MOST_NODES:
            warn(f"A node at {self.address} was refused: {MOST_NODES} are connected already.")
            self.transport.abort()
            return
        self._peers[self._certificate] = self
        self._connection = self._recorder.connect(self.address, self._send)

    def data_received(self, data: bytes) -> None:
        self.heard_s = self._loop.time()
        try:
            if self._connection and not self._recorder.failure:
                self._connection.receive(data)
        except Exception as error:  # such as a full disk, which asyncio would take for the client's fault
            self._recorder.fail(error)

    def connection_lost(self, error: Exception | None) -> None:
        if self._peers.get(self._certificate) is self:
            del self._peers[self._certificate]
        if self._connection:
            self._connection.close(torn=False)

    def _send(self, data: bytes) -> None:
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._write, data)

    def _write(self, data: bytes) -> None:
        if self.transport.is_closing():
            return
        self.transport.write(data)
        if self.transport.get_write_buffer_size() > _MOST_UNSENT_BYTES:
            self.transport.abort()
