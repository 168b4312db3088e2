"""The signals of the `synthetic` sensor, which also drive the self-test."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epochlet._stream.arrays import Floats
from epochlet._stream.descriptor import Input

if TYPE_CHECKING:
    from epochlet_node.sensors.synthetic import SyntheticConfig


class _Signal(NamedTuple):
    """In the channel's unit. The wave is one period, of 2^n values."""

    wave: Floats
    rates_hz: tuple[float, float]  # in the two halves of a scene
    level: float
    noise: float
    scene_s: float
    active_s: float


def _signal(kind: str, number: int) -> _Signal:
    turn = 2 * np.pi * np.arange(32) / 32
    if kind == "acceleration":  # 20 s of tremor near 5 Hz, then 10 s of rest
        level_g, tremor_g = ((0.25, 0.2), (-0.35, 0.15), (0.9, 0.08))[number % 3]
        return _Signal(tremor_g * np.sin(turn + number), (5.1, 4.7), level_g, 0.004, 30, 20)
    if kind == "ecg":  # quicker on breathing in
        beat = np.arange(128) / 128
        bumps = ((0.12, 0.2, 0.03), (1.1, 0.4, 0.014), (-0.25, 0.44, 0.012), (0.28, 0.68, 0.055))
        wave_mv = np.sum([mv * np.exp(-0.5 * ((beat - at) / width) ** 2) for mv, at, width in bumps], axis=0)
        return _Signal(wave_mv, (1.22, 1.12), 0, 0.02, 4, 4)
    if kind == "emg":  # a contraction in every other 5 s
        return _Signal(0.1 * np.sin(turn) + 0.05 * np.sin(2 * turn), (31 + number, 37), 0, 0.05, 10, 5)
    return _Signal(0.2 * np.sin(turn), (0.01, 0.01), 33, 0.03, 100, 100)


def synthetic_input(kind: str, range_g: float) -> Input:
    unit, scale = {"acceleration": ("g", range_g / 32768), "temperature": ("degC", 1 / 256)}.get(kind, ("mV", 0.001))
    return Input(kind=kind, unit=unit, scale=scale)


def synthetic_config(inputs: Sequence[Input], rate_hz: int) -> "SyntheticConfig":
    """For `epochlet_node.sensors.synthetic`, whose kernel explains the numbers."""
    signals = []
    seen: Counter[str] = Counter()
    for column, source in enumerate(inputs):
        signal = _signal(source.kind, seen[source.kind])
        seen[source.kind] += 1
        # Behind an amplifier of unknown gain, the signal must still span enough counts to try the kernels.
        scale = source.scale if source.unit != "mV" else 0.001
        wave = np.clip(np.rint(np.append(signal.wave, signal.wave[0]) / scale), -32768, 32767).astype("<i2")
        state = [
            *(0, 0xACE1 + 257 * column & 0xFFFF or 1, 0),
            *(column, len(inputs), 17 - len(signal.wave).bit_length()),
            *(round(hz / rate_hz * 65536) for hz in signal.rates_hz),
            round((signal.level - (source.offset if source.unit != "mV" else 0)) / scale),
            round(signal.noise / scale),
            round(signal.active_s * rate_hz),
            round(signal.scene_s * rate_hz),
        ]
        signals.append((wave.tobytes().hex(), state))
    return {"module": "sensors.synthetic", "class": "Synthetic", "rate_hz": rate_hz, "signals": signals}
