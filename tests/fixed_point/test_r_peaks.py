from array import array

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from epochlet._profiles.ecg.filters import famos_band_q10, resampling_phases_q10
from epochlet._references import ecg_constants, ecg_quality_weights
from epochlet._replay import synthetic
from fixed_point._r_peaks.sqi_weights import WEIGHTS
from tools import r_peak_constants
from tools.beat_quality.examples import describe
from tools.beat_quality.network import Network

KINDS = ("ecg", "noise", "rails", "square", "spikes", "flat", "last_bit")


def stretch(kind, rate_hz, seconds, random):
    count = seconds * rate_hz
    time_s = np.arange(count) / rate_hz
    gain = 2 ** random.uniform(4, 16)
    values = {
        "ecg": lambda: synthetic.ecg(time_s * random.uniform(0.5, 3), random)[:, 0] * gain * random.choice([-1, 1]),
        "noise": lambda: random.normal(size=count) * gain,
        "rails": lambda: random.choice([-1e5, 1e5], count),
        "square": lambda: 1e5 * np.sign(np.sin(2 * np.pi * random.uniform(1, 35) * time_s)),
        "spikes": lambda: np.where(time_s % random.uniform(0.1, 0.4) < 0.02, 1e5, -1e5),
        "flat": lambda: np.full(count, random.choice([-32768, 0, 32767])),
        "last_bit": lambda: random.random(count) < 0.02,
    }[kind]()
    return np.clip(np.rint(1.0 * values), -32768, 32767).astype(np.int32)


def detector(firmware, method, rate_hz):
    phases = resampling_phases_q10(rate_hz)
    if method == "famos":
        return firmware.module("fixed_point._r_peaks.famos").FamosPeaks(rate_hz, phases, famos_band_q10(), 90)
    return firmware.module("fixed_point._r_peaks.detector").RPeaks(rate_hz, phases)


def replay(peaks, samples):
    """Each second's beats."""
    peaks.restart(int(samples[0]))
    beats = array("i", [0] * 11)
    seconds = []
    for second in samples.reshape(-1, len(peaks.samples)):
        peaks.samples[:] = array("i", second.tolist())
        seconds.append(beats[: peaks.run(beats)].tolist())
    return seconds


@settings(max_examples=6)
@given(
    rate_hz=st.integers(128, 1000),
    kinds=st.lists(st.tuples(st.sampled_from(KINDS), st.integers(1, 4)), min_size=2, max_size=3),
    seed=st.integers(0, 1000),
)
@example(rate_hz=128, kinds=[(kind, 3) for kind in KINDS], seed=0)
@example(rate_hz=250, kinds=[("ecg", 6), ("flat", 9), ("ecg", 4)], seed=1)
def test_all_implementations_agree_on_every_word(implementations, rate_hz, kinds, seed):
    random = np.random.default_rng(seed)
    samples = np.concatenate([stretch(kind, rate_hz, seconds, random) for kind, seconds in kinds])
    outcomes = []
    for firmware in implementations.values():
        peaks = detector(firmware, "rhythm", rate_hz)
        outcomes.append((replay(peaks, samples), peaks.envelope, peaks.state, peaks.peaks, peaks.inputs, peaks.units))
    assert outcomes[0] == outcomes[1] == outcomes[2]


def test_famos_agrees_in_every_implementation(implementations):
    random = np.random.default_rng(0)
    samples = np.concatenate([stretch(kind, 200, 2, random) for kind in KINDS])
    checked, numba, compiled = (
        replay(detector(firmware, "famos", 200), samples) for firmware in implementations.values()
    )
    assert checked == numba == compiled
    assert sum(map(len, checked)) > 10


