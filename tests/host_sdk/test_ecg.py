"""The ecg profile from samples to tables. The synthetic ECG has known beats."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import epochlet
from benchmarks.heartbeats import pooled, score_record
from epochlet._engines import open_engine
from epochlet._engines.base import cut
from epochlet._profiles.ecg.hrv import MEASURES
from epochlet.api import prepare

pytestmark = pytest.mark.filterwarnings("ignore::epochlet.EpochletWarning")
RATE_HZ = 250
BOTH = pytest.mark.parametrize("job", [epochlet.run, epochlet.reference])


def beat_times(seconds, rr_s=0.8):
    times = 0.4 + np.cumsum(np.r_[0, rr_s * (1 + 0.04 * np.sin(np.arange(seconds / rr_s)))])
    return times[times < seconds - 0.2]


def ecg(beats_s, seconds, rate_hz=RATE_HZ, t_mv=0.3, t_sd_s=0.045, noise_mv=0.01):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    mv = noise_mv * np.random.default_rng(0).normal(size=len(time_s))
    squeeze = min(1, np.sqrt(np.median(np.diff(beats_s)) / 0.8)) if len(beats_s) > 1 else 1
    waves = [(0.12, -0.17 * squeeze, 0.025), (-0.1, -0.03, 0.008), (1, 0, 0.011), (-0.25, 0.03, 0.009)]
    for beat_s in beats_s:
        near = slice(max(0, int((beat_s - 0.4) * rate_hz)), int((beat_s + 0.6) * rate_hz))
        for height_mv, at_s, sd_s in [*waves, (t_mv, 0.26 * squeeze, t_sd_s * squeeze)]:
            mv[near] += height_mv * np.exp(-0.5 * ((time_s[near] - beat_s - at_s) / sd_s) ** 2)
    return mv


def tables(mv, rate_hz=RATE_HZ, job=epochlet.run, **settings):
    return job(mv, "ecg", rate_hz=rate_hz, units="mV", settings=settings)


def assert_beats(result, expected_s, after_s=0, before_s=np.inf, within_s=0.006):
    found_s = result["beats"]["time_s"].to_numpy()
    found_s, expected_s = (times[(times > after_s) & (times < before_s)] for times in (found_s, expected_s))
    np.testing.assert_allclose(found_s, expected_s, atol=within_s, rtol=0)


def seconds_marked(result, quality):
    stretches = result["ecg_quality"]
    return stretches["duration_s"][stretches["quality"] == quality].sum()


@BOTH
@pytest.mark.parametrize("method", ["rhythm", "famos"])
@pytest.mark.parametrize("rate_hz", [128, 250, 257, 360, 500, 1000])
def test_the_same_beats_at_any_rate_and_polarity(job, method, rate_hz):
    beats_s = beat_times(20.3)
    for sign in (1, -1):
        result = tables(sign * ecg(beats_s, 20.3, rate_hz), rate_hz, job, method=method)
        assert_beats(result, beats_s)
        assert set(result["beats"]["quality"]) == {"ok"}
        assert result["ecg_quality"]["duration_s"].sum() == pytest.approx(20.3, abs=0.01)


@pytest.mark.parametrize("bpm", [30, 45, 120, 180])
def test_slow_and_fast_hearts(bpm):
    beats_s = beat_times(40, 60 / bpm)
    result = tables(ecg(beats_s, 40))
    assert_beats(result, beats_s)
    assert result["hrv"]["hr_bpm"].item() == pytest.approx(bpm, rel=0.01)


@BOTH
@pytest.mark.parametrize("bpm", [200, 220, 235])
@pytest.mark.parametrize("onset_s", [0.4, 10], ids=["from the start", "suddenly"])
def test_every_beat_of_a_very_fast_heart_counts(job, bpm, onset_s):
    beats_s = np.r_[np.arange(0.4, onset_s - 0.1, 0.8), np.arange(onset_s, 39.8, 60 / bpm)]
    result = tables(ecg(beats_s, 40), job=job)
    assert_beats(result, beats_s)
    assert result["hrv"]["hr_bpm"].item() == pytest.approx(60 / np.diff(beats_s).mean(), rel=0.005)
    assert result["hrv"]["quality"].item() == "ok"


def test_a_heart_that_speeds_up_to_220_is_followed():
    beats_s = np.cumsum(60 / np.r_[np.linspace(100, 220, 60), np.full(60, 220)])
    assert_beats(tables(ecg(beats_s, beats_s[-1] + 0.2)), beats_s)


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
@pytest.mark.parametrize("mains_hz", [49.9, 60.1])
def test_hum_and_wander_larger_than_the_ecg(rate_hz, mains_hz):
    beats_s = beat_times(20)
    turns = 2 * np.pi * np.arange(20 * rate_hz) / rate_hz
    mv = ecg(beats_s, 20, rate_hz) + 2 * np.sin(mains_hz * turns) + 3 * np.sin(0.3 * turns)
    assert_beats(tables(mv, rate_hz), beats_s, after_s=0.2, before_s=19.9)


@BOTH
@pytest.mark.parametrize("start_s", [0, 20.3])
@pytest.mark.parametrize("level_mv", [0, 3])
def test_a_flat_line_is_marked_and_holds_no_beats(job, start_s, level_mv):
    beats_s, end_s = beat_times(90), start_s + 45
    mv = ecg(beats_s, 90)
    mv[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)] = level_mv
    result = tables(mv, job=job)
    assert_beats(result, beats_s[(beats_s < start_s) | (beats_s > end_s)])
    assert 44 <= seconds_marked(result, "flat") <= 45
    first = result["beats"].query("time_s > @end_s").iloc[0]
    assert first["quality"] == "flat"
    assert np.isnan(first["rr_s"])
    assert result["hrv"]["quality"].item() == "flat"


@pytest.mark.parametrize("at_s", [0.1, 0.9, 15])
@pytest.mark.parametrize("width", [1, 12])
def test_beats_return_after_a_spike_to_the_rail(at_s, width):
    beats_s = beat_times(30)
    counts = np.rint(200 * ecg(beats_s, 30))
    counts[round(at_s * RATE_HZ) :][:width] = 32767
    result = epochlet.run(counts, "ecg", rate_hz=RATE_HZ, units="counts")
    assert_beats(result, beats_s, after_s=at_s + 5)
    assert seconds_marked(result, "clipped") == 1


def test_beats_return_after_loud_noise():
    beats_s = beat_times(60)
    mv = ecg(beats_s, 60)
    mv[20 * RATE_HZ : 40 * RATE_HZ] = 20 * np.random.default_rng(0).normal(size=20 * RATE_HZ)
    assert_beats(tables(mv), beats_s, after_s=45)


@pytest.mark.parametrize("gain", [1 / 5, 5, 1 / 20, 20])
def test_beats_return_after_a_change_of_gain(gain):
    beats_s = beat_times(40)
    mv = ecg(beats_s, 40)
    mv[20 * RATE_HZ :] *= gain
    result = tables(mv)
    assert_beats(result, beats_s, before_s=19.9)
    assert_beats(result, beats_s, after_s=25 if gain >= 1 / 5 else 28)


@pytest.mark.parametrize("t_sd_s", [0.03, 0.045, 0.06])
@pytest.mark.parametrize("rr_s", [0.55, 0.8, 1.3])
def test_tall_t_waves_are_not_beats(t_sd_s, rr_s):
    beats_s = beat_times(30, rr_s)
    assert_beats(tables(ecg(beats_s, 30, t_mv=1.5, t_sd_s=t_sd_s)), beats_s, before_s=29.9)


def test_a_pause_is_not_filled_in_and_early_beats_are_kept():
    beats_s = np.sort(np.r_[beat_times(20), 25.5 + beat_times(14), beat_times(20)[10] + 0.38])
    assert_beats(tables(ecg(beats_s, 40, noise_mv=0.02)), beats_s)


@BOTH
@pytest.mark.parametrize("method", ["rhythm", "famos"])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_beats_give_valid_tables_and_no_hrv(job, method, count):
    beats_s = 1.0 + np.arange(count)
    result = tables(ecg(beats_s, 4, noise_mv=0), job=job, method=method)
    assert_beats(result, beats_s)
    assert list(result["beats"])[:4] == ["node", "time_s", "rr_s", "quality"]
    assert len(result["hrv"]) == 1
    assert result["hrv"][list(MEASURES)].isna().all(axis=None)


@BOTH
@pytest.mark.parametrize("method", ["rhythm", "famos"])
@pytest.mark.parametrize("kind", ["white", "drift", "hum 50", "hum 60", "hum and noise"])
def test_a_minute_without_a_heart_gives_no_heart_rate(job, method, kind):
    noise = np.random.default_rng(1).normal(size=60 * RATE_HZ)
    turns = 2 * np.pi * np.arange(len(noise)) / RATE_HZ
    mv = {
        "white": noise,
        "drift": np.cumsum(noise) / 20,
        "hum 50": np.sin(50 * turns),
        "hum 60": np.sin(60 * turns),
        "hum and noise": np.sin(50.1 * turns) + 0.02 * noise,
    }[kind]
    result = tables(mv, job=job, method=method)
    assert result["hrv"]["quality"].item() == "noisy"
    assert result["hrv"][list(MEASURES)].isna().all(axis=None)
    assert seconds_marked(result, "noisy") >= 50
    assert "ok" not in set(result["beats"]["quality"])


def test_a_noisy_minute_spoils_only_its_own_row():
    mv = ecg(beat_times(180), 180)
    mv[60 * RATE_HZ : 120 * RATE_HZ] = np.random.default_rng(2).normal(size=60 * RATE_HZ)
    rows = tables(mv, hrv_window_s=60)["hrv"]
    assert rows["quality"][:2].tolist() == ["ok", "noisy"]
    np.testing.assert_allclose(rows["hr_bpm"], [75, np.nan, 75], rtol=0.01)


@BOTH
@pytest.mark.parametrize("gap_s", [0.004, 3, 15.5])
def test_no_interval_spans_a_gap(job, gap_s):
    beats_s = beat_times(60)
    mv = ecg(beats_s, 60)
    start_s = beats_s[25] + 0.45
    mv[round(start_s * RATE_HZ) :][: round(gap_s * RATE_HZ)] = np.nan
    result = tables(mv, job=job)
    assert_beats(result, beats_s, before_s=start_s)
    assert_beats(result, beats_s, after_s=np.ceil(start_s + gap_s))
    beats = result["beats"]
    assert beats.index[beats["rr_s"].isna()].tolist() == [0, 26]
    assert result["hrv"]["quality"].tolist() == ["gap"] * (2 if gap_s > 10 else 1)
    np.testing.assert_allclose(result["hrv"]["hr_bpm"], 75, rtol=0.01)


@pytest.mark.parametrize("method", ["rhythm", "famos"])
def test_block_size_and_engine_never_change_the_stream(method):
    counts = np.rint(3000 * ecg(beat_times(11.5), 11.5))
    counts[1500:1900] = np.random.default_rng(0).choice([-32768, 32767], 400)
    counts[2200:2210] = np.nan
    replay = prepare(counts, "ecg", {"rate_hz": RATE_HZ, "units": "counts", "settings": {"method": method}})

    def stream(engine, rows):
        return b"".join(open_engine(engine).replay(replay.setup.node_config, cut(replay.counts(), rows)))

    expected = stream("host", 10_000)
    assert [stream("host", 1), stream("host", 251), stream("cortex-m0", 64)] == [expected] * 3
    pytest.importorskip("micropython_unix")
    assert stream("micropython", 64) == expected


def test_lost_frames_break_the_intervals_and_mark_the_row():
    replay = prepare(ecg(beat_times(120), 120), "ecg", {"rate_hz": RATE_HZ, "units": "mV"})
    frames = [frame for frame in b"".join(replay.stream(open_engine("host"))).split(b"\0") if frame]
    result = epochlet.decode(b"\0".join([b"", *frames[:9], *frames[10:], b""]), settings={"hrv_window_s": 60})
    assert result["beats"]["rr_s"].isna().sum() == 2
    assert result["beats"]["rr_s"].max() < 0.9
    assert result["hrv"]["quality"].tolist() == ["gap", "ok"]


def test_phases_can_be_given_when_running_or_when_decoding(tmp_path):
    beats_s = np.r_[beat_times(70, 1), 70 + beat_times(60, 0.6)]
    table = tmp_path / "phases.csv"
    table.write_text("name,start,end\nrest,0,70\nwalk,1:10,2:10\nall,0,130\nlate,500,600\n")
    options = {"rate_hz": RATE_HZ, "units": "mV"}
    with pytest.warns(epochlet.EpochletWarning, match="'late' runs from 500"):
        rows = epochlet.run(ecg(beats_s, 130), "ecg", settings={"phases": table}, out=tmp_path / "a", **options)["hrv"]
    by_name = rows.set_index("phase")
    np.testing.assert_allclose(by_name["hr_bpm"][["rest", "walk", "late"]], [60, 100, np.nan], rtol=0.01)
    assert by_name["quality"].to_dict() == {"rest": "ok", "all": "ok", "walk": "ok", "late": "gap"}

    epochlet.run(ecg(beats_s, 130), "ecg", out=tmp_path / "b", **options)
    pd.testing.assert_frame_equal(epochlet.decode(tmp_path / "b/stream.epl", settings={"phases": table})["hrv"], rows)
    with pytest.warns(epochlet.EpochletWarning) as said:
        epochlet.decode(tmp_path / "a/stream.epl", settings={"hrv_window_s": 65})
    assert any('settings={"phases": ""}' in str(warning.message) for warning in said)
    windows = epochlet.decode(tmp_path / "a/stream.epl", settings={"hrv_window_s": 65, "phases": ""})["hrv"]
    assert list(windows["time_s"]) == [0, 65]
    table.unlink()
    pd.testing.assert_frame_equal(epochlet.decode(tmp_path / "a/stream.epl")["hrv"], rows)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate_hz": 100}, "choose from 128 to 1000"),
        ({"method": "pan"}, "'rhythm' or 'famos'"),
        ({"hf_low_hz": 0.4}, "hf_low_hz must be below hf_high_hz"),
        ({"phases": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(epochlet.InputError, match=message):
        epochlet.run(np.zeros(500), "ecg", rate_hz=RATE_HZ, units="mV", settings=settings)


def test_validation_passes_and_notices_wrong_beats():
    replay = prepare(ecg(beat_times(60), 60), "ecg", {"rate_hz": RATE_HZ, "units": "mV"})
    node, reference = replay.tables(open_engine("host")), replay.reference()

    def failed(**changes):
        return [
            check.feature for check in replay.setup.profiles[0].checks(node | changes, reference) if not check.passed
        ]

    beats = node["beats"]
    assert failed() == []
    assert failed(beats=beats.drop(index=30)) == ["r_peak"]
    assert failed(beats=beats.assign(time_s=beats["time_s"] + 0.02)) == ["r_peak_time"]
    assert failed(hrv=node["hrv"].assign(hr_bpm=80.0)) == ["hr_bpm"]


def test_accuracy_on_the_hardest_public_records(data):
    """These hold nearly all of the errors: an F1 of 99.6 over the 22 records would allow 408."""
    records = ["108", "116", "201", "203", "208"]
    rows = [row for name in records for row in score_record(data / f"mitdb/{name}.hea", 0, None, ["epochlet"])]
    gross = pooled(pd.DataFrame(rows))
    assert gross["false"] + gross["missed"] <= 130
    assert gross["median RR error, ms"] <= 4
    assert pooled(pd.DataFrame(score_record(data / "nstdb/118e06.hea", 0, None, ["epochlet"])))["F1"] >= 97


@pytest.mark.parametrize("method", ["rhythm", "famos"])
def test_a_real_ecg_validates(data, method):
    mv = wfdb.rdrecord(str(data / "mitdb/101"), channels=[0], sampto=300 * 360).p_signal
    assert epochlet.validate(mv, "ecg", rate_hz=360, units="mV", settings={"method": method})["passed"].all()


def test_a_real_recording_of_hum_gives_no_heart_rate(data):
    rows = epochlet.run(data / "formats/faros_testfile_read.EDF", "ecg")["hrv"]
    assert rows["quality"].item() != "ok"
    assert rows["hr_bpm"].isna().all()
