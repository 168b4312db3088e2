"""PLUX OpenSignals text files, from BITalino and biosignalsplux. A line of JSON describes each device's columns."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from epochlet._readers.formats.layout import Layout
from epochlet._readers.formats.vendors.export import Export, describe, moment
from epochlet._readers.model import Kind, Signal

# By the start of the sensor's name: the kind, and the unit of values that OpenSignals has converted.
_SENSORS: dict[str, tuple[Kind, str]] = {
    "ECG": ("ecg", "mV"),
    "EMG": ("emg", "mV"),
    "ACC": ("acceleration", "g"),
    "XYZ": ("acceleration", "g"),
    "TEM": ("temperature", "degC"),
    "TMP": ("temperature", "degC"),
}


def recognise(label: str, layout: Layout, titles: str) -> Export | None:
    described = re.findall(r"(?m)^# *(\{.*\})", titles) if "OpenSignals" in titles else []
    try:
        devices = sorted(json.loads(described[-1]).values(), key=lambda one: one.get("position", 0))
        columns = [column for device in devices for column in _columns(device)]
        rate_hz = float(devices[0]["sampling rate"])
        clock = re.sub(r":(\d)\b", r":0\1", devices[0].get("time", ""))
        start = moment(f"{devices[0].get('date')} {clock}")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        return None  # Without a usable description it is a table like any other.
    for index, (column, (name, sensor, bits)) in enumerate(zip(layout.columns, columns, strict=False)):
        values = column.head[np.isfinite(column.head)]
        kind, converted = _SENSORS.get((sensor or "")[:3], (None, None))
        facts: dict[str, Any] = {"unit": converted}
        if (values % 1 == 0).all():
            facts = {"unit": "counts", "resolution": 1.0, "limits": (0.0, 2.0**bits - 1) if bits else None}
        if name == "nSeq":
            # BITalino counts to 15. The header's word makes that enough to show a short loss.
            wrap = 1 << bits if bits and len(values) and values.max() < 1 << bits else None
            layout.columns[index] = replace(column, signal=Signal(name), wrap=wrap)
        else:
            describe(layout, index, name=name, kind=kind, auxiliary=not kind and sensor != "RAW", **facts)
    return Export("OpenSignals file", rate_hz, start)


def _columns(device: dict[str, Any]) -> list[tuple[str, str | None, int | None]]:
    """Name, sensor and bits. The lists of sensors and of bits may leave out the leading digital columns."""
    names = [str(name) for name in device["column"]]
    sensors = [None] * len(names) + [str(sensor).upper().removeprefix("C") for sensor in device.get("sensor", [])]
    listed = device["resolution"] if isinstance(device.get("resolution"), list) else []
    bits = [None] * len(names) + [min(max(int(count), 0), 32) for count in listed]
    return list(zip(names, sensors[-len(names) :], bits[-len(names) :], strict=False))
