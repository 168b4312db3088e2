"""The unit of each chosen channel: from the file or the flag, and checked against gravity."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from epochlet._readers.model import CHOICES, FITTING, NOUNS, READINGS, Channel, Floats, Kind, Need, Signal, Source
from epochlet._readers.text.units import Unit, parse_unit
from epochlet.errors import InputError, warn

_STANDARD = {"acceleration": "g", "voltage": "mV", "temperature": "degC", "counts": "counts"}
# Calibration errors and brisk movement keep the resting size well inside this; a wrong unit does not.
_PLAUSIBLE_G = (0.6, 1.7)
_NO_GRAVITY_G = 0.05
_STEPS = (1e-30, 1e30)  # a header's resolution outside these is no converter's


def calibrate(
    source: Source,
    needs: Sequence[Need],
    groups: Sequence[Sequence[int]],
    units: str | None,
    heads: Mapping[int, Floats],
) -> tuple[tuple[Channel, ...], list[Unit]]:
    """The channels, and for each the conversion from the file's values. `heads` are their first samples."""
    channels, conversions = [], []
    for need, group, flag in zip(needs, groups, _flags(source.label, needs, units), strict=True):
        signals, firsts = [source.signals[p] for p in group], [heads[p] for p in group]
        whole = all(np.array_equal(first, np.rint(first), equal_nan=True) for first in firsts)
        overruled = [s.unit for s in signals if flag and _differs(parse_unit(s.unit), flag)]
        if flag and overruled:
            warn(f"{source.label} says its {NOUNS[need.kind]} is in {overruled[0]}. Using --units {flag.name}.")
        for signal in signals:
            unit = flag or _stated(source.label, need.kind, signal, firsts, whole)
            name = _STANDARD.get(unit.quantity, unit.name)
            if need.kind in ("emg", *READINGS) and unit.name in ("V", "mV", "uV", "nV"):
                unit, name = Unit(unit.name, unit.quantity), unit.name
            step = signal.resolution or (1.0 if whole and unit.name not in ("g", "degC", "mV", "V") else None)
            step = step if step and _STEPS[0] < step < _STEPS[1] else None
            low, high = (rail * unit.scale + unit.offset for rail in signal.limits or (0, 0))
            limits = (low, high) if signal.limits else None
            channels.append(Channel(signal.name, need.kind, name, step and step * unit.scale, limits))
            conversions.append(unit)
    return tuple(channels), conversions


def _differs(stated: Unit | None, flag: Unit) -> bool:
    if stated is None or stated.quantity == "counts":
        return False
    return stated.quantity != flag.quantity or not np.isclose(stated.scale, flag.scale, atol=0)


def _flags(label: str, needs: Sequence[Need], units: str | None) -> list[Unit | None]:
    """--units, per need. A single unit goes to each need that it can describe."""
    if units is None or not units.strip():
        return [None] * len(needs)
    names = [name.strip() for name in units.split(",")]
    if len(names) == 1:
        unit = parse_unit(names[0])
        for table in FITTING, READINGS:
            if unit and any(unit.quantity in table.get(need.kind, ()) for need in needs):
                return [unit if unit.quantity in table.get(need.kind, ()) else None for need in needs]
        names += [""] * (len(needs) - 1)
    if len(names) != len(needs):
        order = ", then ".join(NOUNS[need.kind] for need in needs)
        raise InputError(f"{label}: --units lists {len(names)} units. Give one for {order}.")
    flags = [parse_unit(name) for name in names]
    for name, flag, need in zip(names, flags, needs, strict=True):
        if name and (flag is None or flag.quantity not in FITTING[need.kind] + READINGS.get(need.kind, ())):
            raise InputError(
                f"{label}: --units {name} does not give the size of {NOUNS[need.kind]} values. "
                f"Use {CHOICES[need.kind]}."
            )
    return flags


