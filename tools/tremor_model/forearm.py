"""Synthetic tremor for testing only: a sensor on a turning forearm. It shares nothing with the training examples.

Every cycle has its own length and swing, the tremor waxes and wanes, and the arm may drift or change its posture.
The second harmonic is not added: it comes from centripetal acceleration, from gravity, and from uneven strokes.
"""

import numpy as np
import scipy
from scipy.spatial.transform import Rotation

from epochlet._stream.arrays import Floats
from tools.tremor_model.material import RATE_HZ

ARMS = ("still", "drifting", "moving")
_G = 9.80665


def _strokes(random: np.random.Generator, time_s: Floats) -> tuple[Floats, Floats]:
    """The angles of pronation and of flexion, each about 1 at its largest."""
    hz, jitter = np.clip(random.normal(4.7, 0.9), 3.6, 8), random.uniform(0.04, 0.14)
    count = int(2 * hz * time_s[-1])
    periods_s = (1 + jitter * scipy.signal.lfilter([0.8], [1, -0.6], random.normal(size=count))) / hz
    starts_s = np.cumsum(periods_s) - 1
    phase = 2 * np.pi * scipy.interpolate.PchipInterpolator(starts_s, np.arange(count))(time_s)
    waning = 1 - random.uniform(0.2, 0.9) * np.sin(np.pi * (starts_s / random.uniform(1.5, 8) + random.random())) ** 2
    angles = []
    for _ in range(2):
        swings = waning * (1 + 2.5 * jitter * random.normal(size=count))
        own = phase + random.uniform(0, 2 * np.pi)
        stroke = np.sin(own) + random.uniform(0, 0.6) * np.sin(2 * own + random.uniform(0, 2 * np.pi))
        angles.append(scipy.interpolate.CubicSpline(starts_s, swings)(time_s) * stroke)
    return angles[0], angles[1]


def _posture(random: np.random.Generator, time_s: Floats, arm: str) -> Floats:
    """A rotation vector in radians, which changes in steps of minimum jerk."""
    degrees, lasting_s = {"still": (0.5, (1, 3)), "drifting": (8, (1, 3)), "moving": (20, (0.8, 2))}[arm]
    posture, start_s = np.zeros((len(time_s), 3)), -random.random()
    while start_s < time_s[-1]:
        length_s = random.uniform(*lasting_s)
        part = np.clip((time_s - start_s) / length_s, 0, 1)
        posture += np.outer(10 * part**3 - 15 * part**4 + 6 * part**5, np.radians(degrees) * random.normal(size=3))
        start_s += length_s + random.uniform(0, 2)
    return posture


def forearm_tremor(random: np.random.Generator, seconds: float, rms_g: float, arm: str) -> Floats:
    """In g, with gravity. The RMS from 3 to 9 Hz is near `rms_g`. The elbow is the origin, and x runs to the hand."""
    time_s = np.arange(round(seconds * RATE_HZ) + 2) / RATE_HZ
    pronation, flexion = _strokes(random, time_s)
    shake = np.column_stack([pronation, np.outer(flexion, random.normal(size=2) * random.uniform(0.01, 0.12))])
    sensor_m = np.array([random.uniform(0.22, 0.33), random.uniform(-0.02, 0.02), random.uniform(0.02, 0.045)])
    resting = Rotation.from_rotvec(random.normal(size=3))

    def sensed(posture: Rotation, swing: float) -> Floats:
        turned = posture * Rotation.from_rotvec(swing * shake)
        force = np.diff(turned.apply(sensor_m), 2, axis=0) * RATE_HZ**2 / _G + [0, 0, 1]
        return np.asarray(turned[1:-1].inv().apply(force))

    band = scipy.signal.butter(4, (3, 9), "band", fs=RATE_HZ, output="sos")
    swing = 0.01
    for _ in range(2):
        trial = sensed(resting, swing)
        swing *= rms_g / np.linalg.norm(scipy.signal.sosfilt(band, trial - trial.mean(axis=0), axis=0).std(axis=0))
    samples = sensed(resting * Rotation.from_rotvec(_posture(random, time_s, arm)), swing)
    return samples + random.normal(size=samples.shape) * (0.004 + rms_g * random.uniform(0.05, 0.5))
