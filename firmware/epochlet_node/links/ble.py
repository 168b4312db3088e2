"""Frames over Bluetooth LE: the node advertises, the host connects, and TLS runs inside a GATT byte stream.

Nothing rests on pairing. A client that TLS has not authenticated in time is disconnected.
"""

import errno
import time

import bluetooth

from epochlet_node.link import CLIENT_NOT_AUTHENTICATED, LINK_OUT_OF_MEMORY, RADIO_FAILED
from epochlet_node.links.gatt_stream import LARGEST_PACKET, TO_HOST_UUID, TO_NODE_UUID, GattStream, service_uuid
from epochlet_node.links.secure import Secure
from epochlet_node.ticks import ticks_add, ticks_diff
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.links.secure import SecureConfig

    class BleConfig(SecureConfig):
        handshake_ms: int  # for a client to be authenticated, not counting the node's own arithmetic
        cyw43: bool  # whether the radio is a Pico W's


_IRQ_CENTRAL_CONNECT = const(1)
_IRQ_CENTRAL_DISCONNECT = const(2)
_IRQ_GATTS_WRITE = const(3)
_IRQ_MTU_EXCHANGED = const(21)
_FLAG_WRITE_NO_RESPONSE = const(0x04)
_FLAG_NOTIFY = const(0x10)

_FLAGS = b"\x02\x01\x06"  # discoverable, and LE only
_UUID128_LIST = b"\x11\x07"
_ADVERTISING_US = const(100_000)

_ARITHMETIC_MS = const(3000)  # at most, of one handshake
_DISCONNECTING_MS = const(2000)  # a client that has not let go by then is cut off with the radio
_GOODBYE_MS = const(200)
_NAP_MS = const(5)


