"""The host's side of each accelerometer: its scale, and the filter that brings it to the node's rate."""

from typing import Any, NamedTuple

import numpy as np

from epochlet._stream.descriptor import Input
from epochlet.errors import InputError
from epochlet_node.sensors.adxl345 import Adxl345
from epochlet_node.sensors.chip import Chip
from epochlet_node.sensors.lis3dh import Lis3dh
from epochlet_node.sensors.lsm6dsox import Lsm6dsox
from epochlet_node.sensors.mpu6050 import Mpu6050

_LEAST_SHARE = 0.8  # of the node's rate, at which a chip may run
_MOST_SHARE = 2
_RAIL = 32768 - 256  # a chip may saturate some steps short of full scale


class Accelerometer(NamedTuple):
    label: str
    driver: type[Chip]
    g_per_count: tuple[float, ...]  # at 2, 4, 8 and 16 g

    def input(self, range_g: float) -> Input:
        if range_g not in self.driver.RANGES_G:
            raise InputError(f"range_g cannot be {range_g:g} with the {self.label}. Choose from: 2, 4, 8, 16.")
        index = (2, 4, 8, 16).index(int(range_g))
        return Input(kind="acceleration", unit="g", scale=self.g_per_count[index], rails=(-_RAIL, _RAIL))

    def chip_hz(self, rate_hz: int) -> float:
        """The nominal rate at which the chip runs for a node at `rate_hz`."""
        rates_hz = self.driver.RATES_HZ
        fitting = [hz for hz in rates_hz if _LEAST_SHARE * rate_hz <= hz <= _MOST_SHARE * rate_hz]
        if not fitting:
            raise InputError(
                f"The {self.label} cannot feed a node at {rate_hz} Hz. Set rate_hz from "
                f"{np.ceil(min(rates_hz) / _MOST_SHARE):g} to {max(rates_hz) // _LEAST_SHARE:g}."
            )
        return min(fitting, key=lambda hz: abs(hz - rate_hz))

    def node_config(self, rate_hz: int, range_g: float) -> dict[str, Any]:
        chip_hz = self.chip_hz(rate_hz)
        return {
            "module": "sensors.accelerometer",
            "class": "Accelerometer",
            "chip": {"module": self.driver.__module__.partition(".")[2], "class": self.driver.__name__},
            "rails": list(self.input(range_g).rails),
            "rate_code": self.driver.RATES_HZ[chip_hz],
            "range_code": self.driver.RANGES_G[int(range_g)],
            "rate_hz": rate_hz,
            "step_q24": round(chip_hz / rate_hz * (1 << 24)),
            "taps_q14": interpolation_taps_q14(chip_hz / rate_hz).astype("<i2").tobytes().hex(),
        }


_POWERS_OF_TWO = tuple(range_g / 32768 for range_g in (2, 4, 8, 16))
_ADXL345_AT_3V3 = 256 / 265  # LSB/g at 2.5 V and at 3.3 V; the driver brings z to the scale of x and y

ACCELEROMETERS = {
    "lsm6dsox": Accelerometer("LSM6DSOX", Lsm6dsox, (0.061e-3, 0.122e-3, 0.244e-3, 0.488e-3)),
    "mpu6050": Accelerometer("MPU-6050", Mpu6050, _POWERS_OF_TWO),
    "lis3dh": Accelerometer("LIS3DH", Lis3dh, tuple(mg / 64_000 for mg in (4, 8, 16, 48))),
    "adxl345": Accelerometer("ADXL345", Adxl345, tuple(g * _ADXL345_AT_3V3 for g in _POWERS_OF_TWO)),
}


def interpolation_taps_q14(step: float) -> np.ndarray[Any, np.dtype[np.int64]]:
    """A Kaiser-windowed sinc for `fixed_point._interpolation`. Long steps lower its cut-off, against aliasing."""
    cutoff = 1 / step if step > 1.1 else 1.0
    distance = np.arange(-3, 5) - np.linspace(0, 1, 33)[:, np.newaxis]
    taps = np.sinc(cutoff * distance) * np.i0(5.5 * np.sqrt(1 - (distance / 4) ** 2))
    return np.asarray(np.rint(taps / taps.sum(axis=1, keepdims=True) * (1 << 14)), np.int64)
