"""Synthetic signals, for the demo and for benchmarks. They show that the tools work, and nothing more."""

from collections.abc import Callable, Sequence

import numpy as np

from epochlet._readers import Need, Recording, from_array
from epochlet._stream.arrays import Floats

SCENE_S = 120
SCENE = {"tremor": (15, 50), "reaching": (58, 70), "walk": (76, 116)}
"""What happens in every SCENE_S, from and to which second. The rest is rest."""


def _during(time_s: Floats, start_s: float, end_s: float) -> Floats:
    """1 in that part of each scene and 0 outside it, with soft edges."""
    within_s = time_s % SCENE_S
    return np.clip(np.minimum(within_s - start_s, end_s - within_s) / 2, 0, 1)


def _wander(time_s: Floats, knots_hz: float, random: np.random.Generator) -> Floats:
    """A smooth random curve of about unit size."""
    from scipy.interpolate import CubicSpline

    knots_s = np.arange(time_s[-1] * knots_hz + 3) / knots_hz
    return np.asarray(CubicSpline(knots_s, random.normal(size=len(knots_s)))(time_s))


def acceleration(time_s: Floats, random: np.random.Generator) -> Floats:
    """In g. Every two minutes: rest, a 5 Hz tremor, a few reaching movements, and a walk."""
    tremor_phase = 2 * np.pi * 5 * time_s + _wander(time_s, 0.5, random)
    stride_phase = 2 * np.pi * 0.95 * time_s + 0.2 * _wander(time_s, 0.3, random)
    tremor_g = _during(time_s, *SCENE["tremor"]) * (0.16 + 0.03 * _wander(time_s, 0.2, random))
    axes = []
    for axis, (gravity_g, share) in enumerate([(0.25, 1.0), (-0.35, 0.75), (0.9, 0.4)]):
        shake = np.sin(tremor_phase + axis) + 0.2 * np.sin(2 * tremor_phase)
        stride = sum(np.sin(k * (stride_phase + axis) + k * k) / k for k in (1, 2, 3))
        axes.append(
            gravity_g
            + share * tremor_g * shake
            + 0.15 * _during(time_s, *SCENE["reaching"]) * _wander(time_s, 2, random)
            + 0.35 * _during(time_s, *SCENE["walk"]) * stride
            + 0.002 * random.normal(size=len(time_s))
        )
    return np.column_stack(axes)


def ecg(time_s: Floats, random: np.random.Generator) -> Floats:
    """In mV: P, Q, R, S and T as bell curves, at a rate that follows breathing and rises with the walk."""
    rate_bpm = 68 + 22 * _during(time_s, 76, 118) + 3 * np.sin(2 * np.pi * 0.25 * time_s)
    rate_bpm += 2 * _wander(time_s, 0.2, random)
    beats = 0.5 + np.cumsum(rate_bpm / 60 * np.gradient(time_s))
    since_r_s = ((beats + 0.4) % 1 - 0.4) * 60 / rate_bpm
    waves = [
        (0.12, -0.17, 0.025),
        (-0.12, -0.028, 0.008),
        (1.1, 0, 0.011),
        (-0.25, 0.03, 0.009),
        (0.28, 0.24, 0.045),
    ]
    signal = sum(mv * np.exp(-0.5 * ((since_r_s - at_s) / width_s) ** 2) for mv, at_s, width_s in waves)
    return np.column_stack([signal + 0.08 * _wander(time_s, 0.5, random) + 0.01 * random.normal(size=len(time_s))])


def emg(time_s: Floats, random: np.random.Generator) -> Floats:
    """In mV: noise that swells with each stride."""
    effort = _during(time_s, *SCENE["walk"]) * (1 + np.sin(2 * np.pi * 0.95 * time_s)) + 0.5 * _during(
        time_s, *SCENE["reaching"]
    )
    noise = random.normal(size=len(time_s) + 1)
    return np.column_stack([(0.01 + 0.15 * effort) * (noise[1:] + 0.5 * noise[:-1])])


def temperature(time_s: Floats, random: np.random.Generator) -> Floats:
    """In degrees Celsius."""
    return np.column_stack([33 + 0.3 * _wander(time_s, 0.005, random) + 0.02 * random.normal(size=len(time_s))])


_KINDS: dict[str, tuple[Callable[[Floats, np.random.Generator], Floats], str, int]] = {
    "acceleration": (acceleration, "g", 3),
    "ecg": (ecg, "mV", 1),
    "emg": (emg, "mV", 1),
    "temperature": (temperature, "degC", 1),
}


def synthetic_recording(
    needs: Sequence[Need], rate_hz: float, seconds: float, *, emg_channels: int = 1, seed: int = 0
) -> Recording:
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    columns, units, exact = [], [], []
    for need in needs:
        make, unit, width = _KINDS[need.kind]
        count = need.count or (emg_channels if need.kind == "emg" else width)
        columns.append(np.hstack([make(time_s, random) for _ in range(0, count, width)])[:, :count])
        units.append(unit)
        exact.append(Need(need.kind, count))
    samples = np.hstack(columns)
    recording = from_array(samples, exact, rate_hz=rate_hz, units=",".join(units), channels=range(samples.shape[1]))
    recording.name = "synthetic"
    return recording
