"""Synthetic foot acceleration whose attractor is known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

# A row for each harmonic: the complex amplitude of x, y and z, in m/s^2.
CIRCLE = np.array([[5, 5j, 0]])
LINE = np.array([[6, 0j, 0]])
RICH = np.array([[5, 2j, 1 - 2j], [2j, -1, 3], [1, 1 + 1j, -1j]])
STEPPING = np.array([[2, 1j, 0], [1j, 0, 4]])  # the second harmonic is the stronger
READING = {"rate_hz": 100, "units": "m/s2", "channels": [0, 1, 2]}


def rms(loop):
    return np.sqrt((np.abs(loop) ** 2).sum() / 2)


def walk(loop=RICH, *, seconds=60, stride_s=1.1, size=1, wobble=0, phase=0, uneven=0, mounting=0, rate_hz=100, seed=0):
    """The loop's size swings slowly with a relative SD of `wobble`, so its deviation is wobble * |loop|.

    `size` may be a function of time. Stride times are spread evenly over +-`uneven`.
    """
    random = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    lengths_s = stride_s * (1 + uneven * random.uniform(-1, 1, round(2 * seconds / stride_s) + 2))
    strides = np.interp(time_s, np.append(0, np.cumsum(lengths_s)), np.arange(len(lengths_s) + 1)) + phase
    values = (np.exp(2j * np.pi * np.outer(strides, np.arange(1, len(loop) + 1))) @ loop).real
    gain = (size(time_s) if callable(size) else size) * (1 + wobble * np.sqrt(2) * np.sin(2 * np.pi * time_s / 6.1))
    values = values * gain[:, None] + (0, 0, 9.81) + random.normal(0, 0.01, values.shape)
    return Rotation.random(random_state=mounting).apply(values) if mounting else values


def save(path, values):
    np.savetxt(path, values, fmt="%.4f", delimiter=",", header="x,y,z", comments="")
    return path
