import numpy as np
import pandas as pd
import pytest
from scipy import signal as dsp

import epochlet
from epochlet._references import emg_bank as reference

EIGHT = {"rate_hz": 200, "channels": list(range(8))}


def noise(rows, channels=2, size=20, seed=0):
    white = np.random.default_rng(seed).normal(size=(rows, channels))
    return np.rint(size * dsp.lfilter([1], [1, -0.5, 0.3], white, axis=0) - 1)


def with_accelerometer(emg):
    time_s = np.arange(len(emg)) / 200
    table = pd.DataFrame(emg).add_prefix("emg")
    for axis, hz in zip("xyz", (2, 5, 9), strict=True):
        table[f"acc_{axis}_g"] = 0.58 + 0.1 * np.sin(2 * np.pi * hz * time_s)
    return table


def test_198_features_of_eight_channels_and_three_axes():
    recording = with_accelerometer(noise(1000, 8))
    tables = epochlet.run(recording, "emg-bank", rate_hz=200)
    emg, axes = tables["emg_features"][reference.EMG_COLUMNS], tables["emg_acceleration"][["mnf_hz", "mdf_hz"]]
    assert emg.notna().sum().sum() + axes.notna().sum().sum() == 198
    assert axes.to_numpy() == pytest.approx(np.array([[2, 2], [5, 5], [9, 9]]), abs=0.01)
    assert epochlet.validate(recording, "emg-bank", rate_hz=200)["passed"].all()


@pytest.mark.parametrize("window_s", [0.1, 1, 4.9, 4.985, 10.24])
def test_any_length_of_window(window_s):
    checks = epochlet.validate(noise(2100), "emg-bank", rate_hz=200, settings={"window_s": window_s})
    assert checks["passed"].all() and checks["compared"].all()


def test_samples_that_are_not_whole_counts():
    millivolts = np.random.default_rng(1).normal(size=(4000, 2)) * np.repeat([0.01, 0.3], 2000)[:, None]
    assert epochlet.validate(millivolts, "emg-bank", rate_hz=200, units="mV")["passed"].all()
    in_mv = epochlet.run(millivolts, "emg-bank", rate_hz=200, units="mV")["emg_features"]
    in_uv = epochlet.run(1000 * millivolts, "emg-bank", rate_hz=200, units="uV")["emg_features"]
    assert in_uv["rms"].to_numpy() == pytest.approx(1000 * in_mv["rms"], rel=1e-3)
    assert in_uv["wamp"].to_numpy() == pytest.approx(in_mv["wamp"], abs=1)


def test_rails_constants_tones_and_gaps():
    time = np.arange(2000)
    samples = np.column_stack(
        [np.where(time % 2, 32767, -32768), np.full(2000, -7), np.rint(20000 * np.sin(2 * np.pi * 30 * time / 200))]
    ).astype(float)
    samples[1500] = np.nan
    with pytest.warns(epochlet.EpochletWarning):
        table = epochlet.run(samples, "emg-bank", rate_hz=200)["emg_features"]
    rails, constant, tone = (table.iloc[row] for row in range(3))
    assert list(table["quality"]) == ["clipped", "flat", "ok", "gap", "gap", "gap"]
    assert (rails["zc"], rails["wl"], rails["mdf_high"]) == (999, 999 * 65535, 100)
    assert rails["energy_high"] == pytest.approx(1000 * 32767.5**2, rel=1e-3)
    assert (constant["rms"], constant["var"], constant["energy_mid"]) == (7, 0, 0)
    assert constant[["ar1", "mnf_low", "mdf_mid", "dispersion_high"]].isna().all()
    assert tone["mnf_mid"] == pytest.approx(30) and tone["dispersion_mid"] < 0.01 and np.isnan(tone["mnf_low"])
    assert table.iloc[3:][reference.EMG_COLUMNS].isna().all(axis=None)


@pytest.mark.parametrize("kind", reference.COLUMNS)
def test_one_type_of_feature_alone(kind):
    everything = epochlet.run(noise(1000), "emg-bank", rate_hz=200)["emg_features"]
    alone = epochlet.run(noise(1000), "emg-bank", rate_hz=200, settings={"features": kind})["emg_features"]
    columns = list(reference.COLUMNS[kind])
    assert list(alone[reference.EMG_COLUMNS].dropna(axis=1)) == columns
    assert alone[columns].equals(everything[columns])


def test_thresholds_bands_and_overlap():
    settings = {"zc_threshold": 9, "ssc_threshold": 20, "wamp_threshold": 5, "band_edges_hz": "5,10,30,60", "hop_s": 1}
    assert epochlet.validate(noise(1600), "emg-bank", rate_hz=200, settings=settings)["passed"].all()
    with pytest.raises(epochlet.InputError, match="band_edges_hz must rise"):
        epochlet.run(noise(1000), "emg-bank", rate_hz=200, settings={"band_edges_hz": "0,50,20,100"})


def test_assembly_sends_the_same_bytes():
    recording = with_accelerometer(noise(200, 1))
    checks = epochlet.validate(recording, "emg-bank", rate_hz=200, engine="cortex-m0", settings={"window_s": 0.5})
    assert checks["passed"].all() and "stream" in set(checks["feature"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_reference_agrees_with_tsfel_statsmodels_and_scipy():
    tsfel = pytest.importorskip("tsfel")
    from statsmodels.regression.linear_model import yule_walker

    x = noise(1000, 1)[:, 0] + 0.5  # TSFEL counts touching zero as a crossing
    ours = epochlet.reference(x[:, None], "emg-bank", rate_hz=200)["emg_features"].iloc[0]
    theirs = {
        "zc": tsfel.zero_cross(x),
        "wl": tsfel.sum_abs_diff(x),
        "ssc": tsfel.positive_turning(x) + tsfel.negative_turning(x),
        "rms": tsfel.rms(x),
        "var": tsfel.calc_var(x),
        **dict(zip(reference.COLUMNS["ar"], yule_walker(x, 4, method="mle")[0], strict=True)),
    }
    hz, density = dsp.periodogram(x, 200)
    for band, bins in zip(reference.BANDS, (slice(1, 100), slice(100, 250), slice(250, 501)), strict=True):
        theirs[f"energy_{band}"] = 200 * density[bins].sum()
        theirs[f"mnf_{band}"] = np.average(hz[bins], weights=density[bins])
        theirs[f"mdf_{band}"] = float(np.quantile(hz[bins], 0.5, weights=density[bins], method="inverted_cdf"))
        theirs[f"dispersion_{band}"] = np.sqrt(np.cov(hz[bins], aweights=density[bins], ddof=0))
    assert ours[list(theirs)].to_dict() == pytest.approx(theirs, rel=1e-9)


def test_a_myo_recording_is_within_every_bound(data):
    checks = epochlet.validate(data / "myo/continuous/12345-1/7.txt", "emg-bank", **EIGHT)
    assert checks["passed"].all() and (checks["compared"] > 40).all() and not checks["allowed"].any()
