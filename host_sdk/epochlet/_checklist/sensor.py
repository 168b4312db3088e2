"""The installed sensor driver, run alone on a board that lies still: its true rate, its gaps and its noise."""

import numpy as np

from epochlet._board.accelerometers import ACCELEROMETERS
from epochlet._board.console import Console
from epochlet._board.installation import FOLDER, BoardFacts
from epochlet._board.sensor_settings import SensorSettings, wire_up
from epochlet._board.status import ERRORS
from epochlet._checklist.report import Finding, Verdict
from epochlet._settings import node_setup
from epochlet._settings.loading import Settings
from epochlet._stream.descriptor import Descriptor, Input
from epochlet._stream.series import channel_names
from epochlet_node.startup import CONFIG_FILE

_SETTLING_S, _MEASURING_S = 2, 8
_MOST_VALUES = 3000
_RATE_TOLERANCE = 0.1  # the driver follows a chip that is up to an eighth off
_GRAVITY_G = (0.75, 1.25)  # wide, for an uncalibrated chip's offsets
_STILL_G = 0.02

_SAMPLE = f"""\
import binascii, json, sys, time
sys.path.insert(0, {FOLDER!r})
from epochlet_node import heap, startup
heap.collect_often()
with open({CONFIG_FILE!r}) as file:
    node_config = json.loads(file.read())
board = node_config['board']
for part in 'log', 'sleep':
    board.pop(part, None)
main_loop = startup.build(node_config, time.ticks_us, 0, start=False)
def sample(sensor, clock, channels, first, last):
    kept, samples = bytearray({2 * _MOST_VALUES}), memoryview(sensor.samples)
    position = missing = filled = 0
    fault = 0, -1, -1
    heap.collect_when_full()
    try:
        sensor.start()
        clock.now_us = time.ticks_us()
        while clock.samples < last:
            time.sleep_ms(board['poll_ms'])
            clock.advance(time.ticks_us())
            sensor.poll(clock)
            if sensor.fault:
                fault = sensor.fault, sensor.address, sensor.value
            while count := sensor.read():
                if position < first:
                    pass
                elif count < 0 or sensor.absent:
                    missing += abs(count)
                elif filled + 2 * count * channels <= len(kept):
                    kept[filled : filled + 2 * count * channels] = bytes(samples[: count * channels])
                    filled += 2 * count * channels
                position += abs(count)
    finally:
        sensor.stop()
    print((sensor.rate_centihz, missing, fault, binascii.hexlify(kept[:filled]).decode()))
rate_hz = board['rate_hz']
sample(main_loop.sensor, main_loop.clock, {{channels}}, {_SETTLING_S} * rate_hz, {_SETTLING_S + _MEASURING_S} * rate_hz)
"""


def check_sensor(port: str, settings: Settings, facts: BoardFacts) -> tuple[Finding, Finding]:
    """Its rate, and its noise."""
    kind = settings.section("sensor", SensorSettings).kind or ""
    if kind == "synthetic":
        return (skipped := Finding("not checked", "The sensor is synthetic.")), skipped
    inputs, rate_hz = wire_up(settings, facts).inputs, node_setup.node_rate_hz(settings)
    with Console(port) as console:
        centihz, missing, fault, digits = console.ask(_SAMPLE.format(channels=len(inputs)))
    counts = np.frombuffer(bytes.fromhex(digits), "<i2").reshape(-1, len(inputs))
    chip = ACCELEROMETERS.get(kind) if any(source.kind == "acceleration" for source in inputs) else None
    nominal_hz = chip.chip_hz(rate_hz) if chip else None
    return judge_rate(centihz / 100, nominal_hz, rate_hz, missing, fault), judge_noise(counts, list(inputs))


def judge_rate(
    measured_hz: float, nominal_hz: float | None, rate_hz: int, missing: int, fault: tuple[int, int, int]
) -> Finding:
    """`fault` is the driver's last: its number, the chip's address and its answer."""
    detail = f"The node takes {rate_hz} Hz; {missing} samples were missing in {_MEASURING_S} s."
    off = False
    if nominal_hz:
        error = measured_hz / nominal_hz - 1
        off = abs(error) > _RATE_TOLERANCE
        rate = f"runs at {measured_hz:.2f} Hz ({error:+.1%})" if measured_hz else "gave no rate"
        detail = f"The accelerometer, set to an ODR of {nominal_hz:g} Hz, {rate}. {detail}"
    number, address, value = fault
    if number:
        where = f" at I2C address {address:#04x}" * (address >= 0) + f", which answered {value:#04x}" * (value >= 0)
        detail += f" The driver reported: {ERRORS[number - 1]}{where}. Check the wires and the power."
    return Finding("failed" if missing or off else "doubtful" if number else "passed", detail)


def judge_noise(counts: np.ndarray, inputs: list[Input]) -> Finding:
    """What an ADC's noise should be depends on the amplifier, so only a flat or a clipped channel is judged."""
    if len(counts) < 2:
        return Finding("not checked", "No whole samples came.")
    names = channel_names(Descriptor.model_construct(inputs=tuple(inputs)))
    values = counts * np.array([source.scale for source in inputs]) + [source.offset for source in inputs]
    means, deviations = values.mean(axis=0), values.std(axis=0)
    # A coarse chip may hold one axis at one step, so an accelerometer is flat only if all its axes are.
    axes = [column for column, source in enumerate(inputs) if source.kind == "acceleration"]
    measures, remarks = [], []
    result: Verdict = "passed"
    for name, source, own, mean, deviation in zip(names, inputs, counts.T, means, deviations, strict=True):
        spread = f"{1000 * deviation:.2f} mg" if source.unit == "g" else f"{deviation:.3g} {source.unit}"
        measures.append(f"{name} {mean:.3f} {source.unit}, SD {spread}")
        if own.min() <= source.rails[0] or own.max() >= source.rails[1]:
            remarks.append(f"{name} is clipped.")
        elif not np.ptp(counts[:, axes] if source.kind == "acceleration" else own, axis=0).any():
            remarks.append(f"{name} is flat.")
    if len(axes) == 3:
        gravity_g = float(np.linalg.norm(means[axes]))
        measures.append(f"gravity {gravity_g:.3f} g")
    if axes and deviations[axes].max() > _STILL_G:
        remarks.append(f"An SD above {1000 * _STILL_G:g} mg means that the board moved, or that its supply is noisy.")
    elif len(axes) == 3 and not _GRAVITY_G[0] <= gravity_g <= _GRAVITY_G[1]:
        result = "failed"
        remarks.append("Gravity should be 1 g, so the scale is wrong. The chip may be a look-alike.")
    if remarks and result == "passed":
        result = "doubtful"
    return Finding(result, " ".join([f"Of {len(counts)} samples: {'; '.join(measures)}.", *remarks]))
