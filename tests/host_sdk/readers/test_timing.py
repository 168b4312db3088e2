"""Time stamps and resampling, on synthetic signals whose true value is known at every instant."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epochlet._readers import Need, from_array
from epochlet._readers.clock import Clock
from epochlet._readers.resampling import resample
from epochlet._readers.timeline import follow_clock
from epochlet.errors import InputError

HEADER = "time_s,x_g,y_g,z_g"


def tremor(times_s, hz=5.0):
    wave = 0.1 * np.sin(2 * np.pi * hz * times_s)
    return np.column_stack([wave, -wave, 1 + wave])


def amplitude(samples, hz=5.0):
    return 2 * abs(np.mean(samples[:, 0] * np.exp(-2j * np.pi * hz * np.arange(len(samples)) / 100)))


@pytest.mark.parametrize("decimals", [2, 3, 6])
def test_tremor_at_97_4_hz_keeps_frequency_and_amplitude(read, table, decimals):
    times_s = np.arange(1948) / 97.4
    result = read(table(HEADER, times_s.round(decimals), tremor(times_s)), to_hz=100)
    assert result.recording.rate_hz == 97.4
    # With two decimals, the stamps are also those of 100 Hz with every 38th row lost.
    assert "could also be 100 Hz" in result.warnings if decimals == 2 else not result.warnings
    assert np.abs(result.samples - tremor(np.arange(2000) / 100))[5:-5].max() < 2e-4


@pytest.mark.parametrize("rate_hz", [25, 32, 40, 102.4, 128, 1000])
@pytest.mark.parametrize("hz", [1, 5, 10])
def test_resampling_is_true_to_the_signal(read, table, rate_hz, hz):
    times_s = np.arange(round(10 * rate_hz)) / rate_hz
    samples = read(table("x_g,y_g,z_g", tremor(times_s, hz)), rate_hz=rate_hz, to_hz=100).samples
    assert len(samples) == 1000
    assert np.abs(samples - tremor(np.arange(1000) / 100, hz))[100:-100].max() < 1e-4


@pytest.mark.parametrize(("rate_hz", "hz"), [(128, 55), (200, 95), (1000, 105), (1000, 395)])
def test_vibration_above_half_the_new_rate_does_not_alias(rate_hz, hz):
    vibration = tremor(np.arange(10 * rate_hz) / rate_hz, hz)
    recording = from_array(vibration, [Need("acceleration", 3)], rate_hz=rate_hz, units="g")
    assert np.abs(np.concatenate(list(recording.blocks(100)))[50:-50, 0]).max() < 1e-4


@pytest.mark.parametrize("kind", ["jitter", "random steps", "drift", "coarse timer"])
def test_uneven_sampling_keeps_the_amplitude(read, table, kind):
    rng, rows = np.random.default_rng(2), np.arange(3000)
    times_s = {
        "jitter": rows / 97.4 + rng.uniform(-0.004, 0.004, 3000),
        "random steps": np.cumsum(rng.uniform(0.005, 0.016, 3000)),
        "drift": np.cumsum(1 / np.linspace(96, 103, 3000)),
        "coarse timer": rows / 50,
    }[kind]
    times_s -= times_s[0]
    stamps_s = times_s // (1 / 64) / 64 if kind == "coarse timer" else times_s
    result = read(table(HEADER, stamps_s.round(6), tremor(times_s)), to_hz=100)
    assert not result.missing
    assert amplitude(result.samples[:2000]) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("rate_hz", "decimals"), [(100, 2), (128, 2), (128, 3), (360, 3), (102.4, 3), (75, 2), (250, 2), (50, 0), (30, 3)]
)
def test_rounded_stamps_of_a_steady_clock_leave_the_values_untouched(read, table, rate_hz, decimals):
    values = np.random.default_rng(3).normal([0, 0, 1], 0.1, (2000, 3)).round(4)
    result = read(table(HEADER, (1.7e9 + 0.3 + np.arange(2000) / rate_hz).round(decimals), values))
    assert result.recording.rate_hz == rate_hz
    assert np.array_equal(result.samples, values)
    assert not result.warnings


@pytest.mark.parametrize("spacing_s", [0, 0.0002])
def test_packets_stamped_on_arrival_are_spread_out(read, table, spacing_s):
    rows = np.arange(3000)
    late_s = np.random.default_rng(4).uniform(0, 0.008, 600)[rows // 5]
    stamps_s = rows // 5 * 0.05 + late_s + rows % 5 * spacing_s
    result = read(table(HEADER, stamps_s.round(5), tremor(rows / 100)), to_hz=100)
    assert result.recording.rate_hz == pytest.approx(100, rel=1e-3)
    assert not result.missing
    assert amplitude(result.samples[:2000]) == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize("origin_s", [0, 1.7e9])
@pytest.mark.parametrize("row", [0, 1, 5, 200, 398, 399])
@pytest.mark.parametrize("fault", ["zero", "repeated", "early", "far ahead", "empty"])
def test_one_bad_stamp_is_neither_a_gap_nor_a_wrap(read, table, wrist, origin_s, row, fault):
    stamps_s = (origin_s + np.arange(400) / 100).round(2)
    stamps_s[row] = {
        "zero": 0,
        "repeated": stamps_s[max(row - 1, 0)],
        "early": stamps_s[row] - 0.05 * bool(row),
        "far ahead": stamps_s[row] + 1e6,
        "empty": np.nan,
    }[fault]
    assert np.array_equal(read(table(HEADER, stamps_s, wrist), to_hz=100).samples, wrist)


def test_a_row_written_twice_is_dropped_and_reported(read, table, wrist):
    rows = np.insert(np.arange(400), 100, 100)
    result = read(table(HEADER, rows / 100, wrist[rows]))
    assert np.array_equal(result.samples, wrist)
    assert "data row 102" in result.warnings


@pytest.mark.parametrize(
    "lost", [[1], [200], [398], [100, 102], list(range(50, 350)), [7, 30, 31, 95, 180, 201, 290, 333]]
)
def test_lost_rows_are_gaps_and_the_rest_is_unharmed(read, table, wrist, lost):
    kept = np.delete(np.arange(400), lost)
    result = read(table(HEADER, kept / 100, wrist[kept]), to_hz=100)
    assert result.missing == lost
    assert np.array_equal(result.samples[kept], wrist[kept])


def test_regular_loss_is_not_taken_for_rounding_where_the_stamps_can_tell(read, table, wrist):
    lost = list(range(10, 400, 20))
    kept = np.delete(np.arange(400), lost)
    assert read(table(HEADER, kept / 50, wrist[kept])).missing == lost


def test_heavy_random_loss_is_not_taken_for_a_slower_clock(read, table, wrist):
    kept = np.flatnonzero((np.random.default_rng(5).random(400) > 0.2) | (np.arange(400) % 399 == 0))
    result = read(table(HEADER, kept / 100, wrist[kept]))
    assert result.recording.rate_hz == 100
    assert len(result.missing) == 400 - len(kept)


@pytest.mark.parametrize("rate_hz", [25, 97.4, 1000])
def test_resampling_neither_fills_a_gap_nor_rings_across_it(read, table, rate_hz):
    times_s = np.arange(round(4 * rate_hz)) / rate_hz
    values = np.where(times_s[:, None] < 2, [1.0, 0, 0], [0, 0, 1.0])
    values[np.argmax(times_s >= 2)] = np.nan
    result = read(table(HEADER, times_s, values), to_hz=100)
    assert 1 <= len(result.missing) <= 200 / rate_hz + 1
    assert np.allclose(result.samples[: result.missing[0]], [1, 0, 0])
    assert np.allclose(result.samples[result.missing[-1] + 1 :], [0, 0, 1])


def test_a_clock_that_restarts_is_reported_and_no_row_is_lost(read, table, wrist):
    result = read(table(HEADER, np.arange(400) % 250 / 100, wrist))
    assert result.missing == [250]
    assert np.array_equal(np.delete(result.samples, 250, axis=0), wrist)
    assert "clock goes back" in result.warnings


@pytest.mark.parametrize(
    ("name", "step", "wrap", "rate_hz"),
    [
        ("PacketCounter", 1, 1 << 16, 100),
        ("seq", 1, 256, 100),
        ("time_ms", 10, 1 << 30, None),
        ("micros", 10_000, 1 << 32, None),
    ],
)
def test_counters_wrap_without_a_jump_and_show_gaps(read, table, wrist, name, step, wrap, rate_hz):
    kept = np.delete(np.arange(400), [150, 151])
    result = read(table(f"{name},x_g,y_g,z_g", (kept - 100) * step % wrap, wrist[kept]), rate_hz=rate_hz)
    assert result.missing == [150, 151]
    assert np.array_equal(result.samples[kept], wrist[kept])


@pytest.mark.parametrize(("name", "step"), [("sample", 1), ("time", 1), ("time", 10), ("", 1)])
def test_a_count_in_no_known_unit_needs_the_rate(read, table, wrist, name, step):
    text = table(f"{name},x_g,y_g,z_g", np.arange(400) * step, wrist)
    with pytest.raises(InputError, match="--rate"):
        read(text)
    assert np.array_equal(read(text, rate_hz=100).samples, wrist)


def test_stamps_outrank_a_nominal_rate_but_not_a_contrary_one(read, table, wrist):
    text = table(HEADER, np.arange(400) / 97.4, wrist)
    assert read(text, rate_hz=100).recording.rate_hz == 97.4
    overruled = read(text, rate_hz=50)
    assert overruled.recording.rate_hz == 50
    assert "97.4 Hz" in overruled.warnings


@pytest.mark.parametrize(
    ("stamps_s", "cause"),
    [
        (np.arange(400)[::-1] / 100, "do not advance"),
        (np.zeros(400), "do not advance"),
        (np.arange(400) // 300 * 60, "too coarse"),
        (np.arange(400) / 100 + (np.arange(400) > 200) * 1e9, "limit for a gap"),
        (np.arange(400) / 1e6, "100000 Hz"),
        (np.arange(400) * 60.0, "epoch counts"),
    ],
)
def test_impossible_stamps_are_refused(read, table, wrist, stamps_s, cause):
    with pytest.raises(InputError, match=cause):
        read(table(HEADER, stamps_s, wrist))


def test_a_recording_of_many_blocks_stays_on_its_grid():
    values = np.random.default_rng(6).normal([0, 0, 1], 0.1, (300_000, 3))
    frame = pd.DataFrame(values, columns=list("xyz")).assign(time_s=(np.arange(300_000) / 128).round(3))
    recording = from_array(frame.drop(range(65_530, 65_540)), [Need("acceleration", 3)], rate_hz=None, units="g")
    values[65_530:65_540] = np.nan
    assert np.array_equal(np.concatenate(list(recording.blocks())), values, equal_nan=True)


@given(
    cuts=st.lists(st.integers(1, 2999), max_size=8, unique=True),
    faults=st.lists(st.tuples(st.integers(0, 2999), st.sampled_from([0, np.nan, 7.0, 1e5])), max_size=5),
    to_hz=st.sampled_from([30, 100, 250]),
    steady=st.booleans(),
)
def test_how_a_file_is_cut_into_chunks_never_matters(cuts, faults, to_hz, steady):
    times_s = np.arange(3000) / 97.4 + (np.arange(3000) > 1500) * 2
    values = tremor(times_s)
    for row, stamp_s in faults:
        times_s[row] = stamp_s

    def through(cuts):
        chunks = zip(np.split(times_s.copy(), cuts), np.split(values, cuts), strict=True)
        timed = follow_clock("x", chunks, Clock(97.4, 0.005, 0.001 if steady else None), lambda _: None)
        return np.concatenate(list(resample(timed, 97.4, to_hz, [None] * 3)))

    assert np.allclose(through(sorted(cuts)), through([]), atol=1e-5, equal_nan=True)
