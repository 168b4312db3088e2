"""Joining a Wi-Fi network without waiting for it, and telling why that fails."""

import time

import network

from epochlet_node.link import JOIN_FAILED, NETWORK_NOT_FOUND, NO_IP_ADDRESS, SECURITY_MISMATCH, WRONG_PASSWORD
from epochlet_node.ticks import ticks_diff
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SETTLE_MS = const(2000)  # a CYW43 retries by itself, and may take a failure back
_ATTEMPT_MS = const(20_000)
_LEAVE_MS = const(1000)
_RETRY_MS = const(15_000)

# By `WLAN.status()`. A Pico W gives the CYW43 driver's link status, from -3 to 3. An ESP32 gives 1000 and more
# while all is well, and otherwise ESP-IDF's reason for the disconnection (ports/esp32/network_wlan.c).
_CYW43_NO_IP = const(2)
_UNDECIDED = (0, 1, _CYW43_NO_IP, 3, 1000, 1001, 1010)
_ERRORS = {
    _CYW43_NO_IP: NO_IP_ADDRESS,
    -2: NETWORK_NOT_FOUND,
    -3: WRONG_PASSWORD,
    15: WRONG_PASSWORD,  # the four-way handshake timed out, which is how WPA2 refuses a key
    201: NETWORK_NOT_FOUND,
    202: WRONG_PASSWORD,
    204: WRONG_PASSWORD,  # as 15
    210: SECURITY_MISMATCH,
    211: SECURITY_MISMATCH,
    212: NETWORK_NOT_FOUND,  # too weak
}


class Radio:
    """`error` and `code` say why the last round of attempts failed, and are 0 once the network is joined."""

    def __init__(self, ssid: str, password: str, esp32: bool) -> None:
        self.error = self.code = 0
        self._ssid = ssid
        self._password = password
        self._ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
        self._wlan: Any = network.WLAN(network.STA_IF)
        self._esp32 = esp32
        self._securities: list[dict[str, int]] = [{}]
        if not esp32 and password and hasattr(self._wlan, "SEC_WPA3"):
            self._securities.append({"security": self._wlan.SEC_WPA3})  # a Pico W offers WPA3 only if told to
        self._attempt = -1  # an index of the securities, or -1 between rounds
        self._began_ms = self._undecided_ms = 0
        self._pause_ms = 0
        self._round = 0, 0  # the most telling error of this round, and its code

    def switch(self, on: bool) -> None:
        self._attempt = -1
        self.error = self.code = self._pause_ms = 0
        self._wlan.active(on)
        if on:
            self._leave()
            if self._esp32:
                self._wlan.config(reconnects=0)  # while it retries by itself, it reports most failures as "connecting"
        elif hasattr(self._wlan, "deinit"):
            self._wlan.deinit()  # on a Pico W, only this takes the power from the radio chip

    def joined(self) -> bool:
        """Call it often: it starts each attempt, and judges it."""
        if self._wlan.isconnected():
            self.error = self.code = self._pause_ms = 0
            self._attempt = -1
            return True
        now_ms = self._ticks_ms()
        waited_ms = ticks_diff(now_ms, self._began_ms)
        if self._attempt < 0:
            if not 0 <= waited_ms < self._pause_ms:
                self._begin(0)
            return False
        status = self._wlan.status()
        if status in _UNDECIDED:
            self._undecided_ms = now_ms
        if waited_ms > _ATTEMPT_MS or ticks_diff(now_ms, self._undecided_ms) > _SETTLE_MS:
            self._fail(_ERRORS.get(status, JOIN_FAILED), status)
        return False

    def _leave(self) -> None:
        """A soft reset leaves the radio on its network, which may not be the one that is wanted now."""
        if self._wlan.isconnected():
            self._wlan.disconnect()
        for _ in range(_LEAVE_MS // 10):
            if not self._wlan.isconnected():
                return
            time.sleep_ms(10)  # type: ignore[attr-defined]

    def _begin(self, attempt: int) -> None:
        self._attempt = attempt
        self._began_ms = self._undecided_ms = self._ticks_ms()
        try:
            self._wlan.connect(self._ssid, self._password, **self._securities[attempt])
        except OSError as error:
            self._fail(JOIN_FAILED, error.args[0] if error.args and isinstance(error.args[0], int) else 0)

    def _fail(self, error: int, code: int) -> None:
        # One of two securities is always the wrong one, and fails before the password is tried.
        if self._attempt == 0 or error in (WRONG_PASSWORD, NO_IP_ADDRESS):
            self._round = error, code
        if self._attempt + 1 < len(self._securities) and error != NO_IP_ADDRESS:
            self._begin(self._attempt + 1)
            return
        self.error, self.code = self._round
        self._attempt = -1
        self._began_ms = self._ticks_ms()
        self._pause_ms = _RETRY_MS
