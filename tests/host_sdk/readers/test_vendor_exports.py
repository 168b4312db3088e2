"""Makers' text layouts, and the kinds of table that they stand for. All samples are synthetic."""

import json
from datetime import UTC, datetime, timedelta
from itertools import zip_longest

import numpy as np
import pytest

import epochlet
from epochlet._readers import Need
from epochlet._readers.survey import survey
from epochlet.errors import InputError

AXES, LEAD, MUSCLES = Need("acceleration", 3), Need("ecg", 1), Need("emg")


def lines(*columns, delimiter=",", fill=""):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip_longest(*columns, fillvalue=fill))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, count).round(4)


def sway(count, rate_hz):
    """Three axes that sway at 1 Hz."""
    wave = 0.1 * np.sin(2 * np.pi * np.arange(count) / rate_hz)
    return np.column_stack([wave, wave / 2, 1 + wave]).round(5)


# Signals with their own times, rates and lengths


@pytest.mark.parametrize("fill", ["", " ", "NaN", "0"])
@pytest.mark.parametrize("time", ["X[s]", "X [s]", "time_s"])
def test_each_signal_has_its_own_time_column(read, time, fill):
    emg, axes, slow_s = noise(2000), sway(400, 40), np.arange(400) / 40
    names = ["EMG 1: EMG 1 [V]", *(f"EMG 1: ACC.{axis} 1 [g]" for axis in "XYZ")]
    columns = [np.arange(2000) / 200, emg, *(part for axis in axes.T for part in (slow_s, axis))]
    text = ",".join(f"{time},{name}" for name in names) + "\n" + lines(*columns, fill=fill)
    result = read(text)
    assert (result.recording.rate_hz, result.warnings) == (40, "")
    assert np.array_equal(result.samples, axes)
    both = read(text, MUSCLES, AXES)
    assert np.array_equal(both.samples[:, 0], emg)
    assert np.abs(both.samples[:, 1:] - sway(2000, 200))[50:-50].max() < 1e-3


def test_a_sway_beside_a_faster_signal_is_no_tremor(tmp_path):
    columns = [np.arange(4000) / 200, noise(4000), np.arange(800) / 40, *sway(800, 40).T]
    (tmp_path / "a.csv").write_text("t_emg,emg_mV,t_acc,x_g,y_g,z_g\n" + lines(*columns))
    tremor = epochlet.run(tmp_path / "a.csv", "tremor")["tremor"]
    assert len(tremor) > 3
    assert not tremor["tremor"].any()


@pytest.mark.parametrize("order", [(0, 2, 1, 3), (1, 0, 3, 2)], ids=["times first", "times last"])
def test_time_columns_may_stand_elsewhere(read, order):
    names, columns = ["time_emg", "emg_mV", "time_ecg", "ecg_mV"], [np.arange(900) / 300, noise(900)]
    columns += [np.arange(300) / 100, noise(300, 1)]
    text = ",".join(names[n] for n in order) + "\n" + lines(*(columns[n] for n in order))
    text = "# Sampling rate: 300 Hz\n" + text
    assert (read(text, MUSCLES).recording.rate_hz, read(text, LEAD).recording.rate_hz) == (300, 100)


@pytest.mark.parametrize(("names", "per_s", "rate_hz"), [("", 1, None), ("time,a,time,b\n", 1000, 100)])
def test_time_columns_without_a_name_or_a_unit(read, names, per_s, rate_hz):
    columns = [np.arange(2000) * per_s / 1000, noise(2000), np.arange(200) * per_s / 100, noise(200, 1)]
    result = read(names + lines(*columns), MUSCLES, channels=[1], rate_hz=rate_hz)
    assert result.recording.rate_hz == 100
    assert np.array_equal(result.samples[:, 0], noise(200, 1))


def test_a_signal_that_starts_later_keeps_its_place(read):
    columns = [np.arange(1000) / 100, noise(1000), 2 + np.arange(400) / 50, noise(400)]
    result = read("time_s,emg_mV,time_s,ecg_mV\n" + lines(*columns), MUSCLES, LEAD)
    assert (result.missing, len(result.samples)) == (list(range(200)), 1000)


TRIGNO = "Application:, Trigno Discover ({})\nDate/Time:, 5/21/2024 9:03:20 AM\nCollection Length (seconds):, 1.35\n"