class Ble(Secure):
    """The stack's events only update `_clients`. The loop does the rest."""

    patience_s = 15
    most_clients = 1
    scan_response = b""

    def __init__(self, config: "BleConfig") -> None:
        super().__init__(config)
        with open(config["host_certificate"], "rb") as file:
            certificate = file.read()
        self._certificate_bytes = len(certificate)
        uuid = bytes(reversed(service_uuid(certificate)))
        self.advertisement = _FLAGS + _UUID128_LIST + uuid
        to_node = bluetooth.UUID(TO_NODE_UUID), _FLAG_WRITE_NO_RESPONSE
        to_host = bluetooth.UUID(TO_HOST_UUID), _FLAG_NOTIFY
        self.services: list[Any] = [(bluetooth.UUID(uuid), (to_node, to_host))]
        self.handles: Any = None  # of each service's characteristics, while the radio is on
        self.radio: Any = bluetooth.BLE()
        self._handshake_ms = config["handshake_ms"]
        self._cyw43 = config["cyw43"]
        self._sleep_ms = time.sleep_ms  # type: ignore[attr-defined]
        self._clients: tuple[GattStream, ...] = ()  # replaced whole, so that an event cannot disturb a loop over it
        self._client: Any = None  # the one that TLS runs with
        self._arithmetic_ms = 0
        self._must_advertise = self._stirred = self._unread = self._lost_event = False
        self._refusal: tuple[int, int] | None = None

    def switch(self, on: bool) -> None:
        super().switch(on)
        if on:
            try:
                self.connect()
            except (OSError, MemoryError) as error:
                self._fail(error)

    def connect(self) -> bool:
        if not self.handles:
            self._start_radio()
        self._advertise()
        for client in self._clients:
            if client.opened and not client.error:
                self._client = client
                self._arithmetic_ms = 0
                return True
        return False

    def transport(self) -> "Any":
        return self._client

    def disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            self._drop(client)

    def receive(self, buffer: bytearray) -> int:
        client = self._client
        self._stirred = False
        if not client:
            return 0
        if client.trusted:
            count = super().receive(buffer) if self._unread or client.error or client.readable() else 0
        else:
            began_ms = self._ticks_ms()
            count = super().receive(buffer)
            spent_ms = min(ticks_diff(self._ticks_ms(), began_ms), _ARITHMETIC_MS - self._arithmetic_ms)
            self._arithmetic_ms += spent_ms
            client.since_ms = ticks_add(client.since_ms, spent_ms)
            client.trusted = self.connected
            if self.connected and self._refusal:
                (self.error, self.error_code), self._refusal = self._refusal, None
        self._unread = count == len(buffer)  # TLS may hold the rest of a record
        return count

    def poll(self) -> None:
        super().poll()
        if not self.handles:
            return
        try:
            if self._lost_event:
                self.close()
                raise MemoryError
            for client in self._clients:
                if not (client.trusted and client is self._client):
                    self._limit(client)
            if self._client:
                self._client.acknowledge()
                self._advertise()
        except (OSError, MemoryError) as error:
            self._fail(error)

    def wait(self, timeout_ms: int) -> None:
        client = self._client
        if not client:
            self._sleep_ms(0 if self._stirred else timeout_ms)
            return
        while timeout_ms > 0 and not (self._stirred or self._unread or (self.stream and client.readable())):
            self._sleep_ms(min(timeout_ms, _NAP_MS))
            timeout_ms = 0 if client.blocked else timeout_ms - _NAP_MS

    def close(self) -> None:
        """Also turns the radio off: with no loop to send a stranger away, it must not advertise."""
        super().close()
        for client in self._clients:
            self._drop(client)
        for _ in range(_GOODBYE_MS // _NAP_MS):
            if self._clients:
                self._sleep_ms(_NAP_MS)
        self._stop_radio()

    def may_stay(self, client: GattStream) -> bool:
        """Whether a client needs no authentication for now."""
        return False

    def _fail(self, error: Exception) -> None:
        """A failed handshake may be a stranger's, who must neither end a transfer nor make the node pause.

        So it becomes the link's `error` only when the host has got in.
        """
        client, earlier = self._client, (self.error, self.error_code)
        super()._fail(error)
        if self.error == LINK_OUT_OF_MEMORY:
            return
        if not client:
            self.error = RADIO_FAILED
            self._stop_radio()
            return
        self._pause_ms = 0
        if not client.trusted:
            self._refusal = CLIENT_NOT_AUTHENTICATED, self.error_code
            self.error, self.error_code = earlier

    def _limit(self, client: GattStream) -> None:
        now_ms = self._ticks_ms()
        waited_ms = ticks_diff(now_ms, client.since_ms)
        if client.dropped:
            if waited_ms > _DISCONNECTING_MS:
                self.close()
                self._pause_ms = 0
        elif self.may_stay(client):
            client.since_ms = now_ms
        elif client.error or waited_ms > self._handshake_ms:
            code = client.error or errno.ETIMEDOUT
            if client is self._client:
                self._fail(OSError(code))
            else:
                self._refusal = CLIENT_NOT_AUTHENTICATED, code
                self._drop(client)

    def _drop(self, client: GattStream) -> None:
        client.error = client.error or errno.ECONNABORTED
        if client in self._clients and not client.dropped:  # else its handle may be another's by now
            client.dropped = True
            client.since_ms = self._ticks_ms()
            try:
                self.radio.gap_disconnect(client.connection)
            except OSError:
                pass  # if it stays connected, `_limit` turns the radio off

    def _advertise(self) -> None:
        """NimBLE stops at each connection, and does not start again by itself."""
        if self._must_advertise and len(self._clients) < self.most_clients:
            self._must_advertise = False
            self.radio.gap_advertise(_ADVERTISING_US, self.advertisement, resp_data=self.scan_response)

    def _start_radio(self) -> None:
        radio = self.radio
        radio.active(True)
        radio.config(mtu=LARGEST_PACKET + 3)
        handles = radio.gatts_register_services(self.services)
        radio.gatts_set_buffer(handles[0][0], LARGEST_PACKET)
        self.handles = handles
        radio.irq(self._on_event)
        self._must_advertise = True

    def _stop_radio(self) -> None:
        self.radio.irq(None)
        self.handles = None
        self._clients = ()
        self._lost_event = False
        try:
            self.radio.active(False)
        except OSError as error:
            self.error, self.error_code = RADIO_FAILED, error.args[0]
        if self._cyw43:
            import network

            network.WLAN(network.STA_IF).deinit()  # only this takes the power from the radio chip

    def _on_event(self, event: int, data: "Any") -> None:
        """It must not raise, or MicroPython calls it no more. Both stacks wait for it, so no write is overwritten."""
        try:
            if event == _IRQ_CENTRAL_CONNECT:
                self._clients += (GattStream(self.radio, data[0], self.handles[0][1], self._certificate_bytes),)
                self._must_advertise = True
            elif event == _IRQ_CENTRAL_DISCONNECT:
                self._forget(data[0])
            elif event == _IRQ_GATTS_WRITE or event == _IRQ_MTU_EXCHANGED:  # noqa: SIM109
                for client in self._clients:
                    if client.connection != data[0]:
                        continue
                    if event == _IRQ_MTU_EXCHANGED:
                        client.mtu = data[1]
                    elif data[1] == self.handles[0][0]:
                        client.take(self.radio.gatts_read(data[1]))
            self._stirred = True
        except MemoryError:
            self._lost_event = True

    def _forget(self, connection: int) -> None:
        for client in self._clients:
            if client.connection == connection:
                client.error = client.error or errno.ECONNRESET
        self._clients = tuple(client for client in self._clients if client.connection != connection)
        self._must_advertise = True
