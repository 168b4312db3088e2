"""`power`: what a node's settings cost, and an estimate of how long its battery lasts."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from epochlet._board.assembling import Assembly, assemble, check_settings
from epochlet._board.link_settings import LinkSettings
from epochlet._board.links import link_class
from epochlet._board.log_settings import LogSettings
from epochlet._board.power_settings import PowerSettings
from epochlet._board.sensor_settings import SensorSettings
from epochlet._engines.build import compile_firmware
from epochlet._engines.emulated_pico import CLOCK_MHZ
from epochlet._profiling.charge import Load, parts, with_radio
from epochlet._profiling.currents import BOARDS, read_measurements, sensor_ma
from epochlet._profiling.radios import RADIOS, Radio
from epochlet._profiling.steady_state import measure
from epochlet._settings.loading import Settings, load_settings
from epochlet.errors import EpochletWarning, InputError

_DAY_S = 86_400
_SECTOR_BYTES, _PAGE_BYTES = 4096, 256
_PICO_ADC_PINS = (26, 27, 28)
_PICO_VSYS_PIN = 29


def power(
    profile: str | Sequence[str] | None = None,
    sensor: str | None = None,
    *,
    config: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    board: str | None = None,
    battery_mah: float = 500,
    currents: str | PathLike[str] | Mapping[str, float] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """Measure what a node's settings cost on the emulated Pico, and estimate its current and battery life.

    Parameters
    ----------
    profile
        What the node computes, such as "motor,tremor".
    sensor
        What is wired to the board: lsm6dsox, mpu6050, lis3dh, adxl345, adc or synthetic.
    config
        A TOML file of settings, as for `flash`.
    settings
        Single settings, which override the file, such as {"power.sleep": True}.
    board
        Whose currents to use: pico, pico-w, esp32-c3 or esp32. The default is the first that suits the settings.
    battery_mah
        The usable capacity of a 3.7 V cell.
    currents
        Your own measurements, in place of the table's: a TOML file or a mapping, such as {"sleep_ma": 1.1}.
    progress
        Is told the share that is done.

    Returns
    -------
    Counted by the emulator: `cpu_percent` (of 125 MHz), `awake_percent`, `wakes_per_s`, `erases_per_day` and
    `heap_bytes`. Calculated: `radio_on_percent`. Estimated: `current_ma` and `days`, with `charge` (where it goes)
    and `raw` (the same for a node that keeps its raw samples). `notes` says what the figures leave out.

    Examples
    --------
    >>> epochlet.power("motor,tremor", "lsm6dsox", settings={"power.sleep": True, "log.kind": "flash"})["days"]
    """
    if not 0 < battery_mah < math.inf:
        raise InputError(f"The battery cannot hold {battery_mah:g} mAh. Give its capacity, e.g. --battery-mah 500.")
    own_currents = read_measurements(currents)
    chosen = load_settings(
        profile, config, dict(settings or {}) | ({"sensor.kind": sensor} if sensor else {}), board=True
    )
    check_settings(chosen)
    link_kind = chosen.section("link", LinkSettings).kind
    needs = link_class(link_kind).needs
    if needs.radio and link_kind not in RADIOS:
        raise InputError(f"The time that {needs.label} takes cannot be estimated. Use another link.kind.")
    name, real = _on_board(_without_radio(chosen), board, needs.radio)
    stand_in = _on_pico(_without_radio(chosen))
    emulated = _assemble_like(stand_in, real)
    wiring = stand_in.section("sensor", SensorSettings)
    measured = measure(emulated, wiring, progress)

    own_sensor_ma = sensor_ma(wiring.kind or "", measured.odr_hz) if measured.odr_hz else 0
    table = BOARDS[name].currents.model_copy(update={"sensor_ma": own_sensor_ma} | own_currents)
    radio = RADIOS[link_kind](table) if needs.radio else None
    sleep = real.node_config["board"].get("sleep")
    sync_s = sleep["sync_s"] if sleep else None
    load = with_radio(measured.load, radio, sync_s) if radio else measured.load
    heap_bytes = measured.heap_bytes + (_link_bytes(link_kind, emulated) + sum(needs.heap_bytes) if radio else 0)
    raw_bytes = 2 * real.setup.rate_hz * len(real.setup.inputs)
    log = real.node_config["board"].get("log")
    log_kb = min(log["size_kb"], BOARDS[name].facts.free_flash_bytes // 1024 - log["spare_kb"]) if log else 0
    log_bytes = 1024 * (log["size_kb"] if log and "card_pins" in log else log_kb)

    def estimate(load: Load, radio: Radio | None) -> dict[str, Any]:
        current_ma = sum(part.current_ma for part in parts(load, table, radio))
        return {
            "bytes_per_s": round(load.stream_bytes, 1),
            "log_days": round(log_bytes / load.stream_bytes / _DAY_S, 3) if load.erases and log else None,
            "current_ma": round(current_ma, 3),
            "days": round(battery_mah / current_ma / 24, 2),
        }

    batched, streamed = _raw_loads(measured.load, raw_bytes)
    any_radio = radio or RADIOS["wifi"](table)
    return {
        "board": name,
        "cpu_percent": round(100 * load.cycles / (CLOCK_MHZ * 1e6), 3),
        "awake_percent": round(100 * load.awake_share, 3),
        "wakes_per_s": round(load.wakes, 3),
        "erases_per_day": round(load.erases * _DAY_S),
        "programmed_bytes_per_day": round(load.programs * _PAGE_BYTES * _DAY_S),
        "heap_bytes": heap_bytes,
        "heap_growth_bytes": measured.heap_growth_bytes,
        "clock_mhz": round(load.mhz, 1),
        "radio_on_percent": round(100 * load.radio_on_share, 3),
        "battery_mah": battery_mah,
        **estimate(load, radio),
        "charge": [
            {"part": part, "time_percent": round(time_percent, 3), "current_ma": round(current_ma, 4)}
            for part, time_percent, current_ma in parts(load, table, radio)
        ],
        "raw": {
            "batched": estimate(with_radio(batched, radio, sync_s) if radio else batched, radio),
            "streamed": estimate(with_radio(streamed, any_radio, None), any_radio),
        },
        "currents": table.model_dump(),
        "notes": _notes(name, real, needs.label if radio else None, heap_bytes, "other_ma" in own_currents),
    }


def _changed(settings: Settings, name: str, **changes: Any) -> Settings:
    return replace(settings, sections={**settings.sections, name: settings.sections[name].model_copy(update=changes)})


def _without_radio(settings: Settings) -> Settings:
    """The same node, out of range of its host. So no network is named, and no keys are made."""
    kind = settings.section("link", LinkSettings).kind
    needs, log = link_class(kind).needs, settings.section("log", LogSettings)
    if not needs.radio:
        return settings
    if log.kind == "off":
        raise InputError(f'A {needs.label} node needs a log. Set log.kind = "flash" or "sd".')
    blank = {name: type(section)() for name, section in settings.sections.items() if name in ("link", kind)}
    wired = replace(settings, sections={**settings.sections, **blank})
    return _changed(wired, "log", kind="sd" if log.sd_pins else log.kind or "flash")


def _on_board(settings: Settings, name: str | None, radio: bool) -> tuple[str, Assembly]:
    """The named board, or the first on which the settings are valid."""
    suitable = [key for key, board in BOARDS.items() if board.has_radio or not radio]
    if name is not None and name.lower() not in suitable:
        raise InputError(
            f"The board cannot be {name!r}{' with a radio link' * radio}. Choose from: {', '.join(suitable)}."
        )
    errors = []
    for key in [name.lower()] if name else suitable:
        try:
            return key, assemble(settings, BOARDS[key].facts)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _on_pico(settings: Settings) -> Settings:
    """With a Pico's pins, and its flash in place of a card."""
    emg_pins = settings.section("sensor", SensorSettings).emg_pins
    if len(emg_pins) > len(_PICO_ADC_PINS):
        raise InputError(f"The emulated Pico has {len(_PICO_ADC_PINS)} ADC pins, too few for these settings.")
    unset = dict.fromkeys(["i2c", "sda", "scl", "ecg_pin", "temperature_pin"])
    settings = _changed(settings, "sensor", emg_pins=_PICO_ADC_PINS[: len(emg_pins)], **unset)
    settings = _changed(settings, "link", uart=None, tx=None, rx=None)
    if settings.section("power", PowerSettings).battery_pin is not None:
        settings = _changed(settings, "power", battery_pin=_PICO_VSYS_PIN, battery_divider=None, battery_low_v=3.4)
    log = settings.section("log", LogSettings)
    return _changed(settings, "log", kind="flash", sd_pins=()) if log.sd_pins else settings