@given(st.data())
def test_polyphase_is_the_exact_convolution(implementations, data):
    length = data.draw(st.sampled_from([4, 8, 12, 32]))
    outputs = data.draw(st.sampled_from([1, 4, 16]))
    count = data.draw(st.integers(1, 40))
    shift = data.draw(st.integers(0, 12))
    random = np.random.default_rng(data.draw(st.integers(0, 1000)))
    phases = random.integers(-2047, 2048, (8, length))
    samples = random.choice([-32768, -1, 0, 77, 32767], 2 * count)
    padded = np.concatenate([np.full(length, 5), samples])
    places = np.arange(2 * outputs) * count * 8 // outputs
    expected = [int(phases[place % 8] @ padded[place // 8 :][:length]) >> shift for place in places]
    for firmware in implementations.values():
        resampler = firmware.module("fixed_point._resampling").Polyphase(phases.tolist(), count, outputs, shift)
        resampler.settle(5)
        out, got = array("i", [0] * outputs), []
        for chunk in samples.reshape(2, -1):
            resampler.samples[:] = array("i", chunk.tolist())
            resampler.run(out)
            got += out
        assert got == expected


@pytest.mark.parametrize("change", [lambda x: -x, lambda x: x + 12_345], ids=["negated", "offset"])
def test_polarity_and_offset_change_nothing_even_in_noise(implementations, change):
    random = np.random.default_rng(3)
    ecg = synthetic.ecg(np.arange(250 * 120) / 250, random)[:, 0]
    samples = np.rint(1000 * ecg + 400 * random.normal(size=len(ecg))).astype(int)
    peaks = detector(implementations["numba"], "rhythm", 250)
    beats = replay(peaks, samples)
    assert replay(peaks, change(samples)) == beats
    assert sum(map(len, beats)) > 100


def test_every_beat_is_out_within_three_seconds(implementations):
    random = np.random.default_rng(4)
    samples = np.concatenate([stretch(kind, 250, 10, random) for kind in KINDS * 2])
    ages_s = [
        (beat >> 1) / 1024
        for second in replay(detector(implementations["numba"], "rhythm", 250), samples)
        for beat in second
    ]
    assert len(ages_s) > 100
    assert max(ages_s) <= 2.5


def test_filters_keep_to_the_legal_range_and_stop_the_mains():
    for rate_hz in [*range(128, 1000, 13), 250, 256, 360, 500, 512, 1000]:
        phases = np.array(resampling_phases_q10(rate_hz))
        assert (phases.sum(axis=1) == 1024).all()
        assert np.abs(phases).sum(axis=1).max() < 2048
        for mains_hz in (50, 60):
            wave = np.exp(2j * np.pi * mains_hz / rate_hz * np.arange(phases.shape[1]))
            assert np.abs(phases @ wave).max() / 1024 < 0.005
    band = np.array(famos_band_q10())
    assert band.sum() == 0
    assert np.abs(band).sum() < 2048


def shipped_network():
    floats = ecg_quality_weights.CONTEXT, ecg_quality_weights.HIDDEN, ecg_quality_weights.BIAS
    context, hidden, bias = (np.rint(1024 * np.array(values)) / 1024 for values in floats)
    return Network(context, hidden, float(bias))


def test_the_node_and_the_reference_have_the_same_weights():
    assert [weight for unit in shipped_network().integers() for weight in unit] == list(WEIGHTS)


@pytest.mark.slow
def test_the_fit_sees_the_beats_and_labels_of_the_node(implementations):
    random = np.random.default_rng(5)
    samples = np.concatenate([stretch(kind, 250, 15, random) for kind in ("ecg", "noise", "ecg")])
    seconds = replay(detector(implementations["numba"], "rhythm", 250), np.pad(samples, (0, 3 * 250), "edge"))
    valid = [not beat & 1 for second in seconds for beat in second]
    assert shipped_network().valid(describe(samples, 250)[1]).tolist() == valid
    assert set(valid) == {False, True}


def test_the_generated_constants_are_current():
    assert not r_peak_constants.changes(), f"run: {r_peak_constants.COMMAND}"


def test_integers_are_derived_by_their_suffix():
    names = "REFRACTORY_TICKS", "T_WAVE_REACH_TICKS", "FAMOS_SHORTEST_RR_SAMPLES", "FLOOR_AFTER_POINTS"
    assert [r_peak_constants.integer(name) for name in names] == [205, 368, 36, 22]
    assert r_peak_constants.integer("FULL_CONTRAST_Q6") == 208
    assert r_peak_constants.integer("RHYTHM_MEMORY_LOG2") == 3


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("FLOOR_AFTER_S", 0.5, "OLD_POINTS"), ("SETTLED_S", 3.0, "HISTORY_WORDS"), ("RHYTHM_MEMORY", 6, "power of two")],
)
def test_a_constant_that_the_kernels_cannot_take_is_refused(monkeypatch, name, value, message):
    monkeypatch.setattr(ecg_constants, name, value)
    with pytest.raises(ValueError, match=message):
        r_peak_constants.changes()
