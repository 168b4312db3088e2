"""Training examples. Five patients are few, so their tremor is varied widely, and over half of all is synthetic.

An example is made only from people of one fold, so that nothing of a person who is left out reaches the fit.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from epochlet._stream.arrays import Floats
from tools.tremor_model.material import CONTROL, RATE_HZ, Clip, by_fold

TREMOR = "tremor"
_CALM = ("sitting", "standing", "lying_back", "lying_side", "lift_still", CONTROL)
_BUSY = ("typing", "writing", "soup", "chips", "pasta", "drinking", "sandwich")
_WEIGHTS = {"teeth": 3, "clapping": 21}
_TREMORS_A_FOLD = 800
_IRREGULAR_A_FOLD = 900
_HOP = 128
_HIGH_PASS = scipy.signal.butter(2, 1.5, "high", fs=RATE_HZ, output="sos")
_LOW_PASS = scipy.signal.butter(2, 1.2, fs=RATE_HZ, output="sos")


def _band(samples: Floats) -> tuple[Floats, Floats]:
    """Frequencies from 3 to 9 Hz, and each window's mean square at them."""
    hz, _, density = scipy.signal.spectrogram(samples.T, RATE_HZ, "hann", 2 * _HOP, _HOP)
    inside = (hz > 3) & (hz < 9)
    return hz[inside], density.sum(axis=0)[inside] * hz[1]


def band_rms_g(samples: Floats) -> float:
    """From 3 to 9 Hz over all axes, in the median window."""
    return float(np.sqrt(np.median(_band(samples)[1].sum(axis=0))))


def scaled(samples: Floats, rms_g: float) -> Floats:
    """All movement is scaled alike. Gravity stays."""
    mean = samples.mean(axis=0)
    return np.asarray(mean + (samples - mean) * rms_g / band_rms_g(samples))


