"""MicroPython's `network` module with one access point in range. It runs under CPython and MicroPython.

The numbers follow `status()` in extmod/network_cyw43.c and ports/esp32/network_wlan.c of MicroPython 1.25. Which of
them a real radio gives in each case has not been observed, so `mismatch` can be any of a Pico W's failures.
"""

STA_IF = 0
ACCESS_POINT = {"ssid": "ward 7", "password": "correct horse", "wpa3": False, "dhcp": True, "mismatch": -2}
_BUSY_POLLS = 5


class PicoW:
    """Under MicroPython 1.24, which has no WPA3."""

    _JOINED, _BUSY, _IDLE = 3, 1, 0

    def __init__(self, interface):
        self.on, self.outcome, self.polls = False, self._IDLE, _BUSY_POLLS

    def active(self, on):
        self.on = on

    def connect(self, ssid, password, security=None):
        assert self.on and security in (None, getattr(self, "SEC_WPA3", None))
        self.polls = 0
        if ssid != ACCESS_POINT["ssid"]:
            self.outcome = -2
        elif ACCESS_POINT["wpa3"] != (security is not None):
            self.outcome = ACCESS_POINT["mismatch"]
        else:
            self.outcome = -3 if password != ACCESS_POINT["password"] else 3 if ACCESS_POINT["dhcp"] else 2

    def disconnect(self):
        self.outcome = self._IDLE

    def status(self):
        self.polls += 1
        return self.outcome if self.polls > _BUSY_POLLS else self._BUSY

    def isconnected(self):
        return self.status() == self._JOINED

    def scan(self):
        return [(ACCESS_POINT["ssid"].encode(), b"\x02\0\0\0\0\x01", 6, -50, 5, 1)]


class PicoWWithWpa3(PicoW):
    SEC_WPA3 = 0x01000004


class Esp32(PicoW):
    """It negotiates WPA3 by itself. While it may retry, it hides every reason but 201, 202 and 210 to 212."""

    _JOINED, _BUSY, _IDLE = 1010, 1001, 1000
    retries = True

    def config(self, reconnects):
        self.retries = reconnects != 0

    def connect(self, ssid, password):
        self.polls = 0
        if ssid != ACCESS_POINT["ssid"]:
            self.outcome = 201
        elif not password:
            self.outcome = 210
        elif password == ACCESS_POINT["password"]:
            self.outcome = 1010
        else:
            self.outcome = 202 if ACCESS_POINT["wpa3"] else 1001 if self.retries else 15


def network_module(radio="PicoW", **access_point):
    """The text of a `network.py` for a board."""
    from pathlib import Path

    return f"{Path(__file__).read_text()}\nWLAN = {radio}\nACCESS_POINT.update({access_point!r})\n"
