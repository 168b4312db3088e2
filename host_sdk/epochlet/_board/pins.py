"""Which pins can do what, on the chips that Epochlet knows. On other boards, pins are taken as given."""

from collections.abc import Iterable, Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from epochlet._board.installation import BoardFacts
from epochlet.errors import InputError

PinNumber = Annotated[int, Field(ge=0, le=255)]


class _Chip(NamedTuple):
    outputs: Sequence[int]
    adc: Sequence[int]  # on an ESP32, those of ADC1: Wi-Fi takes the other converter
    i2c: tuple[int, int]  # the default SDA and SCL
    uart: tuple[int, int]  # the default TX and RX
    top_v: float = 3.1  # on an ESP32, the most that its converter measures


_ESP32 = [0, 2, 4, 5, 12, 13, 14, 15, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33]  # and 16 and 17, unless RAM has them
_ESP32_S3 = [*range(19), 21, *range(38, 49)]  # and 35 to 37, likewise
_LEAST_TOP_V = 2.5

# By a word in the board's description; the first that matches counts.
_CHIPS = {
    "NANO RP2040": _Chip([0, 1, 4, 5, 6, 7, 12, 13, *range(15, 22), *range(25, 30)], range(26, 30), (12, 13), (0, 1)),
    "PICO": _Chip([*range(23), 26, 27, 28], range(26, 29), (4, 5), (0, 1)),
    "RP2040": _Chip(range(30), range(26, 30), (4, 5), (0, 1)),
    "OCTALSPIRAM WITH ESP32S3": _Chip(_ESP32_S3, range(1, 11), (8, 9), (17, 18)),
    "ESP32S3": _Chip(sorted([*_ESP32_S3, 35, 36, 37]), range(1, 11), (8, 9), (17, 18)),
    "ESP32C3": _Chip([*range(11), 20, 21], range(5), (8, 9), (6, 7), top_v=_LEAST_TOP_V),
    "SPIRAM WITH ESP32$": _Chip(_ESP32, range(32, 40), (21, 22), (19, 18)),
    "WITH ESP32$": _Chip(sorted([*_ESP32, 16, 17]), range(32, 40), (21, 22), (17, 16)),
}


def _chip(facts: BoardFacts) -> _Chip | None:
    description = facts.machine.upper().replace("-", "") + "$"
    return next((chip for word, chip in _CHIPS.items() if word in description and _fits(word, facts)), None)


def _fits(word: str, facts: BoardFacts) -> bool:
    return facts.platform == ("esp32" if "ESP32" in word else "rp2")


def _require(facts: BoardFacts, key: str, pin: int, choices: Iterable[int]) -> None:
    choices = list(choices)
    if pin not in choices:
        raise InputError(f"{key} cannot be {pin} on the {facts.machine}. Choose from: {', '.join(map(str, choices))}.")


def _pair(
    facts: BoardFacts, keys: tuple[str, str], given: tuple[int | None, int | None], default: tuple[int, int] | None
) -> tuple[int, int]:
    first, second = given
    if first is None and second is None and default is not None:
        return default
    if first is None or second is None:
        raise InputError(f"Set both {keys[0]} and {keys[1]} for the {facts.machine}, by their GPIO numbers.")
    if first == second:
        raise InputError(f"{keys[0]} and {keys[1]} are both {first}. Give each its own pin.")
    return first, second


def check_i2c(facts: BoardFacts, bus: int | None, sda: int | None, scl: int | None) -> tuple[int, int, int]:
    """The bus and its two pins, with the board's defaults for what is not given."""
    chip = _chip(facts)
    sda, scl = _pair(facts, ("sensor.sda", "sensor.scl"), (sda, scl), chip and chip.i2c)
    pins = chip.outputs if chip else range(256)
    if facts.platform != "rp2":
        _require(facts, "sensor.sda", sda, pins)
        _require(facts, "sensor.scl", scl, pins)
        return bus or 0, sda, scl
    # An RP2's pins take turns: SDA and SCL of bus 0, then of bus 1.
    bus = sda // 2 % 2 if bus is None else bus
    _require(facts, "sensor.i2c", bus, (0, 1))
    _require(facts, "sensor.sda", sda, (pin for pin in pins if pin % 4 == 2 * bus))
    _require(facts, "sensor.scl", scl, (pin for pin in pins if pin % 4 == 2 * bus + 1))
    return bus, sda, scl


def check_uart(facts: BoardFacts, uart: int | None, tx: int | None, rx: int | None) -> tuple[int, int, int]:
    chip = _chip(facts)
    tx, rx = _pair(facts, ("link.tx", "link.rx"), (tx, rx), chip and chip.uart)
    pins = chip.outputs if chip else range(256)
    if facts.platform != "rp2":
        _require(facts, "link.tx", tx, pins)
        _require(facts, "link.rx", rx, pins)
        return 1 if uart is None else uart, tx, rx
    uart = (tx + 4) // 8 % 2 if uart is None else uart
    _require(facts, "link.uart", uart, (0, 1))
    pins = [pin for pin in pins if (pin + 4) // 8 % 2 == uart]
    _require(facts, "link.tx", tx, (pin for pin in pins if pin % 4 == 0))
    _require(facts, "link.rx", rx, (pin for pin in pins if pin % 4 == 1))
    return uart, tx, rx


def check_card(facts: BoardFacts, pins: Sequence[int]) -> None:
    """SCK, MOSI, MISO and CS. MISO may be a pin that is only an input."""
    if chip := _chip(facts):
        for role, pin in zip(("SCK", "MOSI", "MISO", "CS"), pins, strict=True):
            choices = sorted({*chip.outputs, *chip.adc}) if role == "MISO" else chip.outputs
            _require(facts, f"The {role} of log.sd_pins", pin, choices)


def check_adc(facts: BoardFacts, key: str, pins: Iterable[int]) -> None:
    if chip := _chip(facts):
        for pin in pins:
            _require(facts, key, pin, chip.adc)


def adc_pins(facts: BoardFacts) -> Sequence[int]:
    chip = _chip(facts)
    return chip.adc if chip else ()


def esp32_top_v(facts: BoardFacts) -> float:
    chip = _chip(facts)
    return chip.top_v if chip else _LEAST_TOP_V
