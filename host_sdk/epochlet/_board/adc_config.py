"""How an RP2's free-running ADC is set up for some channels and a rate."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from epochlet_node.sensors.analog_dma import DmaConfig

BATTERY = "battery"
"""The kind of a channel that is converted in turn with the others, but is none of the node's."""

_CLOCK_HZ = 48_000_000
_LARGEST_DIVIDER = 65_536  # so the ADC makes at least 733 conversions a second
_MOST_AVERAGED = 75  # keeps the rounding of the kernel's gain below 0.015%
_RING_S = 2.5  # a sleeping node leaves it for 1.9 s; any other has room for five flash erases of 400 ms
_COUNTS_PER_STEP = 65535 / 4095


class AdcChannel(NamedTuple):
    pin: int
    column: int  # among the node's channels
    kind: str
    zero: int  # the 16-bit reading that becomes count 0


def dma_config(channels: Sequence[AdcChannel], rate_hz: int, rails: tuple[int, int]) -> "DmaConfig | None":
    """`rails` are 16-bit readings. None if no divider gives the rate exactly, as for seven channels."""
    least = math.ceil(_CLOCK_HZ / _LARGEST_DIVIDER / rate_hz / len(channels))
    exact = (
        factor for factor in range(least, 2 * least + 1) if 256 * _CLOCK_HZ % (factor * len(channels) * rate_hz) == 0
    )
    oversampling = next(exact, None)
    if oversampling is None:
        return None
    per_sample = oversampling * len(channels)
    in_turn = sorted(channels)  # the ADC goes through its inputs in rising order
    parameters = []
    for channel in in_turn:
        # Much of an EMG's power lies near and above half the rate, so a mean would lower its RMS.
        averaged = 1 if channel.kind == "emg" else min(oversampling, _MOST_AVERAGED)
        if channel.kind == BATTERY:
            parameters += [0, 0, 0, 0]
            continue
        parameters += [channel.column, averaged, round(2**14 * _COUNTS_PER_STEP / averaged), channel.zero]
    config: DmaConfig = {
        "inputs": [channel.pin - (40 if channel.pin >= 40 else 26) for channel in in_turn],  # from 40 on an RP2350B
        "divider_q8": 256 * _CLOCK_HZ // (per_sample * rate_hz),
        "conversions_per_sample": per_sample,
        "ring_samples": math.ceil(_RING_S * rate_hz) + 3,
        "rails": [math.floor(rails[0] / _COUNTS_PER_STEP), math.ceil(rails[1] / _COUNTS_PER_STEP)],
        "channels": parameters,
    }
    for place, channel in enumerate(in_turn):
        if channel.kind == BATTERY:
            config["battery"] = [channel.pin, place]
    return config
