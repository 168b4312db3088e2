"""The [sensor] section: what is wired to the board, and where."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, field_validator

from epochlet._board.accelerometers import ACCELEROMETERS
from epochlet._board.adc_config import BATTERY, AdcChannel, dma_config
from epochlet._board.installation import BoardFacts, BoardSection
from epochlet._board.pins import PinNumber, adc_pins, check_adc, check_i2c, esp32_top_v
from epochlet._board.power_settings import PowerSettings
from epochlet._board.synthetic_input import synthetic_config, synthetic_input
from epochlet._profiles.section import CommaList
from epochlet._readers import Need
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet._stream.descriptor import Input
from epochlet.errors import InputError
from epochlet_node.config import SensorConfig, SourceConfig
from epochlet_node.sensors.i2c_bus import FAST_MODE_HZ

if TYPE_CHECKING:
    from epochlet_node.sensors.accelerometer import BusConfig
    from epochlet_node.sensors.analog import AnalogConfig
    from epochlet_node.sensors.analog_dma import AnalogDmaConfig
    from epochlet_node.sensors.source import SourcesConfig

KINDS = (*ACCELEROMETERS, "adc", "synthetic")

_PIN_KEYS = {"ecg": "ecg_pin", "emg": "emg_pins", "temperature": "temperature_pin"}
_LM35_VOLTS_PER_DEGREE = 0.01
_ESP32_MICROVOLTS = 50  # in a count
_ESP32_BOTTOM_V = 0.15
_MOST_READINGS_PER_S = 3000  # each costs tens of microseconds of Python
_ADC_RATES_HZ = [hz for hz in range(1, 1001) if 1_000_000 % hz == 0]
_LONGEST_POLL_MS = 40


def _any_base(value: object) -> object:
    return int(value, 16) if isinstance(value, str) and value.lower().startswith("0x") else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, int) else value


class SensorSettings(BoardSection):
    kind: Literal[*KINDS] | None = None  # type: ignore[valid-type]
    i2c: int | None = Field(None, ge=0, le=9)
    sda: PinNumber | None = None
    scl: PinNumber | None = None
    address: Annotated[int, BeforeValidator(_any_base)] | None = None
    i2c_hz: int | None = Field(None, ge=100_000, le=1_000_000)
    low_power: bool = False
    ecg_pin: PinNumber | None = None
    emg_pins: Annotated[tuple[PinNumber, ...], CommaList, BeforeValidator(_listed)] = Field((), max_length=8)
    temperature_pin: PinNumber | None = None
    ecg_gain: float = Field(1, ge=0.01, le=1e6)
    emg_gain: float = Field(1, ge=0.01, le=1e6)
    bias_v: float = Field(1.65, ge=0, le=3.3)
    reference_v: float = Field(3.3, ge=1, le=5)

    @field_validator("kind", mode="before")
    @classmethod
    def _as_printed(cls, value: object) -> object:
        """MPU-6050 is as good as mpu6050."""
        plain = value.strip().lower().replace("-", "") if isinstance(value, str) else value
        return plain if plain in KINDS else value


class Wiring(NamedTuple):
    inputs: list[Input]
    config: SensorConfig
    poll_ms: int
    pins: dict[str, int]  # by what each is for


def sensor_needs(settings: Settings) -> list[Need]:
    """What the sensor must deliver. Raises InputError for all that is wrong whatever the board."""
    sensor = settings.section("sensor", SensorSettings)
    if sensor.kind is None:
        raise InputError(f"Say what is wired to the board with --sensor. Choose from: {', '.join(KINDS)}.")
    needs = [need for need in node_setup.needs_of(settings) if not (need.optional and sensor.kind == "adc")]
    kinds = {need.kind for need in needs}
    profiles = ", ".join(settings.general.profiles)
    rate_hz = node_setup.node_rate_hz(settings)
    if sensor.kind == "adc" and "acceleration" in kinds:
        raise InputError(f"{profiles} needs an accelerometer. Choose --sensor from: {', '.join(ACCELEROMETERS)}.")
    if sensor.kind in ACCELEROMETERS:
        chip = ACCELEROMETERS[sensor.kind]
        if "acceleration" not in kinds:
            raise InputError(f"{profiles} reads no accelerometer, only the ADC. Use --sensor adc.")
        chip_hz = chip.chip_hz(rate_hz)
        chip.input(node_setup.range_g(settings))
        if sensor.low_power and chip_hz > chip.driver.LOW_POWER_HZ:
            raise InputError(f"The {chip.label} has no low-power mode at {chip_hz:g} Hz. Leave sensor.low_power out.")
        if (sensor.i2c_hz or 0) > chip.driver.FASTEST_BUS_HZ:
            raise InputError(f"sensor.i2c_hz can be at most {chip.driver.FASTEST_BUS_HZ} for the {chip.label}.")
        if sensor.address not in (None, *chip.driver.ADDRESSES):
            choices = ", ".join(map(hex, chip.driver.ADDRESSES))
            raise InputError(
                f"sensor.address cannot be {sensor.address:#x} for the {chip.label}. Choose from: {choices}."
            )
    if sensor.kind != "synthetic" and kinds - {"acceleration"} and rate_hz not in _ADC_RATES_HZ:
        raise InputError(
            f"The ADC's sample period must be whole microseconds, so it cannot run at {rate_hz} Hz. "
            f"Choose rate_hz from: {', '.join(map(str, _ADC_RATES_HZ))}."
        )
    counts = {"emg": len(sensor.emg_pins) or 1, "acceleration": _axes(settings)}
    return [Need(need.kind, need.count or counts.get(need.kind, 1)) for need in needs]


def _axes(settings: Settings) -> int:
    """All three, unless a pace pattern was made from fewer: then x, or x and y."""
    return min(len(getattr(settings.sections.get("activity"), "pattern_g", ())) or 3, 3)


def wire_up(settings: Settings, facts: BoardFacts) -> Wiring:
    sensor = settings.section("sensor", SensorSettings)
    rate_hz, range_g = node_setup.node_rate_hz(settings), node_setup.range_g(settings)
    kinds = [need.kind for need in sensor_needs(settings) for _ in range(need.count or 0)]
    if sensor.kind == "synthetic":
        inputs = [synthetic_input(kind, range_g) for kind in kinds]
        return Wiring(inputs, synthetic_config(inputs, rate_hz), _LONGEST_POLL_MS, {})

    power = settings.section("power", PowerSettings)
    found: dict[int, Input] = {}
    sources: list[SourceConfig] = []
    pins, poll_ms = {}, _LONGEST_POLL_MS
    if axes := [column for column, kind in enumerate(kinds) if kind == "acceleration"]:
        chip = ACCELEROMETERS[sensor.kind or ""]
        bus, pins["SDA"], pins["SCL"] = check_i2c(facts, sensor.i2c, sensor.sda, sensor.scl)
        addresses = list(chip.driver.ADDRESSES) if sensor.address is None else [sensor.address]
        usual_hz = chip.driver.FASTEST_BUS_HZ if power.sleep and facts.platform == "rp2" else FAST_MODE_HZ
        i2c: BusConfig = {"bus": bus, "sda": pins["SDA"], "scl": pins["SCL"], "hz": sensor.i2c_hz or usual_hz}
        sources.append(chip.config(rate_hz, range_g, axes, i2c, addresses, low_power=sensor.low_power))
        found |= dict.fromkeys(axes, chip.input(range_g))
        poll_ms = min(poll_ms, int(1000 * min(chip.driver.FIFO_SAMPLES, 128) / chip.chip_hz(rate_hz) / 8))
    if analog := {column: kind for column, kind in enumerate(kinds) if kind != "acceleration"}:
        if len(analog) * rate_hz > _MOST_READINGS_PER_S:
            raise InputError(
                f"{len(analog)} ADC channels at {rate_hz} Hz are more than the {_MOST_READINGS_PER_S} readings a "
                "second that a node takes. Use fewer channels or a lower rate_hz."
            )
        adc = _adc_pins(sensor, facts, list(analog.values()), power.battery_pin)
        converted = [_converted(sensor, facts, kind) for kind in analog.values()]
        found |= {column: converted_input for column, (converted_input, _) in zip(analog, converted, strict=True)}
        pins |= adc
        zeros = [zero for _, zero in converted]
        source: AnalogConfig = {
            "module": "sensors.analog",
            "class": "Analog",
            "columns": list(analog),
            "pins": list(adc.values()),
            "zeros": zeros,
            "microvolts": _ESP32_MICROVOLTS if facts.platform == "esp32" else 0,
            # An EMG's samples are all but independent, so none can be told from its neighbours.
            "interpolated": 0 if "emg" in analog.values() else 1,
            "timer": 0 if facts.platform == "esp32" else -1,
            "rate_hz": rate_hz,
            "ring_samples": max(16, 1 << (rate_hz - 1).bit_length()),
        }
        channels = list(map(AdcChannel, adc.values(), analog, analog.values(), zeros))
        if power.battery_pin is not None:
            channels.append(AdcChannel(power.battery_pin, 0, BATTERY, 0))  # nothing else may read a free-running ADC
        if facts.platform == "rp2" and (dma := dma_config(channels, rate_hz, _rails(sensor, facts)[1])):
            by_dma: AnalogDmaConfig = {**source, "module": "sensors.analog_dma", "class": "open_adc", "dma": dma}
            source = by_dma
        sources.append(source)  # last, as its samples count from the moment at which it starts
    config: SourcesConfig = {"module": "sensors.source", "class": "Sources", "channels": len(kinds), "sources": sources}
    return Wiring([found[column] for column in range(len(kinds))], config, poll_ms, pins)


def _adc_pins(sensor: SensorSettings, facts: BoardFacts, kinds: list[Any], battery_pin: int | None) -> dict[str, int]:
    """A channel whose pin is not set takes the board's first free one."""
    given = {
        "ecg": [] if sensor.ecg_pin is None else [sensor.ecg_pin],
        "emg": list(sensor.emg_pins),
        "temperature": [] if sensor.temperature_pin is None else [sensor.temperature_pin],
    }
    free = [pin for pin in adc_pins(facts) if pin != battery_pin and not any(pin in given[kind] for kind in kinds)]
    pins: dict[str, int] = {}
    for kind in dict.fromkeys(kinds):
        key = f"sensor.{_PIN_KEYS[kind]}"
        if not given[kind] and not free:
            raise InputError(f"No free ADC pin is known on the {facts.machine}. Set {key} to a GPIO number.")
        chosen = given[kind] or [free.pop(0)]
        check_adc(facts, key, chosen)
        pins |= {f"{kind} {number}" if len(chosen) > 1 else kind: pin for number, pin in enumerate(chosen)}
    return pins