@pytest.mark.parametrize("version", ["1.4.2", "1.5.0", "1.6.4", "2.1.0"])
@pytest.mark.parametrize("locale", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_trigno_discover(read, version, locale):
    emg, axes = noise(1700), sway(200, 148)
    names, rates_hz = ["EMG 1", "ACC X", "ACC Y", "ACC Z"], [17 / 0.0135, *[2 / 0.0135] * 3]
    columns, extra = [emg, *axes.T], []
    if version == "1.4.2":
        rows = [[f"{name} ({rate_hz:.0f}Hz)" for name, rate_hz in zip(names, rates_hz, strict=True)]]
    else:
        rows = [[f"{names[0]} (mV)", *(f"{name} (G)" for name in names[1:])], [f"{hz:.4f} Hz" for hz in rates_hz]]
    if version > "1.6":
        times = [f"{name} Time Series (s)" for name in names]
        rows = [
            [c for pair in zip(a, b, strict=True) for c in pair] for a, b in ((times, rows[0]), ([""] * 4, rows[1]))
        ]
        pairs = zip(columns, rates_hz, strict=True)
        columns = [part for values, hz in pairs for part in ((np.arange(len(values)) / hz).round(7), values)]
    if version == "2.1.0":
        rows.append([*(cell for hz in rates_hz for cell in ("", f"{1 / hz:.6f} s")), "", "Type", "Time (s)"])
        extra = [[""], ["General"], [0.5]]
    header = TRIGNO.format(version) + "Sensor 1 (7)\nsensor mode: 55\n" + "".join(", ".join(r) + "\n" for r in rows)
    result = read(locale(header + lines(*columns, *extra, delimiter=", ")), MUSCLES, AXES)
    assert [channel.rate_hz for channel in result.recording.channels] == pytest.approx(rates_hz, rel=1e-5)
    assert [channel.unit for channel in result.recording.channels] == ["mV", "g", "g", "g"]
    assert np.allclose(result.samples[:, 0], emg, atol=1e-3)
    assert (result.missing, result.warnings) == ([], "")
    assert result.recording.start == datetime(2024, 5, 21, 9, 3, 20)


@pytest.mark.parametrize("ending", ["\t", ""], ids=["empty cells", "short rows"])
@pytest.mark.parametrize("count", [6000])
def test_each_channel_has_its_own_length(tmp_path, ending, count):
    values = np.random.default_rng(0).integers(-2000, 2000, (2, count))
    text = lines(values[0], values[1, :300], delimiter="\t").replace("\t\n", ending + "\n")
    (tmp_path / "a.txt").write_text(text)
    found = survey(tmp_path / "a.txt", 100)
    assert [(channel.samples, channel.duration_s) for channel in found.channels] == [(count, count / 100), (300, 3)]
    assert (found.samples, found.missing_samples) == (count, 0)


# Fillers and optional cells


@pytest.mark.parametrize("title", ["%OpenBCI Raw EEG Data\n", ""])
def test_rows_of_zeros_between_an_accelerometers_samples_are_no_motion(read, wrist, title):
    axes = np.zeros((4000, 3))
    axes[::10] = wrist
    stamps = [f"07:30:{row / 250:06.3f}" for row in range(4000)]
    text = f"{title}%Sample Rate = 250.0 Hz\n" + lines(
        np.arange(4000) % 256, noise(4000), *axes.T, stamps, delimiter=", "
    )
    result = read(text, channels=[1, 2, 3], units="g")
    assert (result.recording.rate_hz, result.warnings) == (25, "")
    assert np.array_equal(result.samples, wrist)
    assert np.array_equal(read(text, MUSCLES, channels=[0]).samples[:, 0], noise(4000))


def test_a_slow_signal_may_skip_a_reading_but_a_longer_loss_is_a_gap(read):
    cells = np.full((4000, 3), "", object)
    cells[::10] = sway(400, 25)
    cells[500], cells[2000:2100] = "", ""
    result = read("emg,x_g,y_g,z_g\n" + lines(noise(4000), *cells.T), rate_hz=250)
    assert result.missing == list(range(200, 210))
    assert np.nanmax(np.abs(result.samples - sway(400, 25))) < 0.01
    assert "across up to 2 absent samples" in result.warnings


def test_two_sensors_that_take_turns_under_one_time_column(read, wrist):
    cells = np.full((800, 6), "", object)
    cells[::2, :3], cells[1::2, 3:] = wrist, 5.0
    result = read("time_s,x_g,y_g,z_g,gyro_x,gyro_y,gyro_z\n" + lines(np.arange(800) / 100, *cells.T))
    assert result.recording.rate_hz == 50
    assert np.array_equal(result.samples, wrist)


def test_a_still_sensor_without_gravity_keeps_its_zeros(read):
    axes = np.random.default_rng(0).choice([0, 0, 0, 0, 0, 1, -1], (900, 3)) / 256
    assert np.array_equal(read("x_g,y_g,z_g\n" + lines(*axes.T), rate_hz=50).samples, axes)


def test_a_mean_far_from_both_1_g_and_0_gets_a_warning(read):
    axes = np.outer(np.arange(1000) % 50 < 12, [0, 0, 1])
    assert "averages 0.24 g" in read("x_g,y_g,z_g\n" + lines(*axes.T), rate_hz=100).warnings


@pytest.mark.parametrize("first", [0, 50, 9000])
def test_optional_cells_at_the_end_of_some_rows(read, first):
    ecg = noise(9500)
    rows = [f"{1_714_548_600 * 10**9 + row * 10**9 // 130},{value}" for row, value in enumerate(ecg)]
    for row in range(first, 9500, 108):
        rows[row] += ",72,833" + ",840" * (row % 5 == 0)
    result = read("time,ecg,hr,rr\n" + "\n".join(rows), LEAD, units="mV")
    assert (result.recording.rate_hz, result.warnings) == (130, "")
    assert np.array_equal(result.samples[:, 0], ecg)


# What is a clock


def opensignals(counter, values, bits):
    device = {"sensor": ["ECGBIT"], "column": ["nSeq", "I1", "A2"], "sampling rate": 1000, "resolution": bits}
    header = json.dumps({"00:01": device | {"date": "2024-5-1", "time": "7:30:0.0"}})
    return f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n" + lines(
        counter, np.zeros(len(counter), int), values, [], delimiter="\t"
    )


