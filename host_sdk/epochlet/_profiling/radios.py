"""How long each radio link is on, by calculation: no radio is emulated."""

from collections.abc import Callable
from typing import NamedTuple

from epochlet._profiling.currents import Currents
from epochlet_node.duty_cycle import CLOCK_READINGS

PINGS_S = 0.1 * CLOCK_READINGS  # in each transfer, by which the host reads the node's clock
TLS_HANDSHAKE_CYCLES = 117_000_000  # Mbed TLS with P-256 on both sides, on the emulated Cortex-M0+
SENDING_CYCLES_PER_BYTE = 600  # an allowance for reading the log, framing, AES-GCM and the network stack


class Radio(NamedTuple):
    """The currents add to those of the waiting board."""

    connect_s: float  # of each transfer, beside the handshake's arithmetic and the data
    bytes_per_s: float
    busy_ma: float  # while it connects or transfers
    connected_ma: float  # in between, if it stays on


def _wifi(currents: Currents) -> Radio:
    return Radio(currents.wifi_join_s, currents.wifi_bytes_per_s, currents.wifi_ma, currents.wifi_idle_ma)


def _ble(currents: Currents) -> Radio:
    """No saving between connection events is counted: MicroPython gives a node no say in it."""
    return Radio(currents.ble_connect_s, currents.ble_bytes_per_s, currents.ble_ma, currents.ble_ma)


RADIOS: dict[str, Callable[[Currents], Radio]] = {"wifi": _wifi, "ble": _ble}
"""For each value of `link.kind` that has a radio. Its figures are fields of `Currents`, so that users can set them."""