def _rails(sensor: SensorSettings, facts: BoardFacts) -> tuple[float, tuple[int, int]]:
    """The volts in one step of a reading, and the readings at which the ADC clips."""
    if facts.platform == "esp32":
        step_v, low_v, high_v = _ESP32_MICROVOLTS * 1e-6, _ESP32_BOTTOM_V, esp32_top_v(facts)
    else:
        # The RP2040's converter has an offset of some 10 mV, so a grounded pin does not read 0.
        step_v, low_v, high_v = sensor.reference_v / 65535, 0.02, sensor.reference_v - 0.002
    return step_v, (round(low_v / step_v), round(high_v / step_v))


def _converted(sensor: SensorSettings, facts: BoardFacts, kind: str) -> tuple[Input, int]:
    """What a channel's counts mean, and the reading that becomes count 0."""
    step_v, (low, high) = _rails(sensor, facts)
    zero = 32768 if kind == "temperature" else round(sensor.bias_v / step_v)
    rails = max(-32768, low - zero), min(32767, high - zero)
    if kind == "temperature":
        scale = step_v / _LM35_VOLTS_PER_DEGREE
        return Input(kind=kind, unit="degC", scale=scale, offset=zero * scale, rails=rails), zero
    gain = sensor.ecg_gain if kind == "ecg" else sensor.emg_gain
    return Input(kind=kind, unit="mV", scale=1000 * step_v / gain, rails=rails), zero