@pytest.mark.parametrize(("wrap", "bits"), [(16, [4, 1, 10]), (1 << 16, [10])])
def test_opensignals(read, wrap, bits):
    counts, kept = np.random.default_rng(0).integers(400, 600, 3000), np.delete(np.arange(3000), [1502, 1503, 1504])
    result = read(opensignals(kept % wrap, counts[kept], bits), LEAD)
    assert (result.recording.rate_hz, result.recording.start) == (1000, datetime(2024, 5, 1, 7, 30))
    assert (result.missing, result.warnings) == ([1502, 1503, 1504], "")
    assert np.array_equal(result.samples[kept, 0], counts[kept])
    assert result.recording.channels[0].limits == (0, 1023)


@pytest.mark.parametrize(
    ("name", "turn"), [("", 16), ("n", 100), ("seq", 4), ("Sub Frame", 10), ("counter", 201), ("n", 1024)]
)
def test_a_counter_that_starts_again_gives_no_gap_and_is_no_signal(read, name, turn):
    result = read(f"{name},biceps\n" + lines(np.arange(3000) % turn, noise(3000)), MUSCLES, rate_hz=1000)
    assert np.array_equal(result.samples, noise(3000)[:, None])
    assert not result.warnings


def test_a_guess_that_gives_a_gap_every_few_samples_is_said_to_be_wrong(read):
    text = "time_ms,emg\n" + lines(np.arange(6000) % 100 * 10, noise(6000))
    with pytest.raises(InputError, match=r"a gap every 10\d samples.*--rate"):
        read(text, MUSCLES)
    result = read(text, MUSCLES, rate_hz=100)
    assert np.array_equal(result.samples[:, 0], noise(6000))
    assert "a gap every few samples" in result.warnings


