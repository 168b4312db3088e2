"""A synthetic wearer for a node on the emulated Pico: rest, tremor, reaching and a walk, with a heart and a muscle."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from epochlet._board.assembling import Assembly
from epochlet._board.sensor_settings import SensorSettings
from epochlet._profiling.sensor_models import MODELS
from epochlet._profiling.wired_pico import WiredPico
from epochlet._replay import synthetic
from epochlet._stream.arrays import Floats

_RATE_HZ = 1000
_USUAL_GAIN = 1000  # of an amplifier whose gain the settings do not give
_LM35_VOLTS_PER_DEGREE = 0.01
_CHARGE = 1.15  # the battery's voltage, over that at which the node stops
_CHIP_SPEED = 1.01  # no chip runs at quite its nominal rate


def wear(
    image: Path, assembly: Assembly, sensor: SensorSettings, files: Mapping[str, bytes], *, usb_host: bool
) -> WiredPico:
    """The signals repeat every `synthetic.SCENE_S`."""
    random = np.random.default_rng(0)
    time_s = np.arange(synthetic.SCENE_S * _RATE_HZ) / _RATE_HZ
    volts = {}
    for use, pin in assembly.pins.items():
        kind = use.split()[0]
        if kind in ("ecg", "emg"):
            signal, gain = (synthetic.ecg, sensor.ecg_gain) if kind == "ecg" else (synthetic.emg, sensor.emg_gain)
            level_v = sensor.bias_v + signal(time_s, random) * (_USUAL_GAIN if gain == 1 else gain) / 1000
        elif kind == "temperature":
            level_v = synthetic.temperature(time_s, random) * _LM35_VOLTS_PER_DEGREE
        elif battery := assembly.node_config["board"].get("battery") if kind == "battery" else None:
            reading = _CHARGE * battery["low_mv"] * 4096 / battery["millivolts_q12"]
            level_v = np.full((1, 1), reading / 65535 * 3.3)
        else:
            continue
        volts[pin] = _repeating(level_v[:, 0].tolist())
    model = None
    if sensor.kind in MODELS:
        signal_g = _repeating(synthetic.acceleration(time_s, random))
        model = partial(MODELS[sensor.kind], signal_g, speed=_CHIP_SPEED, address=sensor.address)
    return WiredPico(image, files, model, volts, usb_host=usb_host)


def _repeating(values: Floats | list[float]) -> Callable[[float], Any]:
    return lambda time_s: values[int(time_s * _RATE_HZ) % len(values)]
