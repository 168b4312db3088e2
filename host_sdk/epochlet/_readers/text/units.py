"""Units as files and people spell them, and their conversion to g, mV and degC."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

STANDARD_GRAVITY_M_S2 = 9.80665

Quantity = Literal["acceleration", "voltage", "temperature", "counts", "time", "other"]


@dataclass(frozen=True)
class Unit:
    """`value * scale + offset` is in g, mV, degC, counts or seconds."""

    name: str
    quantity: Quantity
    scale: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    Unit("g", "acceleration"): "g gs g's gn g0 gforce g-force",
    Unit("mg", "acceleration", 1e-3): "mg millig milli-g",
    Unit("ug", "acceleration", 1e-6): "ug",
    Unit("m/s2", "acceleration", 1 / STANDARD_GRAVITY_M_S2): "m/s2 m/s/s m/sec2 ms-2 ms2 mps2 m/ss mss",
    Unit("cm/s2", "acceleration", 1e-2 / STANDARD_GRAVITY_M_S2): "cm/s2 gal",
    Unit("mm/s2", "acceleration", 1e-3 / STANDARD_GRAVITY_M_S2): "mm/s2",
    Unit("ft/s2", "acceleration", 0.3048 / STANDARD_GRAVITY_M_S2): "ft/s2",
    Unit("V", "voltage", 1e3): "v volt volts",
    Unit("mV", "voltage"): "mv millivolt millivolts mvolts",
    Unit("uV", "voltage", 1e-3): "uv microvolt microvolts uvolt uvolts",
    Unit("nV", "voltage", 1e-6): "nv",
    Unit("degC", "temperature"): "degc c °c oc celsius degreescelsius degreecelsius degreesc",
    Unit("degF", "temperature", 5 / 9, -160 / 9): "degf f °f fahrenheit degreesfahrenheit degreesf",
    Unit("K", "temperature", 1.0, -273.15): "k kelvin",
    Unit("counts", "counts"): "counts count adu adc lsb raw",
    Unit("s", "time"): "s sec secs second seconds",
    Unit("ms", "time", 1e-3): "ms msec msecs millis millisecond milliseconds",
    Unit("us", "time", 1e-6): "us usec micros microsecond microseconds",
    Unit("ns", "time", 1e-9): "ns nsec nanos nanosecond nanoseconds",
    Unit("min", "time", 60.0): "min mins minute minutes",
    Unit("h", "time", 3600.0): "h hr hrs hour hours",
    Unit("other", "other"): "deg/s °/s dps rad/s deg rad ut gauss lux kpa hpa pa bpm hz % kohms ohm mmhg n nm nmm mm",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_LONGEST_UNIT = 40
_OWNERS = (
    dict.fromkeys("cfk", "temp|skin")
    | dict.fromkeys(("n", "nm", "mm"), "force|moment|torque|pos")
    | {"v": "e[ckm]g|volt|lead"}
)
_NUMBER = r"(\d+\.?\d*(?:e-?\d+)?|\.\d+)"
_SCALED = re.compile(rf"(?:{_NUMBER}(?:/{_NUMBER})?\*?)?(\D.*?)(?:/{_NUMBER})?")


def parse_unit(text: str | None) -> Unit | None:
    """The unit that `text` names, scaled ones (`g/64`, `1/64 g`, `3.9mg`) included, or None."""
    if not text or len(text) > _LONGEST_UNIT:
        return None
    plain = unicodedata.normalize("NFKC", text).lower().replace("\u03bc", "u").replace("\u2212", "-")
    plain = re.sub(r"[\s^()\[\]{}_·]|\*\*|(?<!\d)\.(?!\d)", "", plain)
    if plain in _UNITS:
        return _UNITS[plain]
    match = _SCALED.fullmatch(plain)
    if not match or match[3] not in _UNITS:
        return None
    unit = _UNITS[match[3]]
    times, over, over_again = (float(number or 1) for number in match.group(1, 2, 4))
    if not all(1e-12 < number < 1e12 for number in (times, over, over_again)):
        return None
    return Unit(text.strip(), unit.quantity, unit.scale * times / over / over_again, unit.offset)


def split_unit(heading: str) -> tuple[str, str | None]:
    """A column heading's name and unit: `Acc x (m/s^2)`, `ecg [mV]`, `x_g`, `time/s`, `x in g`."""
    heading = heading.strip()
    if len(heading) > 10 * _LONGEST_UNIT:
        return heading, None
    bracketed = re.fullmatch(r"(.*?)[\s_]*[(\[](.+)[)\]]", heading)
    if bracketed and parse_unit(bracketed[2]):
        return bracketed[1], bracketed[2]
    for cut in re.finditer(r" in |[\s_/,.-]+", heading):
        name, rest = heading[: cut.start()], heading[cut.end() :]
        rest = re.sub(r"(?i)^m_(per_)?s_?2$", "m/s2", rest)
        # A bare letter is a label as often as a unit (sensor_c, acc_v), and `lead_2_g` is not in "2 g".
        owner = _OWNERS.get(rest.lower())
        label = owner and not re.search(owner, name.lower())
        if name and not label and rest[:1] not in "0123456789" and parse_unit(rest):
            return name, rest
    return heading, None