def _assemble_like(settings: Settings, real: Assembly) -> Assembly:
    """For the Pico; but with the real board's drivers, bus speed and times of listening for a cable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EpochletWarning)  # those that matter were given for the real board
        assembly = assemble(settings, BOARDS["pico"].facts)
    ours: Any
    theirs: Any
    ours, theirs = (each.node_config["board"]["sensor"].get("sources", []) for each in (assembly, real))
    for source, wanted in zip(ours, theirs, strict=True):
        source["module"], source["class"] = wanted["module"], wanted["class"]
        if "i2c" in source:
            source["i2c"]["hz"] = wanted["i2c"]["hz"]
    if "sleep" in real.node_config["board"]:
        assembly.node_config["board"]["sleep"]["listens"] = real.node_config["board"]["sleep"]["listens"]
    return assembly


def _link_bytes(kind: str, emulated: Assembly) -> int:
    """The size of a link's own modules, which is about what they take of the heap."""
    loaded = emulated.files("armv6m")
    files = compile_firmware("armv6m", modules=[f"epochlet_node.links.{kind}"])
    return sum(len(code) for path, code in files.items() if f"epochlet/{path}" not in loaded)


def _raw_loads(load: Load, raw_bytes: float) -> tuple[Load, Load]:
    """The same node with its samples in place of features: logged in batches, and sent as they come with no log."""
    more_bytes = max(0, raw_bytes - load.stream_bytes)
    erases, programs = load.erases + more_bytes / _SECTOR_BYTES, load.programs + more_bytes / _PAGE_BYTES
    return (
        replace(load, stream_bytes=raw_bytes, erases=erases, programs=programs),
        replace(load, stream_bytes=raw_bytes, erases=0, programs=0),
    )


def _notes(name: str, real: Assembly, radio: str | None, heap_bytes: int, has_other_ma: bool) -> list[str]:
    facts, board = BOARDS[name].facts, real.node_config["board"]
    notes = ["Current and days are estimates, from an emulated Pico and a table of currents. Check them with a meter."]
    if facts.platform != "rp2":
        notes.append(
            f"No {name.upper()} was emulated: these are the Pico's times and heap, with the currents of a bare "
            f"{name.upper()} module. A development board's regulator, LED and USB bridge may draw several mA more."
        )
    if radio:
        notes.append(f"{radio} is not emulated. Its time, cycles and heap are calculated, for a host that is in range.")
    if "card_pins" in board.get("log", {}):
        notes.append("The Pico's flash stands in for the SD card. Give the card's idle current as other_ma.")
    if any(use.split()[0] in ("ecg", "emg", "temperature") for use in real.pins) and not has_other_ma:
        notes.append("The analog front end's current is not included. Give it as other_ma.")
    if heap_bytes > 0.9 * facts.free_heap_bytes:
        notes.append(f"This board has about {facts.free_heap_bytes // 1024} KB of heap. `flash` finds out if it fits.")
    return notes