class Variations:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def rotation(self) -> Floats:
        return np.asarray(np.linalg.qr(self._random.normal(size=(3, 3)))[0])

    def excerpt(self, samples: Floats, count: int) -> Floats:
        first = self._random.integers(len(samples) - count + 1)
        return samples[first : first + count]

    def activity(self, clip: Clip, count: int, paces: tuple[float, float]) -> Clip:
        """Some seconds of it, at another pace and size."""
        places: Floats = np.asarray(self._random.uniform(*paces) * np.arange(count))
        samples = _read_at(self.excerpt(clip.samples, int(places[-1]) + 2), places)
        return clip.having((samples - samples.mean(axis=0)) * self._ratio(0.55, 1.5))

    def plain_tremor(self, spans: Sequence[Clip]) -> Clip:
        """Nearly as it was recorded."""
        span = self._pick(spans)
        samples = self.excerpt(span.samples, min(len(span.samples), 20 * RATE_HZ))
        samples = _read_at(samples, np.arange(0, len(samples) - 1, self._random.uniform(0.82, 1.15)))
        if self._random.random() < 0.5:
            samples = (samples - samples.mean(axis=0)) @ self.rotation() * self._random.uniform(0.4, 1, 3)
        return Clip(scaled(samples, self._ratio(0.05, 1.2)), TREMOR, "", span.fold)

    def tremor(self, spans: Sequence[Clip], others: Sequence[Clip]) -> Clip:
        """Real or synthetic, on an arm that rests or is busy, and sometimes straight after another activity."""
        random = self._random
        count = round(self._ratio(5, 30) * RATE_HZ)
        shake = self._real(spans, count) if random.random() < 0.5 else self.synthetic(count)
        if random.random() < 0.2:  # aliased like the watch's activities, lest the trees learn the data set
            shake = scipy.signal.resample_poly(shake[::5], 5, 1, padtype="line")
        rms_g = self._ratio(0.045, 0.5) if random.random() < 0.8 else self._ratio(0.3, 2)
        shake = scaled(shake - shake.mean(axis=0), rms_g)

        labels = _BUSY if random.random() < 0.25 else _CALM
        arm = self.excerpt(self._pick([clip for clip in others if clip.label in labels]).samples, len(shake))
        samples = shake + scaled(arm, min(band_rms_g(arm), rms_g / 2))
        if random.random() < 0.75:
            return Clip(samples, TREMOR, "", others[0].fold)
        before = self.excerpt(self._pick(others).samples, 5 * _HOP)
        return Clip(np.vstack([before - before[-1] + samples[0], samples]), TREMOR, "", others[0].fold, skipped=5)

    def irregular(self, spans: Sequence[Clip], others: Sequence[Clip]) -> Clip:
        """Short, as often large as small, waxing and waning, and mostly on the slow part of a real activity."""
        random = self._random
        count = round(self._ratio(5, 16) * RATE_HZ)
        shake = self._real(spans, count) if random.random() < 0.3 else self._resonance(count)
        shake = shake * np.exp(self._wander(len(shake), 0.1, 0.6, self._ratio(0.2, 0.8)))[:, None]
        rms_g = self._ratio(0.055, 1.6)
        slow = scipy.signal.sosfiltfilt(_LOW_PASS, self.excerpt(self._pick(others).samples, len(shake)), axis=0)
        slow -= slow.mean(axis=0)
        slow_g = self._ratio(0.01, 0.3) * (rms_g / 0.25) ** 0.4
        samples = scaled(shake - shake.mean(axis=0), rms_g) + slow * slow_g / np.linalg.norm(slow.std(axis=0))
        return Clip(samples, TREMOR, "", others[0].fold)

    def _resonance(self, count: int) -> Floats:
        """A rhythm mixed with narrow-band noise. Its second harmonic may be the larger, and lie in any direction."""
        random = self._random
        hz = self._frequency_hz() * (1 + self._wander(count, 0.015, 0.09, self._ratio(0.4, 2.5)))
        phase = 2 * np.pi * np.cumsum(hz) / RATE_HZ
        shake, roughness, width_hz = np.zeros((count, 3)), self._ratio(0.08, 0.6), self._ratio(0.4, 1.5)
        for harmonic, size in enumerate((1, self._ratio(0.2, 3), self._ratio(0.05, 0.6)), 1):
            for axis, share in zip(self.rotation(), (1, self._ratio(0.08, 0.8), self._ratio(0.05, 0.4)), strict=True):
                real, imaginary = (self._wander(count, roughness, roughness, width_hz) for _ in range(2))
                wave = (1 + real + 1j * imaginary) * np.exp(1j * (harmonic * phase + random.uniform(0, 2 * np.pi)))
                shake += np.outer(size * share * wave.real, axis)
        return shake + random.normal(size=shake.shape) * self._ratio(0.05, 0.7)

    def synthetic(self, count: int) -> Floats:
        """Three harmonics on ellipses, whose frequency, size and direction wander; sometimes a second rhythm."""
        random = self._random
        hz = self._frequency_hz() * (1 + self._wander(count, 0.01, 0.07, self._ratio(0.3, 2)))
        phase = 2 * np.pi * np.cumsum(hz) / RATE_HZ
        shake = np.zeros((count, 3))
        for harmonic, size in enumerate((1, self._ratio(0.05, 1.6), self._ratio(0.02, 0.4)), 1):
            for axis, share in zip(self.rotation(), (1, self._ratio(0.05, 0.8), self._ratio(0.03, 0.3)), strict=True):
                wave = np.sin(harmonic * phase + random.uniform(0, 2 * np.pi) + self._wander(count, 0.02, 0.5, 0.5))
                shake += np.outer(size * share * np.exp(self._wander(count, 0.02, 0.4, 0.7)) * wave, axis)
        if random.random() < 0.25:  # another joint, at its own frequency
            pace = 1 + random.choice([-1, 1]) * random.uniform(0.08, 0.28)
            axis = self.rotation()[0] if random.random() < 0.5 else np.linalg.eigh(shake.T @ shake)[1][:, -1]
            wave = np.sin(pace * phase + self._wander(count, 0.5, 0.5, 0.5))
            shake += np.outer(wave, axis) * shake.std() * random.uniform(0.5, 1.6)
        shake *= np.exp(self._wander(count, 0.05, 0.6, self._ratio(0.2, 1)))[:, None]
        return shake + random.normal(size=shake.shape) * self._ratio(0.02, 0.5)

    def _real(self, spans: Sequence[Clip], count: int) -> Floats:
        samples = self._pick(spans, np.sqrt([len(span.samples) for span in spans])).samples
        if self._random.random() < 0.6:  # or scaling up a faint tremor would make sway of the hand's slightest drift
            samples = scipy.signal.sosfiltfilt(_HIGH_PASS, samples, axis=0)
        hz, powers = _band(samples)
        pace = self._frequency_hz() / hz[powers.sum(axis=1).argmax()]
        places = np.cumsum(pace * (1 + self._wander(count, 0.003, 0.05, 1)))
        places = places[places < len(samples) - 1]
        shake = _read_at(
            samples - samples.mean(axis=0), places + self._random.uniform(0, len(samples) - 1 - places[-1])
        )
        shake = shake @ self.rotation() * self._random.uniform(0.4, 1, 3)
        return np.asarray(shake * np.exp(self._wander(len(shake), 0.02, 0.4, 0.5))[:, None])

    def _frequency_hz(self) -> float:
        return self._random.uniform(*((3.5, 9) if self._random.random() < 0.3 else (3.7, 6.3)))

    def _wander(self, count: int, least: float, most: float, hz: float) -> Floats:
        knots = self._random.normal(size=int(2 * hz * count / RATE_HZ) + 3) * self._ratio(least, most)
        return np.asarray(np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots))

    def _ratio(self, least: float, most: float) -> float:
        return float(np.exp(self._random.uniform(np.log(least), np.log(most))))

    def _pick(self, clips: Sequence[Clip], weights: Floats | None = None) -> Clip:
        return clips[self._random.choice(len(clips), p=None if weights is None else weights / weights.sum())]


