"""Frames over Wi-Fi: a TCP connection to the host, with TLS inside."""

import errno
import select
import socket
import sys
import time

from epochlet_node.links.secure import Secure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.links.secure import SecureConfig

    class WifiConfig(SecureConfig):
        ssid: str  # if it is empty, the network is taken to be up already
        password: str
        host: str
        port: int


class Wifi(Secure):
    def __init__(self, config: "WifiConfig") -> None:
        super().__init__(config)
        self._address = config["host"], config["port"]
        self._sleep_ms = time.sleep_ms  # type: ignore[attr-defined]
        self._poller: Any = select.poll()
        self._polled: Any = None
        self._socket: Any = None
        self._radio: Any = None
        if config["ssid"]:
            from epochlet_node.links.radio import Radio

            self._radio = Radio(config["ssid"], config["password"], sys.platform == "esp32")

    def switch(self, on: bool) -> None:
        super().switch(on)
        if self._radio:
            self._radio.switch(on)

    def connect(self) -> bool:
        radio = self._radio
        if radio and not radio.joined():
            if radio.error:
                self.error, self.error_code = radio.error, radio.code
            return False
        # The address is in numbers, so this asks no name server and cannot block.
        host, port = self._address
        address = socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_STREAM)[0][-1]
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)
        self._watch(self._socket, select.POLLOUT)
        try:
            self._socket.connect(address)
        except OSError as error:
            if error.args[0] != errno.EINPROGRESS:
                raise
        return True

    def transport(self) -> "Any":
        for _, events in self._poller.poll(0):
            # A read raises the reason why connecting failed. An ESP32's poll does not even show that it did.
            if self._socket.read(1) is not None or events != select.POLLOUT:
                raise OSError(errno.ECONNREFUSED)
            return self._socket
        return None

    def disconnect(self) -> None:
        self._watch(None, 0)
        try:
            if self._socket:
                self._socket.close()  # after a failed handshake, the TLS stream has let go of it
        except OSError:
            pass  # the connection had failed already, and `error` says how
        self._socket = None

    def wait(self, timeout_ms: int) -> None:
        if self.stream is None:
            self._sleep_ms(timeout_ms)
            return
        if self._polled is not self.stream:
            self._watch(self.stream, select.POLLIN)
        self._poller.ipoll(timeout_ms)

    def _watch(self, stream: "Any", events: int) -> None:
        if self._polled:
            self._poller.unregister(self._polled)
        self._polled = stream
        if stream:
            self._poller.register(stream, events)
