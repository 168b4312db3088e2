from array import array

import numpy as np
import pytest

from epochlet._references import tremor_daily as reference

TIME_S = np.arange(640) / 100


def spectrum_of(spectrum, window):
    for axis in range(3):
        spectrum.add(axis, array("i", window[:, axis].astype(int)))
    spectrum.finish()
    return np.sqrt(np.array(spectrum.powers) * 4.0**spectrum.shift / 3) / len(window)


@pytest.mark.parametrize("count", [64, 256, 2560])
def test_the_largest_signals_keep_their_spectrum(checked, count):
    angles = 2 * np.pi * np.arange(count)[:, None] / count * [1, 12, 25] + 1
    window = np.where(np.sin(angles) > 0, 32767, -32768)
    amplitudes = spectrum_of(checked("fixed_point._low_spectrum").LowSpectrum(count), window)
    wanted = np.linalg.norm(reference.spectrum(window.astype(float)), axis=1)
    assert np.abs(amplitudes - wanted).max() < 0.002 * wanted.max()


@pytest.mark.parametrize("size", [300, 12000])
def test_each_feature_follows_its_definition(checked, size):
    random = np.random.default_rng(size)
    phase = 2 * np.pi * (4.4 * TIME_S + 0.05 * TIME_S**2)
    shake = np.sin(phase[:, None] + [0, 1, 2]) * [1, 0.6, 0.3] + 0.5 * random.normal(size=(640, 3))
    samples = np.clip(np.rint(size * shake + [4000, -4000, 0]), -32768, 32767)
    spectrum = checked("fixed_point._low_spectrum").LowSpectrum(256)
    level_q8 = round(-256 * np.log2(3 * 256**2))
    features, run = checked("fixed_point._tremor_features").TremorFeatures(spectrum, level_q8), reference.Run()
    bounds = np.tile([*[0.03] * 10, 0.2, 0.2, 0.01, 0.2, 0.02, 0.02, 0.01], 2)
    for start in range(0, 385, 128):
        spectrum_of(spectrum, samples[start : start + 256])
        features.update()
        values, wanted = np.array(features.values), run.features(reference.spectrum(samples[start : start + 256]))
        undefined = values == checked("fixed_point._trees").UNDEFINED
        assert (undefined == np.isnan(wanted)).all() and undefined.sum() == (0 if start else 8)
        assert (np.abs(values / 256 - wanted) < bounds)[~undefined].all()


def test_an_empty_spectrum_divides_by_nothing(checked):
    spectrum = checked("fixed_point._low_spectrum").LowSpectrum(64)
    assert not spectrum_of(spectrum, np.full((64, 3), -32768)).any()
    features = checked("fixed_point._tremor_features").TremorFeatures(spectrum, 0)
    features.update()
    assert not any(features.values[:12])


def test_logarithms_are_rounded(checked):
    values = [1, 2, 3, 1000, 16383, 32768, 123456789, 2**30 - 1]
    logarithms = array("i", values)
    checked("fixed_point._tremor_features").take_logarithms(logarithms, 0, len(values) - 1)
    assert np.abs(np.array(logarithms) - 256 * np.log2(values)).max() < 0.6
