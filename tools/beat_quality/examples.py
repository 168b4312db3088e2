"""Beats to learn from, as the detector's own kernels describe them: real and synthetic, clean and in noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

from benchmarks.labelled_ecg import RATE_HZ, Floats, Labels, Mask, leads_mv
from epochlet._engines.host import compiled
from epochlet._profiles.ecg.filters import DETECTOR_RATE_HZ, resampling_delay_s, resampling_phases_q10
from fixed_point._r_peaks import layout
from fixed_point._r_peaks.chain import choose_beats
from fixed_point._r_peaks.detector import RPeaks
from fixed_point._r_peaks.envelope import follow_envelope
from fixed_point._r_peaks.peaks import measure_peaks
from fixed_point._r_peaks.sqi_inputs import describe_beats
from fixed_point._resampling import polyphase, polyphase_parameters

FEATURES = layout.INPUT_COUNT

# What a wrong label costs. A true beat in noise may be given up, but one in a clean record may not.
_COST_OF_FALSE = 3.0
_COST_OF_FALSE_WITHOUT_HEART = 6.0
_COST_OF_NORMAL = 0.6
_COST_OF_ECTOPIC = 10.0
_COST_IN_NOISE = 0.03

_NO_BEATS = Labels(np.empty(0), np.empty(0, bool), np.empty((0, 2)))
_polyphase = compiled(polyphase)
_describe = compiled(describe_beats)
_follow, _measure = compiled(follow_envelope), compiled(measure_peaks)
_choose = compiled(choose_beats)


@dataclass(frozen=True)
class Examples:
    """Successive beats of one signal."""

    record: str  # empty if it holds no real ECG
    features: np.typing.NDArray[np.int16]
    true: Mask
    cost: Floats


def examples(records: list[Path], noise_mv: Floats, random: np.random.Generator) -> Iterator[Examples]:
    for stem in records:
        both_mv, labels = leads_mv(stem), Labels.read(stem)
        for lead in (0, 1):
            yield _examples(stem.name, both_mv[:, lead], labels, random, clean=1.0)
        for seconds in [400] * 16 + [12] * 40:
            yield _examples(stem.name, *_altered(both_mv, labels, seconds, random), random, clean=0.5)
        for seconds in [240] * 60 + [12] * 60:
            mv, part = _altered(both_mv, labels, seconds, random)
            mv += 2 ** random.uniform(-2.5, 3.3) * _in_bursts(_motion(noise_mv, len(mv), random), random)
            yield _examples(stem.name, mv, part, random)
    for seconds in [40] * 500 + [8] * 500:
        mv, labels = _synthetic(seconds, random)
        yield _examples("", mv, labels, random, clean=1.5)
        if seconds > 10:
            mv += 2 ** random.uniform(-2, 3) * _in_bursts(_motion(noise_mv, len(mv), random), random)
            yield _examples("", mv, labels, random)
    for seconds in [120] * 150 + [8] * 1500:
        mv = 2 ** random.uniform(-3, 3) * _motion(noise_mv, seconds * RATE_HZ, random)
        yield _examples("", _in_bursts(mv, random) if seconds > 10 else mv, _NO_BEATS, random)
    # What the resampler leaves of a tone depends on the rate.
    for rate_hz in [128, 200, 250, 250, 256, 360, 500, 1000] * 150:
        yield _examples("", _other_noise(15, rate_hz, random), _NO_BEATS, random, rate_hz=rate_hz)


def _examples(
    record: str, mv: Floats, labels: Labels, random: np.random.Generator, clean: float = 0, rate_hz: int = RATE_HZ
) -> Examples:
    mv = mv - mv[0]
    gain = min(200 * 2 ** random.uniform(0, 7), 32_000 / max(np.abs(mv).max(), 1e-6))
    time_s, features = describe(np.rint(gain * mv), rate_hz)
    true, ectopic = labels.judge(time_s)
    cost = np.full(len(true), _COST_IN_NOISE)
    if clean:
        cost = np.where(_stands_out(features), clean * np.where(ectopic, _COST_OF_ECTOPIC, _COST_OF_NORMAL), cost)
    cost[~true] = _COST_OF_FALSE if len(labels.time_s) else _COST_OF_FALSE_WITHOUT_HEART
    # A complex that either end cuts in two is neither true nor false.
    whole = (time_s > 0.15) & (time_s < len(mv) / rate_hz - (0.1 if len(labels.time_s) else 0))
    return Examples(record, features, true, cost * labels.scored(time_s) * whole)


def describe(counts: Floats, rate_hz: int = RATE_HZ) -> tuple[Floats, Any]:
    """The time and the features of each beat. This is `RPeaks.run` over a whole signal, and far quicker."""
    phases = resampling_phases_q10(rate_hz)
    detector = RPeaks(rate_hz, phases)
    detector.restart(int(counts[0]))
    taps = np.array(phases, np.int32)
    samples = np.pad(counts, (taps.shape[1], 3 * rate_hz - len(counts) % -rate_hz), "edge").astype(np.int32)
    count = len(samples) - taps.shape[1]
    seconds = np.zeros((count // rate_hz, DETECTOR_RATE_HZ), np.int32)
    parameters = np.array(polyphase_parameters(count, taps.shape[1], 256 * rate_hz // DETECTOR_RATE_HZ, 0), np.int32)
    _polyphase(samples, taps.ravel(), seconds.ravel(), parameters)
    names = "trace", "envelope", "state", "peaks", "history", "spans", "inputs"
    time_s, features = _run(seconds, *(np.array(getattr(detector, name), np.int32) for name in names))
    return time_s - resampling_delay_s(rate_hz), features


@numba.njit
def _run(seconds: Any, trace: Any, envelope: Any, state: Any, peaks: Any, history: Any, spans: Any, inputs: Any) -> Any:
    ages = np.zeros(len(inputs) // FEATURES, np.int32)
    time_s = np.zeros(len(ages) * len(seconds))
    features = np.zeros((len(time_s), FEATURES), np.int16)
    found = 0
    for second in range(len(seconds)):
        trace[-DETECTOR_RATE_HZ:] = seconds[second]
        _follow(trace, history, envelope, state)
        _measure(trace, envelope, peaks, state)
        count = _choose(peaks, state, ages)
        _describe(history, peaks, state, spans, inputs)
        for beat in range(count):
            time_s[found] = second + 1 - ages[beat] / (2 * layout.TICK_HZ)
            features[found] = inputs[beat * FEATURES : (beat + 1) * FEATURES]
            found += 1
    return time_s[:found].copy(), features[:found].copy()


def _stands_out(features: Any) -> Mask:
    """Some records have noise of their own. There a beat counts as clean only while it is well above the floor."""
    floors = features[:, [layout.INPUT_FLOOR_BEFORE, layout.INPUT_FLOOR_AFTER, layout.INPUT_TROUGHS]]
    index = np.clip(floors @ (-3 / 8, -3 / 8, -1 / 4) / 64, 0, 3.25) + features[:, layout.INPUT_CORRELATION] / 256
    return np.asarray(scipy.signal.lfilter([1 / 4], [1, -3 / 4], index - 2.875) >= 0)


def _altered(both_mv: Floats, labels: Labels, seconds: int, random: np.random.Generator) -> tuple[Floats, Labels]:
    """A stretch at another speed, from one lead or from a mixture of the two."""
    speed = random.uniform(0.75, 1.35)
    angle = random.choice([0, 0, np.pi / 2, random.uniform(-1.5, 1.5), random.uniform(-1, 1)])
    length = int(seconds * RATE_HZ * speed) + 2
    first = random.integers(len(both_mv) - length)
    mv = both_mv[first : first + length] @ (np.cos(angle), np.sin(angle))
    mv = np.interp(np.arange(seconds * RATE_HZ) * speed, np.arange(length), mv)
    first_s = first / RATE_HZ
    return mv, Labels((labels.time_s - first_s) / speed, labels.normal, (labels.flutter_s - first_s) / speed)


def _motion(noise_mv: Floats, count: int, random: np.random.Generator) -> Floats:
    """From any place, on either channel or a mixture, and often at another speed."""
    speed = random.choice([1, random.uniform(0.7, 1.4)])
    angle = random.choice([0, 0, np.pi / 2, random.uniform(-1.5, 1.5)])
    length = int(count * speed) + 2
    places = (random.integers(len(noise_mv)) + np.arange(length)) % len(noise_mv)
    mv = noise_mv[places] @ (np.cos(angle), np.sin(angle))
    return np.asarray(random.choice([-1, 1]) * np.interp(np.arange(count) * speed, np.arange(length), mv))


def _in_bursts(mv: Floats, random: np.random.Generator) -> Floats:
    """On and off by turns. Most bursts join the signal smoothly, and the rest with a step."""
    turns = np.cumsum(random.uniform(3, 50, len(mv) // RATE_HZ) * RATE_HZ)
    on = (np.searchsorted(turns, np.arange(len(mv))) + random.integers(2)) % 2
    if random.random() < 0.25:
        return np.asarray((mv - mv.mean()) * on)
    return np.cumsum(np.diff(mv, prepend=mv[0]) * on)


def _synthetic(seconds: int, random: np.random.Generator) -> tuple[Floats, Labels]:
    """What the records lack: very slow and very fast hearts, tall T waves, pacing, pauses, hum and changes of gain."""
    rr_s = np.full(5 * seconds, 60 / (28 * 9 ** random.random()))
    if random.random() < 0.3:
        rr_s[random.integers(4, 20) :] = 60 / random.uniform(50, 250)
    rr_s *= 1 + random.choice([0, 0.02, 0.04, 0.2]) * np.minimum(1, rr_s) * random.uniform(-1, 1, len(rr_s))
    if random.random() < 0.2:
        rr_s[random.integers(3, 20)] = random.uniform(2, 9)
    beats_s = random.uniform(0.2, 1) + np.cumsum(rr_s) - rr_s[0]
    beats_s = beats_s[beats_s < seconds]

    width = 1 + 1.2 * random.random() ** 2 * min(1, rr_s.min() / 0.6) ** 2
    qrs_waves = [(random.uniform(-0.3, 0), -0.03, 0.008), (1, 0, 0.011), (-(random.random() ** 2), 0.03, 0.009)]
    qrs_waves = [(height, at_s * width, sd_s * width) for height, at_s, sd_s in qrs_waves]
    if random.random() < 0.1:
        qrs_waves.append((random.uniform(-3, 3), -0.04 * width, 0.002))
    t_mv = random.choice([random.uniform(-0.5, 0.6), 0.3, random.uniform(-1, 1.6)])
    slow_waves = [
        (random.uniform(0, 0.2), -0.17, 0.025),
        (t_mv, random.uniform(0.22, 0.32), random.uniform(0.03, 0.07)),
    ]
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    mv = np.zeros(len(time_s))
    for beat_s, interval_s in zip(beats_s, rr_s, strict=False):
        near = slice(max(0, int((beat_s - 0.4) * RATE_HZ)), int((beat_s + 0.7) * RATE_HZ))
        squeeze = min(1, np.sqrt(interval_s / 0.8))
        for height, at_s, sd_s in qrs_waves + [(height, at * squeeze, sd * squeeze) for height, at, sd in slow_waves]:
            mv[near] += height * np.exp(-0.5 * ((time_s[near] - beat_s - at_s) / sd_s) ** 2)

    mv += random.choice([0, 0.005, 0.01, 0.02, 0.04]) * random.normal(size=len(mv))
    for size_mv, hz in (3, random.uniform(0.1, 0.35)), (1, random.choice([50, 60]) + random.uniform(-0.1, 0.1)):
        mv += size_mv * random.random() * (random.random() < 0.25) * np.sin(2 * np.pi * hz * time_s)
    if random.random() < 0.1:
        mv[random.integers(len(mv)) :] *= 2 ** random.uniform(-3, 3)
    return mv, Labels(beats_s, np.ones(len(beats_s), bool), _NO_BEATS.flutter_s)


def _other_noise(seconds: int, rate_hz: int, random: np.random.Generator) -> Floats:
    """White, drifting or band-limited, with or without a tone such as hum or tremor."""
    count = seconds * rate_hz
    white = random.normal(size=count)
    low_hz = 2 ** random.uniform(-1, 4)
    band = scipy.signal.butter(2, (low_hz, low_hz * random.uniform(1.5, 3.9)), "bandpass", fs=rate_hz, output="sos")
    noise = [white, np.cumsum(white), scipy.signal.sosfilt(band, white)][random.integers(3)]
    hz = random.choice([50, 60, 50.1, 59.9, random.uniform(1, 12), random.uniform(12, 45)])
    tone = random.choice([0, 0, 3, 50, 1000, 100_000]) * np.sin(2 * np.pi * hz * np.arange(count) / rate_hz)
    return np.asarray((noise / noise.std() + tone) / (1 + tone.max()))
