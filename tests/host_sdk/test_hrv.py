import numpy as np
import pandas as pd
import pytest

from epochlet._profiles.ecg import hrv
from epochlet._profiles.ecg.hrv_table import HrvPostProcessor


def tachogram(seconds=300, rr_s=0.9, lf=(0.1, 0.03), hf=(0.25, 0.02)):
    """Beat times whose intervals hold two sines, each given as (Hz, amplitude in seconds)."""
    times = [0.0]
    while times[-1] < seconds:
        end = times[-1] + rr_s
        for _ in range(8):
            end = times[-1] + rr_s + sum(size * np.sin(2 * np.pi * hz * end) for hz, size in (lf, hf))
        times.append(end)
    return np.array(times)


def measure(time_s, invalid=(), gaps=(), **rules):
    rr_s = np.diff(time_s, prepend=np.nan)
    rr_s[list(gaps)] = np.nan
    valid = np.ones(len(time_s), bool)
    valid[list(invalid)] = False
    return hrv.measure(time_s, rr_s, valid, hrv.Rules(**rules))


@pytest.mark.parametrize("rr_s", [0.5, 0.8, 1.0])
@pytest.mark.parametrize(("lf_hz", "hf_hz"), [(0.06, 0.18), (0.1, 0.25), (0.13, 0.35)])
def test_known_power_is_recovered(rr_s, lf_hz, hf_hz):
    result = measure(tachogram(300, rr_s, (lf_hz, 0.03), (hf_hz, 0.02)))
    assert [result["lf_ms2"], result["hf_ms2"], result["lf_hf"]] == pytest.approx([450, 200, 2.25], rel=0.02)


def test_agrees_with_sleepecg():
    features = pytest.importorskip("sleepecg.feature_extraction")
    time_s = tachogram() + np.random.default_rng(0).normal(0, 0.002, len(tachogram()))
    rr_s = np.diff(time_s)
    around = (time_s[1:], np.array([150]), 150, 160)
    theirs = features._hrv_timedomain_features(rr_s, *around)[0]
    theirs = dict(zip(features._FEATURE_GROUPS["hrv-time"], theirs, strict=True))
    ours = measure(time_s)
    assert [ours["hr_bpm"], ours["sd_hr_bpm"], ours["sdnn_ms"], ours["rmssd_ms"]] == pytest.approx(
        [theirs["meanHR"], theirs["stdHR"], 1000 * theirs["SDNN"], 1000 * theirs["RMSSD"]]
    )


def test_ectopic_missed_and_extra_beats_are_left_out():
    clean = tachogram()
    time_s = clean.copy()
    time_s[50] -= 0.35
    time_s = np.sort(np.r_[np.delete(time_s, 150), clean[250] + 0.3])
    expected, result = measure(clean), measure(time_s)
    assert expected["nn_count"] - result["nn_count"] == 6
    for name in hrv.MEASURES:
        assert result[name] == pytest.approx(expected[name], rel=0.05)
    assert measure(time_s, ectopic_fraction=0)["rmssd_ms"] > 2 * expected["rmssd_ms"]


def test_nothing_is_differenced_or_interpolated_across_a_gap():
    time_s = np.cumsum(np.r_[np.full(150, 0.9), np.full(150, 1.0)])
    result = measure(time_s, gaps=[150])
    assert [result["rmssd_ms"], result["lf_ms2"], result["hf_ms2"]] == pytest.approx([0, 0, 0], abs=1e-6)
    assert np.isnan(result["lf_hf"])
    assert measure(time_s)["lf_ms2"] > 1


@pytest.mark.parametrize(("seconds", "filled"), [(-1, 0), (8, 0), (20, 4), (60, 5), (120, 7)])
def test_too_little_data_leaves_cells_empty(seconds, filled):
    result = measure(tachogram(seconds))
    assert sum(not np.isnan(result[name]) for name in hrv.MEASURES) == filled


def test_mostly_noisy_beats_give_nothing_and_bigeminy_only_a_rate():
    assert np.isnan(measure(tachogram(), invalid=range(100, 300))["hr_bpm"])
    result = measure(np.cumsum([0.5, 1.1] * 200))
    assert result["hr_bpm"] == pytest.approx(75, rel=0.01)
    assert np.isnan(result["sdnn_ms"])


def test_the_band_is_a_setting():
    time_s = tachogram(rr_s=0.5, hf=(0.6, 0.02))
    assert measure(time_s)["hf_ms2"] < 2
    assert measure(time_s, hf_hz=(0.4, 1.5))["hf_ms2"] == pytest.approx(200, rel=0.05)


def test_the_table_is_the_same_in_pieces_and_memory_stays_bounded():
    time_s = tachogram(1499)
    beats = pd.DataFrame({"node": "a", "time_s": time_s, "rr_s": np.diff(time_s, prepend=np.nan), "quality": "ok"})
    stretches = pd.DataFrame({"node": "a", "time_s": np.arange(0, 1500, 30.0), "duration_s": 30.0, "quality": "ok"})
    stretches.loc[12, "quality"] = "noisy"
    stretches = stretches.drop(index=33)  # in a lost frame

    def finished(step_s):
        post_processor, pieces, most = HrvPostProcessor(300, (), hrv.Rules()), [], 0
        for start_s in range(0, 1500, step_s):
            for name, rows in ("beats", beats), ("ecg_quality", stretches):
                pieces += post_processor.feed(name, rows[rows["time_s"].between(start_s, start_s + step_s, "left")])
            most = max(most, len(post_processor._beats))
        return pd.concat(
            [rows for name, rows in [*pieces, *post_processor.close()] if name == "hrv"], ignore_index=True
        ), most

    (whole, _), (pieced, most) = finished(1500), finished(90)
    pd.testing.assert_frame_equal(whole, pieced)
    assert whole["quality"].tolist() == ["ok", "noisy", "ok", "gap", "ok"]
    assert most < 400