def test_the_header_outranks_stamps_that_contradict_it(read, wrist):
    result = read("# Sampling rate: 50 Hz\ntime,x_g,y_g,z_g\n" + lines(np.arange(400) / 100, *wrist.T))
    assert result.recording.rate_hz == 50
    assert "stamps give 100 Hz" in result.warnings


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_vicon_devices_among_other_sections(read, delimiter):
    rows = np.arange(3000)
    text = (
        "Events\n100\nSubject,Context,Name,Time (s)\nA,Left,Foot Strike,1.2\n\n"
        "Devices\n1000\n,,Plate - Force,Trigno EMG - Voltage,\nFrame,Sub Frame,Fz,VL,RF\n,,N,V,V\n"
        + lines(rows // 10 + 1, rows % 10, noise(3000, 2), noise(3000), noise(3000, 1))
        + "\nTrajectories\n100\n,,A:LASI,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n"
        + lines(rows[:300] + 1, rows[:300] * 0, *sway(300, 100).T)
    )
    result = read(text.replace(",", delimiter), MUSCLES)
    assert [(channel.name, channel.unit) for channel in result.recording.channels] == [("VL", "V"), ("RF", "V")]
    assert (result.recording.rate_hz, result.warnings) == (1000, "")
    assert np.array_equal(result.samples, np.column_stack([noise(3000), noise(3000, 1)]))


@pytest.mark.parametrize("date", ["2024-05-01 07:30:00", "2024-05-01 07:30:{:02}", "20240501", "2024-05-01"])
def test_a_constant_or_coarse_date_does_not_hide_a_good_time(read, wrist, date):
    dates = [date.format(row // 50) for row in range(400)]
    text = "Date;Timestamp;x;y;z\n" + lines(dates, 1_714_548_600 + np.arange(400) / 50, *wrist.T, delimiter=";")
    result = read(text, units="g")
    assert (result.recording.rate_hz, result.warnings) == (50, "")
    assert np.array_equal(result.samples, wrist)


@pytest.mark.parametrize("zone", ["+0100 [Europe/London]", "+01:00[Europe/London]", " GMT+0100 (BST)", " +0100 BST"])
def test_stamps_may_end_in_the_name_of_a_zone(read, wrist, zone):
    stamps = [
        f"{datetime(2024, 5, 1, 8) + timedelta(seconds=row / 50):%Y-%m-%d %H:%M:%S.%f}{zone}" for row in range(400)
    ]
    recording = read("time,x,y,z\n" + lines(stamps, *wrist.T), units="g").recording
    assert (recording.rate_hz, recording.start) == (50, datetime(2024, 5, 1, 7, tzinfo=UTC))


# The whole file decides a column's type


def test_actigraph_zeros_then_decimal_commas(read, wrist):
    header = "--- Data File Created By ActiGraph GT3X+ date format dd.MM.yyyy at 30 Hz ---\n"
    header += "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    cells = [[f'"{value}"'.replace(".", ",") for value in axis] for axis in wrist.T]
    result = read(header + "0,0,0\n" * 200_000 + lines(*cells))
    assert (result.missing, result.warnings) == (list(range(200_000)), "")
    assert np.array_equal(result.samples[200_000:], wrist)


@pytest.mark.parametrize("start", ["", "warming up"])
@pytest.mark.parametrize("names", ["a,b\n", ""])
def test_a_column_that_starts_with_blanks_or_text_is_a_signal(read, start, names):
    late = noise(7000, 1).astype(object)
    late[:2500] = start
    result = read(names + lines(noise(7000), late), MUSCLES, rate_hz=1000)
    assert result.missing == list(range(2500))
    assert np.array_equal(result.samples[2500:, 1], noise(7000, 1)[2500:])


def test_a_column_of_notes_that_starts_with_blanks_is_no_signal(read):
    notes = np.where(np.arange(9000) > 5000, "walks", "")
    assert read("note,biceps\n" + lines(notes, noise(9000)), MUSCLES, rate_hz=1000, channels=[0]).missing == []


APPLE = {
    "en": 'Name,{}\nDate of Birth,"Jan 2, 1961"\nRecorded Date,2024-05-01 07:30:12 +0200\nDevice,"Watch6,2"\n'
    "Sample Rate,512.5 hertz\n\n\nLead,Lead I\nUnit,µV\n\n",
    "de": 'Name,{}\nGeburtstag,"02.01.1961"\nAufzeichnungsdatum,2024-05-01 07:30:12 +0200\nGerät,"Watch6,2"\n'
    'Messrate,"512,5 Hertz"\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n',
}


@pytest.mark.parametrize(("language", "encoding"), [("en", "utf-8"), ("de", "utf-8"), ("de", "cp1252")])
def test_apple_watch_needs_no_flag_and_keeps_the_wearer_private(read, language, encoding):
    values = (1000 * noise(2000) + 0.123).round(3)
    text = APPLE[language].format("Wëarer") + lines(values).replace(".", "," if language == "de" else ".")
    result = read(text.encode(encoding), LEAD)
    assert (result.recording.rate_hz, result.recording.start) == (512.5, datetime(2024, 5, 1, 5, 30, 12, tzinfo=UTC))
    assert np.allclose(result.samples[:, 0], values / 1000)
    assert result.recording.summary() == "walk.csv: Apple Watch ECG; Lead I in uV; 512.5 Hz; 3.902 s"
    assert not result.warnings
