"""The boards whose battery life can be estimated, and the currents that the estimate rests on.

docs/guides/power.md gives the source of every figure. None was measured on a board that runs Epochlet.
"""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from epochlet._board.installation import BoardFacts
from epochlet.errors import InputError

_Amount = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False, strict=True)]
_Positive = Annotated[_Amount, Field(gt=0)]


class Currents(BaseModel):
    """Drawn from a 3.7 V cell. The first three are of the whole board, and the other currents add to them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sleep_ma: _Positive  # in lightsleep
    idle_ma: _Positive  # waiting, at full clock
    run_ma: _Positive  # computing, or busy with the bus or the flash, at full clock
    ma_per_mhz: _Amount  # what a lower clock saves
    flash_ma: _Amount = 15  # while it erases or programs
    sensor_ma: _Amount = 0
    other_ma: _Amount = 0  # amplifiers, LEDs, a battery divider: all that is always on
    wifi_ma: _Amount  # while it joins or transfers
    wifi_idle_ma: _Amount  # while it stays connected
    wifi_join_s: _Amount = 4
    wifi_bytes_per_s: _Positive = 20_000
    ble_ma: _Amount  # while the radio is on
    ble_connect_s: _Amount = 6  # of each transfer: starting the radio, being found, and the host's clock readings
    ble_bytes_per_s: _Positive = 8000


class Board(NamedTuple):
    facts: BoardFacts
    currents: Currents
    has_radio: bool = True


def _facts(platform: str, machine: str, architecture: str, mhz: int, flash_kb: int, heap_kb: int) -> BoardFacts:
    """The flash is the file system's, less about what the firmware takes of it."""
    return BoardFacts(platform, machine, (1, 26, 1), architecture, mhz * 10**6, "e66138", flash_kb << 10, heap_kb << 10)


# Measured at 5 V, behind the Pico's switching regulator: so 5 / 3.7 times as much flows from the cell.
_PICO = Currents(sleep_ma=1.34, idle_ma=28.4, run_ma=28.4, ma_per_mhz=0.168, wifi_ma=60, wifi_idle_ma=5, ble_ma=24)

BOARDS = {
    "pico": Board(_facts("rp2", "Raspberry Pi Pico with RP2040", "armv6m", 125, 1160, 240), _PICO, has_radio=False),
    "pico-w": Board(_facts("rp2", "Raspberry Pi Pico W with RP2040", "armv6m", 125, 600, 200), _PICO),
    "esp32-c3": Board(
        _facts("esp32", "ESP32C3 module with ESP32C3", "rv32imc", 160, 1800, 160),
        Currents(sleep_ma=0.35, idle_ma=20.1, run_ma=26.8, ma_per_mhz=0, wifi_ma=62.5, wifi_idle_ma=0.9, ble_ma=62.5),
    ),
    "esp32": Board(
        _facts("esp32", "Generic ESP32 module with ESP32", "xtensawin", 160, 1800, 160),
        Currents(sleep_ma=0.8, idle_ma=27, run_ma=44, ma_per_mhz=0, wifi_ma=73, wifi_idle_ma=4.1, ble_ma=73),
    ),
}


def sensor_ma(kind: str, odr_hz: float) -> float:
    """An accelerometer's own current, at a rate that its registers select."""
    if kind == "lis3dh":
        return (2 + 0.18 * odr_hz) / 1000
    if kind == "adxl345":
        return 0.14 if odr_hz >= 100 else 0.09
    return {"lsm6dsox": 0.17, "mpu6050": 0.5}[kind]


def read_measurements(source: str | PathLike[str] | Mapping[str, float] | None) -> dict[str, float]:
    """The user's own figures, from a TOML file or a mapping, checked."""
    if source is None or isinstance(source, Mapping):
        where, values = "currents", dict(source or {})
    else:
        where = str(source)
        try:
            values = tomllib.loads(Path(source).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(
                f"{where} cannot be read ({cause}). Give a TOML file with lines like sleep_ma = 1.2."
            ) from None
    try:
        Currents.model_validate(_PICO.model_dump() | values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = fault["loc"][0]
        if key not in Currents.model_fields:
            raise InputError(f"{where}: there is no {key}. Choose from: {', '.join(Currents.model_fields)}.") from None
        raise InputError(f"{where}: {key} cannot be {values[str(key)]!r}. {fault['msg']}.") from None
    return {key: float(value) for key, value in values.items()}
