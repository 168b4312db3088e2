"""A node of any profile, with real or with worst-case input for whatever signals it needs."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from benchmarks import recordings
from epochlet._profiles import PRESETS, PROFILES
from epochlet._profiling.stress import stress_signals
from epochlet._profiling.synthetic_node import synthetic_node
from epochlet._readers import Need, open_recording
from epochlet._readers.model import Kind
from epochlet._settings.node_setup import Setup
from epochlet._stream.arrays import Floats

NODES = (*PROFILES, *PRESETS)
WITH_ECG = tuple(f"{profile},ecg" for profile in PROFILES if profile != "ecg")
"""An ECG brings the ADC's timer to a node, and its rate makes the other profile's windows longer."""

_TREMOR_S = 20
_SPARE_S = 20  # for a filter to settle or a walk to be found
_STRIDES_S = (0.55, 1.1, 3.8)


@cache
def setup_of(profile: str) -> Setup:
    """The default settings, with `activity` calibrated."""
    return synthetic_node(profile, 10).setup


def _rows(setup: Setup) -> int:
    """Enough for every feature to be computed."""
    spans = [part.get("span", part["window"]) for part in setup.node_config["extractors"]]
    epochs = [setup.rate_hz / cost.epochs_per_s for profile in setup.profiles for cost in profile.costs()]
    return int(np.max([*spans, *epochs])) + _SPARE_S * setup.rate_hz


def real_counts(setup: Setup) -> NDArray[np.int16]:
    """Each channel from a recording of its kind. A short one is repeated."""
    rows, columns = _rows(setup) + _TREMOR_S * setup.rate_hz, []
    for number, source in enumerate(setup.inputs):
        signal = real_signal(source.kind, setup.rate_hz)
        earlier = sum(other.kind == source.kind for other in setup.inputs[:number])
        values = np.resize(signal[:, earlier % signal.shape[1]], rows)
        columns.append(np.clip(np.rint((values - source.offset) / source.scale), *source.rails))
    return np.column_stack(columns).astype(np.int16)


def worst_counts(setup: Setup) -> NDArray[np.int16]:
    """The signals made to be costly, each for two windows; then full-scale cycles at the paces of a walk."""
    rows = 2 * max(2 * setup.rate_hz, *(part["window"] for part in setup.node_config["extractors"]))
    signals = list(stress_signals(rows, len(setup.inputs)).values())
    harmonics = 1 + np.arange(len(setup.inputs)) % 2
    for stride_s in _STRIDES_S:
        phase = 2 * np.pi * np.arange(_rows(setup)) / setup.rate_hz / stride_s
        signals.append((32000 * np.sin(np.outer(phase, harmonics) + np.arange(len(harmonics)))).astype(np.int16))
    return np.vstack(signals)


@cache
def real_signal(kind: Kind, rate_hz: int) -> Floats:
    """In g, mV or degrees Celsius. The acceleration is a hand's tremor and then a foot's walk."""

    def read(folder: str, name: str, count: int, own_hz: float | None = None, units: str | None = None) -> Floats:
        channels = {"ecg": [0], "emg": list(range(count))}.get(kind)
        path = recordings.folder(folder) / name
        recording = open_recording(path, [Need(kind, count)], rate_hz=own_hz, units=units, channels=channels)
        blocks = []
        for block in recording.blocks(rate_hz):
            blocks.append(block)
            if sum(map(len, blocks)) > 300 * rate_hz:
                break
        return np.vstack(blocks)

    match kind:
        case "acceleration":
            tremor = read("tremor/unm-rest", "819_2.csv", 3)[_TREMOR_S * rate_hz : 2 * _TREMOR_S * rate_hz]
            return np.vstack([tremor, read("gait/stroke-treadmill", "pp09_first_left.txt", 3, 100)[30 * rate_hz :]])
        case "ecg":
            return read("mitdb", "203.hea", 1)
        case "emg":  # its counts have no calibration, and are taken as 10 microvolts each
            return read("myo/continuous", "12345-1/7.txt", 8, 200, "mV") / 100
        case "temperature":
            return read("skin-temp", "S2/Midterm1/TEMP.csv", 1)
    raise ValueError(f"No public recording of {kind} is listed in {__name__}.")