def _stated(label: str, kind: Kind, signal: Signal, firsts: Sequence[Floats], whole: bool) -> Unit:
    unit = parse_unit(signal.unit)
    if unit and unit.quantity in FITTING[kind] + READINGS.get(kind, ()):
        return unit
    if kind in ("emg", *READINGS) and unit is None:
        # EMG features are reported in the recording's own unit, and a reading is refused without a calibration.
        return Unit("counts", "counts") if whole and not signal.unit else Unit(signal.unit or "a.u.", "other")
    says = f"gives {signal.name!r} in {signal.unit!r}" if signal.unit else f"gives no unit for {signal.name!r}"
    is_vector = kind == "acceleration" and len(firsts) == 3 and len(set(map(len, firsts))) == 1
    hint = _gravity_hint(resting_size(firsts, 100)) if is_vector else ""
    raise InputError(
        f"{label} {says}, so the size of its {NOUNS[kind]} values is unknown. "
        f"Give it with --units: {CHOICES[kind]}.{hint}"
    )


def resting_size(axes: Sequence[Floats], rate_hz: float) -> float | None:
    """The length of the acceleration vector at its stillest moments, if there are samples."""
    samples = np.column_stack(axes)
    # Some recorders pad with zeros, which are perfectly still but are not measurements.
    samples = samples[np.isfinite(samples).all(axis=1) & samples.any(axis=1)]
    if not len(samples):
        return None
    # Short enough to fit in the stance phase of a walking foot.
    width = min(max(round(0.2 * rate_hz), 4), len(samples))
    moments = np.clip(samples[: len(samples) // width * width], -1e100, 1e100).reshape(-1, width, 3)
    movement = moments.var(axis=1).sum(axis=1)
    still = moments[movement <= np.quantile(movement, 0.1)]
    return float(np.median(np.linalg.norm(still.mean(axis=1), axis=1)))


def _gravity_hint(size: float | None) -> str:
    if not size:
        return ""
    powers = [f"g/{1 << bits}" for bits in range(5, 15)]
    for name in ("g", "m/s2", "mg", *powers):
        unit = parse_unit(name)
        if unit and 0.8 < size * unit.scale < 1.25:
            return f" At rest its values have a size of {size:.4g}, which would be gravity with --units {name}."
    return ""


def check_gravity(
    label: str, channels: Sequence[Channel], units: Sequence[Unit], heads: Sequence[Floats], rate_hz: float
) -> None:
    """Warn when a three-axis accelerometer at rest does not read about 1 g."""
    axes = [index for index, channel in enumerate(channels) if channel.kind == "acceleration"]
    if len(axes) != 3 or len({(units[index].scale, len(heads[index])) for index in axes}) != 1:
        return
    unit, size = units[axes[0]], resting_size([heads[index] for index in axes], rate_hz)
    if size is None:
        return
    # In jumping the stillest moments are free fall, but the average over all of them is still gravity.
    average = math.hypot(*(np.nanmean(np.clip(heads[index], -1e100, 1e100)) for index in axes))
    if not any(_PLAUSIBLE_G[0] <= measure * unit.scale <= _PLAUSIBLE_G[1] for measure in (size, average)):
        removed = ", unless gravity was removed from it" if size * unit.scale < 1 else ""
        warn(
            f"{label}: read in {unit.name}, its acceleration at rest is {size * unit.scale:.3g} g, "
            f"not 1 g. The unit looks wrong{removed}.{_gravity_hint(size) or ' Check --units.'}"
        )
    elif _NO_GRAVITY_G < (mean_g := _usual_mean([heads[i] for i in axes], rate_hz) * unit.scale) < _PLAUSIBLE_G[0]:
        warn(
            f"{label}: over a second its acceleration averages {mean_g:.2g} g, which is neither 1 g nor 0. "
            "Check whether some of its samples are fillers, such as 0,0,0."
        )


def _usual_mean(axes: Sequence[Floats], rate_hz: float) -> float:
    """The median length of the mean vector of each second."""
    samples = np.clip(np.column_stack(axes), -1e100, 1e100)
    samples = samples[np.isfinite(samples).all(axis=1)]
    width = min(max(round(rate_hz), 4), len(samples))
    means = samples[: len(samples) // width * width].reshape(-1, width, 3).mean(axis=1)
    return float(np.median(np.linalg.norm(means, axis=1)))
