"""The Bluetooth link with the standard Heart Rate service beside it, which anyone in range can read."""

import bluetooth

from epochlet_node.links.ble import Ble
from epochlet_node.links.gatt_stream import GattStream
from epochlet_node.quality import BREAK
from fixed_point._runtime import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from epochlet_node.links.ble import BleConfig
    from epochlet_node.node import Node

    class HeartRateConfig(BleConfig):
        extractor: int  # the ECG's place among the node's extractors


_SERVICE = const(0x180D)
_MEASUREMENT = const(0x2A37)
_FLAG_NOTIFY = const(0x10)
_UUID16_LIST = b"\x03\x03\x0d\x18"

# The flags of a measurement.
_CONTACT_SUPPORTED = const(0x04)
_CONTACT_DETECTED = const(0x02)
_RR_PRESENT = const(0x10)

_RR_PER_S = const(1024)
_SHORTEST_RR = const(241)  # 255 beats a minute, the most that a byte holds
_LONGEST_RR = const(3072)
_MOST_RR = const(9)  # in one measurement, at the smallest MTU
_AVERAGED = const(4)  # intervals, for the rate
_STALE_S = const(4)  # without a valid interval


class HeartRateBle(Ble):
    """Sends a measurement each second. It has only intervals between two consecutive beats of quality `ok`.

    Without any, the rate is 0 and the flags say that the sensor has no contact.
    """

    most_clients = 2  # a phone and the host. BTstack takes one, whatever it is asked
    scan_response = b"\x09\x09Epochlet"  # the same for every node: apps list a sensor by its name

    def __init__(self, config: "HeartRateConfig") -> None:
        super().__init__(config)
        self.advertisement += _UUID16_LIST
        self.services.append((bluetooth.UUID(_SERVICE), ((bluetooth.UUID(_MEASUREMENT), _FLAG_NOTIFY),)))
        self._extractor = config["extractor"]
        self._last_beat = -1  # in samples, if an interval may start at it
        self._unsent: list[int] = []
        self._recent: list[int] = []
        self._due = self._stale = 0

    def attach(self, node: "Node") -> None:
        ecg: Any = node.extractors[self._extractor]
        ecg.on_beat = self._on_beat
        self._node = node
        self._rate_hz: int = ecg.window

    def may_stay(self, client: GattStream) -> bool:
        return not (client.opened or client.error)

    def poll(self) -> None:
        super().poll()
        now = self._node.time()
        if now < self._due:
            return
        self._due = now - now % self._rate_hz + self._rate_hz
        if now >= self._stale:
            self._recent.clear()
        measurement = bytearray((_CONTACT_SUPPORTED, 0))
        if total := sum(self._recent):
            measurement[0] |= _CONTACT_DETECTED | (_RR_PRESENT if self._unsent else 0)
            measurement[1] = (60 * _RR_PER_S * len(self._recent) + total // 2) // total
            for interval in self._unsent:
                measurement.extend(interval.to_bytes(2, "little"))
        self._unsent.clear()
        if self.handles:
            try:
                self.radio.gatts_write(self.handles[1][0], measurement, True)  # to the clients that have subscribed
            except OSError:
                pass  # one is just leaving. The beats themselves are in the log

    def _on_beat(self, time: int, quality: int) -> None:
        last, self._last_beat = self._last_beat, -1 if quality & ~BREAK else time
        if quality or last < 0 or time - last > _STALE_S * self._rate_hz:
            return
        interval = ((time - last) * _RR_PER_S + self._rate_hz // 2) // self._rate_hz
        if _SHORTEST_RR <= interval <= _LONGEST_RR:
            self._stale = self._node.time() + _STALE_S * self._rate_hz
            self._unsent = self._unsent[1 - _MOST_RR :] + [interval]
            self._recent = self._recent[1 - _AVERAGED :] + [interval]