def _read_at(samples: Floats, places: Floats) -> Floats:
    return np.column_stack([np.interp(places, np.arange(len(samples)), axis) for axis in samples.T])


def training_clips(others: Sequence[Clip], spans: Sequence[Clip]) -> Iterator[tuple[Clip, float]]:
    """Each with the weight of its windows."""
    variations = Variations(0)
    for clip in others:
        weight = _WEIGHTS.get(clip.label, 1)
        yield clip, weight
        for _ in range(10 if clip.label in _WEIGHTS else 1):
            yield variations.activity(clip, 10 * _HOP, (0.9, 1.12)), weight / 2
        for _ in range(8 if clip.label == "teeth" else 0):  # so that more than its frequency must give brushing away
            yield variations.activity(clip, 20 * _HOP, (1.05, 1.3)), 0.27
    for own_spans, own_others in zip(by_fold(spans), by_fold(others), strict=True):
        for _ in range(_TREMORS_A_FOLD):
            yield variations.tremor(own_spans, own_others), 0.3
        steady = [span for span in own_spans if span.label == "steady"]
        for _ in range(min(250, 70 * len(steady))):
            yield variations.plain_tremor(steady), 0.3
    yield from _unsteady_clips(others, spans)


def _unsteady_clips(others: Sequence[Clip], spans: Sequence[Clip]) -> Iterator[tuple[Clip, float]]:
    variations = Variations(2)
    for own_spans, own_others in zip(by_fold(spans), by_fold(others), strict=True):
        for _ in range(_IRREGULAR_A_FOLD):
            yield variations.irregular(own_spans, own_others), 1
        unsteady = [span for span in own_spans if span.label == "unsteady"]
        for _ in range(100 * len(unsteady)):  # more weight than this lets clapping through
            yield variations.plain_tremor(unsteady), 0.3
