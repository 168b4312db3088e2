"""The host's side of each accelerometer: its scale, and the filter that brings it to the node's rate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epochlet._stream.descriptor import Input
from epochlet.errors import InputError
from epochlet_node.config import Part
from epochlet_node.parts import load
from epochlet_node.sensors.chip import Chip

if TYPE_CHECKING:
    from epochlet_node.sensors.accelerometer import AccelerometerConfig, BusConfig

_LEAST_SHARE = 0.8  # of the node's rate, at which a chip may run
_MOST_SHARE = 2
_RAIL = 32768 - 256  # a chip may saturate some steps short of full scale


class Accelerometer(NamedTuple):
    label: str
    driver_name: str  # its module in `epochlet_node.sensors`, and its class
    g_per_count: tuple[float, ...]  # at each of the driver's ranges, from the smallest

    @property
    def part(self) -> Part:
        module, _, name = self.driver_name.partition(".")
        return {"module": f"sensors.{module}", "class": name}

    @property
    def driver(self) -> type[Chip]:
        found: type[Chip] = load(self.part)
        return found

    def input(self, range_g: float) -> Input:
        ranges_g = sorted(self.driver.RANGES_G)
        if range_g not in ranges_g:
            choices = ", ".join(map(str, ranges_g))
            raise InputError(f"range_g cannot be {range_g:g} with the {self.label}. Choose from: {choices}.")
        index = ranges_g.index(int(range_g))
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

    def config(
        self,
        rate_hz: int,
        range_g: float,
        columns: list[int],
        i2c: "BusConfig",
        addresses: Sequence[int],
        *,
        low_power: bool,
    ) -> "AccelerometerConfig":
        chip_hz = self.chip_hz(rate_hz)
        return {
            "module": "sensors.accelerometer",
            "class": "Accelerometer",
            "chip": self.part,
            "columns": columns,
            "i2c": i2c,
            "addresses": list(addresses),
            "rails": list(self.input(range_g).rails),
            "rate_code": self.driver.RATES_HZ[chip_hz],
            "range_code": self.driver.RANGES_G[int(range_g)],
            "low_power": low_power,
            "rate_hz": rate_hz,
            "step_q24": round(chip_hz / rate_hz * (1 << 24)),
            "taps_q14": interpolation_taps_q14(chip_hz / rate_hz).astype("<i2").tobytes().hex(),
        }


_POWERS_OF_TWO = tuple(range_g / 32768 for range_g in (2, 4, 8, 16))
_ADXL345_AT_3V3 = 256 / 265  # LSB/g at 2.5 V and at 3.3 V; the driver brings z to the scale of x and y

ACCELEROMETERS = {
    "lsm6dsox": Accelerometer("LSM6DSOX", "lsm6dsox.Lsm6dsox", (0.061e-3, 0.122e-3, 0.244e-3, 0.488e-3)),
    "mpu6050": Accelerometer("MPU-6050", "mpu6050.Mpu6050", _POWERS_OF_TWO),
    "lis3dh": Accelerometer("LIS3DH", "lis3dh.Lis3dh", tuple(mg / 64_000 for mg in (4, 8, 16, 48))),
    "adxl345": Accelerometer("ADXL345", "adxl345.Adxl345", tuple(g * _ADXL345_AT_3V3 for g in _POWERS_OF_TWO)),
}


def interpolation_taps_q14(step: float) -> np.ndarray[Any, np.dtype[np.int64]]:
    """A Kaiser-windowed sinc for `fixed_point._interpolation`. Long steps lower its cut-off, against aliasing."""
    cutoff = 1 / step if step > 1.1 else 1.0
    distance = np.arange(-3, 5) - np.linspace(0, 1, 33)[:, np.newaxis]
    taps = np.sinc(cutoff * distance) * np.i0(5.5 * np.sqrt(1 - (distance / 4) ** 2))
    return np.asarray(np.rint(taps / taps.sum(axis=1, keepdims=True) * (1 << 14)), np.int64)
